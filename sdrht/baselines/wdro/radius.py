"""WDRO's radius form, by a search over the price of transport.

Under the cost ‖x − z‖, two rows meet most cheaply at either one of them. So the problem is to match
the most mass at a total cost of ρ₀ + ρ₁, of which class k carries its own share. That mass is
concave and piecewise linear in the cost, and each price λ finds a corner of it.
"""

from typing import NamedTuple

import numpy as np

from sdrht.baselines.distances import class_distance
from sdrht.baselines.wdro.problem import Solution
from sdrht.baselines.wdro.transport import best_matching

TOLERANCE = 1e-10


class Corner(NamedTuple):
    """Each pair (i, j) with the mass that it matches, and their total cost."""

    pairs: np.ndarray
    masses: np.ndarray
    cost: float

    def gain(self, lam: float) -> float:
        return float(self.masses.sum()) - lam * self.cost


def solve_radius(samples: list[np.ndarray], radius: np.ndarray) -> Solution:
    sizes, budget = tuple(map(len, samples)), float(radius.sum())

    def corner(lam: float) -> Corner:
        routes, flow, costs = best_matching(samples, np.full(2, lam), squared=False)
        masses = flow / (sizes[0] * sizes[1])
        return Corner(routes[:, :2], masses, float(masses @ costs) / lam)

    within, lam = Corner(np.empty((0, 2), int), np.empty(0), 0.0), 1 / class_distance(samples)
    while (beyond := corner(lam)).cost <= budget:
        within, lam = beyond, lam / 2
        if within.masses.sum() > 1 - TOLERANCE or lam * budget < TOLERANCE:
            return _solution(sizes, within.pairs, within.masses, radius / budget)
    # The price of the chord between two corners finds any corner above it.
    while (lam := (beyond.gain(0) - within.gain(0)) / (beyond.cost - within.cost)) > 0:
        if (found := corner(lam)).gain(lam) <= within.gain(lam) + TOLERANCE:
            break
        within, beyond = (found, beyond) if found.cost <= budget else (within, found)
    share = (budget - within.cost) / (beyond.cost - within.cost)
    masses = np.concatenate([(1 - share) * within.masses, share * beyond.masses])
    return _solution(sizes, np.concatenate([within.pairs, beyond.pairs]), masses, radius / budget)


def _solution(
    sizes: tuple[int, ...], pairs: np.ndarray, masses: np.ndarray, shares: np.ndarray
) -> Solution:
    places = pairs + np.array([0, sizes[0]])
    weights = np.repeat(np.diag(1 / np.array(sizes)), sizes, axis=1)
    for k in (0, 1):
        np.subtract.at(weights[k], places[:, k], shares[k] * masses)
        np.add.at(weights[k], places[:, 1 - k], shares[k] * masses)
    return Solution(float(masses.sum()), weights.clip(min=0))
