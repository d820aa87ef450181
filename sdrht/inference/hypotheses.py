"""Which label stands for which hypothesis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.tabular.cells import TRUTH_VALUES, find_label, label_key, listing


def hypotheses_from(labels: np.ndarray, h0: Any) -> tuple[np.ndarray, np.ndarray]:
    """The classes, with `h0` first and the others sorted, and each label's place among them.

    >>> [own.tolist() for own in hypotheses_from(np.array(["ok", "faulty", "ok"]), "ok")]
    [['ok', 'faulty'], [0, 1, 0]]
    """
    classes, places = np.unique(labels, return_inverse=True)
    if h0 is None:
        return classes, places
    order = np.argsort(np.arange(len(classes)) != place_of(h0, classes.tolist()), kind="stable")
    return classes[order], np.argsort(order)[places]


def place_of(h0: Any, classes: Sequence[Any]) -> int:
    if not (places := find_label(h0, classes)):
        labels = listing([*map(str, classes)])
        raise InputError(f"H0 is given as {h0!r}, which is no label. Give one of {labels}.")
    return places[0]


def hypotheses_of(y: Any, classes: np.ndarray, rows: int) -> np.ndarray:
    """Each label's place among a fitted model's `classes`."""
    labels = np.ravel(y)
    if len(labels) != rows:
        raise InputError(f"y has {len(labels):,} values. Give one label for each of {rows:,} rows.")
    if len(unknown := labels[~np.isin(labels, classes)]):
        raise InputError(f"y holds {unknown.tolist()[0]!r}. Give labels from {classes.tolist()}.")
    return (labels[:, None] == classes).argmax(1)


def are_words(classes: Sequence[Any]) -> bool:
    """Whether the labels' order is the alphabet's, which says nothing of which one is normal.

    >>> are_words(["faulty", "ok"]), are_words([0, 1]), are_words(["False", "True"])
    (True, False, False)
    """
    return any(label_key(TRUTH_VALUES.get(str(own), str(own)))[0] for own in classes)
