"""Which of the two references the arguments of `SDRHT` ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrht.errors import InputError

REFERENCES = ("equal", "learned")
TUNED = ("scale", "epsilon", "shrinkage", "threshold")
UNSET = dict.fromkeys(("reference", *TUNED), "auto") | {"start": "identity"}


@dataclass(frozen=True)
class Request:
    """`kind` is one of `REFERENCES`. None leaves a setting to be tuned.

    With `may_learn`, the learned reference replaces `kind` if it wins on held-out rows. By class,
    `units` has numbers that dependent rows share.
    """

    kind: str
    may_learn: bool = False
    scale: str | None = None
    epsilon: float | None = None
    shrinkage: float | None = None
    threshold: float | None = None
    normalise: bool = True
    units: Sequence[np.ndarray] | None = None


def resolve_reference(
    options: Mapping[str, Any], units: Sequence[np.ndarray] | None = None
) -> Request:
    """Apply the rule of `reference="auto"`, or refuse what contradicts an explicit choice."""
    options = {**UNSET, **options}
    given = {name: options[name] for name in TUNED if options[name] != "auto"}
    kind, is_learned = options["reference"], given.get("scale") == "learned"
    if kind != "auto" and "scale" in given and is_learned != (kind == "learned"):
        other = "learned" if is_learned else "equal"
        raise InputError(
            f"scale={given['scale']!r} contradicts reference={kind!r}. Leave 'scale' at its "
            f"default, or use reference={other!r}."
        )
    may_learn = kind == "auto" and units is None and not given.keys() & {"scale", "epsilon"}
    kind = "learned" if is_learned or kind == "learned" else "equal"
    # The paper's fixed α contracts toward the origin, so its data must stay where it is.
    normalise = options["start"] == "identity"
    return Request(kind, may_learn, **given, normalise=normalise, units=units)
