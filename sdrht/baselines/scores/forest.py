"""A forest that scikit-learn has grown, as arrays. They save, load and score far faster."""

from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from sdrht.baselines.scores.soundness import check_tree
from sdrht.component import Component

WALKS_AT_ONCE = 2**16


class Forest(Component):
    """The mean over the trees of the two class `shares` at each row's leaf.

    The nodes of all trees lie in one list, in which `roots` are the first of each tree. Node i
    sends a row to `branches[i, 1]` if its feature `features[i]` exceeds `thresholds[i]`, and else
    to `branches[i, 0]`. A child comes after its parent, and a leaf's branches are −1.
    Rows have `width` features.
    """

    roots: Tensor
    branches: Tensor
    features: Tensor
    thresholds: Tensor
    shares: Tensor

    def __init__(
        self,
        roots: Tensor,
        branches: Tensor,
        features: Tensor,
        thresholds: Tensor,
        shares: Tensor,
        width: int,
    ) -> None:
        super().__init__()
        check_tree(branches.numpy(), features.numpy(), (branches == -1).all(1).numpy(), width)
        sizes = {len(branches), len(features), len(thresholds), len(shares)}
        if len(sizes) > 1 or roots.min() < 0 or roots.max() >= len(branches):
            raise ValueError("a tree lies outside the list of nodes")
        self.width = width
        self.register_buffer("roots", roots)
        self.register_buffer("branches", branches)
        self.register_buffer("features", features)
        self.register_buffer("thresholds", thresholds)
        self.register_buffer("shares", shares)

    @classmethod
    def of(cls, forest: Any) -> Self:
        """From a fitted `RandomForestClassifier` or `ExtraTreesClassifier`."""
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum(sizes) - sizes
        left, right, features, thresholds, shares = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in ("children_left", "children_right", "feature", "threshold", "value")
        )
        branches = np.column_stack([left, right])
        branches = np.where(branches < 0, -1, branches + roots.repeat(sizes)[:, None])
        arrays = roots, branches, features, thresholds, shares[:, 0]
        arguments: list[Any] = [*map(torch.from_numpy, arrays), forest.n_features_in_]
        return cls(*arguments)

    def forward(self, x: Tensor) -> Tensor:
        # The trees were grown in single precision, and split as they did then.
        parts = x.detach().cpu().float().split(max(1, WALKS_AT_ONCE // len(self.roots)))
        shares, unknown = self.shares.cpu().numpy(), x.isnan().any(1, keepdim=True)
        means = [shares.take(self._leaves(part.numpy()), 0).mean(0) for part in parts]
        return torch.from_numpy(np.concatenate(means)).to(x).masked_fill(unknown, torch.nan)

    def _leaves(self, rows: np.ndarray) -> np.ndarray:
        """By tree and row. All walks go down a level at a time, and leave when they arrive."""
        parts = self.roots, self.branches, self.features, self.thresholds
        roots, branches, features, thresholds = (part.cpu().numpy() for part in parts)
        values, branches = rows.ravel(), branches.ravel()
        leaves, starts = roots.repeat(len(rows)), np.arange(0, rows.size, rows.shape[1])
        walks, nodes, starts = np.arange(len(leaves)), leaves, np.tile(starts, len(roots))
        while len(going := np.flatnonzero(branches.take(2 * nodes) >= 0)):
            if len(going) < len(nodes):
                walks, nodes, starts = walks.take(going), nodes.take(going), starts.take(going)
            is_above = values.take(starts + features.take(nodes)) > thresholds.take(nodes)
            leaves[walks] = nodes = branches.take(2 * nodes + is_above)
        return leaves.reshape(len(roots), -1)
