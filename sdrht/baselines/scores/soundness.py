"""Check a stored classifier's indices, which compiled code would follow out of their arrays."""

from typing import Any

import numpy as np
from sklearn.neighbors import BallTree, KDTree
from sklearn.svm import SVC, NuSVC


def check_tree(branches: np.ndarray, features: np.ndarray, is_leaf: np.ndarray, width: int) -> None:
    """`branches` has each node's two children, which must come after it."""
    nodes = np.flatnonzero(~is_leaf)
    if not len(branches) or (branches[nodes] >= len(branches)).any():
        raise ValueError("a tree has a branch that leads outside it")
    if (branches[nodes] <= nodes[:, None]).any():
        raise ValueError("a tree has a loop")
    if not _lie_below(features[nodes], width):
        raise ValueError("a tree splits on a feature that the rows lack")


def check_indices(classifier: Any) -> None:
    """Raise a `ValueError` if any part of it is unsound, however deep in an ensemble."""
    waiting, visited = [(classifier, 0)], set()
    while waiting:
        part, width = waiting.pop()
        if id(part) in visited:
            continue
        visited.add(id(part))
        if isinstance(part, np.ndarray):
            inner = list(part.flat) if part.dtype == object else []
        elif isinstance(part, list | tuple | dict):
            inner = list(part.values() if isinstance(part, dict) else part)
        else:
            attributes = getattr(part, "__dict__", {})
            width, inner = attributes.get("n_features_in_", width), list(attributes.values())
            _check_part(part, width)
        waiting += [(own, width) for own in inner]


def _check_part(part: Any, width: int) -> None:
    kind = type(part).__name__ if type(part).__module__.startswith("sklearn.") else ""
    if kind == "Tree":
        branches = np.column_stack([part.children_left, part.children_right])
        check_tree(branches, part.feature, part.children_left == -1, width)
    elif kind == "TreePredictor":  # of histogram gradient boosting
        nodes, is_leaf = part.nodes, part.nodes["is_leaf"] != 0
        branches = np.column_stack([nodes["left"], nodes["right"]])
        check_tree(branches, nodes["feature_idx"], is_leaf, width)
        sets = nodes["bitset_idx"][~is_leaf & (nodes["is_categorical"] != 0)]
        if not _lie_below(sets, len(part.raw_left_cat_bitsets)):
            raise ValueError("a tree splits on categories that it lacks")
    elif isinstance(part, BallTree | KDTree):
        rows, order, nodes, _ = part.get_arrays()
        ends = np.concatenate([nodes["idx_start"], nodes["idx_end"]])
        has_children = 2 * np.flatnonzero(nodes["is_leaf"] == 0) + 2
        limits = (order, len(rows)), (ends, len(order) + 1), (has_children, len(nodes))
        if not all(_lie_below(*pair) for pair in limits):
            raise ValueError("a search tree points outside its rows")
    elif isinstance(part, SVC | NuSVC) and "support_" in vars(part):
        counts = {part.n_support_.sum(), part.dual_coef_.shape[1], len(part.support_)}
        if len(counts) > 1 or (part.n_support_ < 0).any():
            raise ValueError("its support vectors do not match their weights")


def _lie_below(indices: np.ndarray, limit: int) -> bool:
    return bool(((indices >= 0) & (indices < limit)).all())
