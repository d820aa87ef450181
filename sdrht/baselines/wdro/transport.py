"""WDRO as partial transport between the two samples, solved by column generation.

A route (i, j, l) moves mass from x_i and from y_j to the support point z_l, and gains
1 − λ₀c(x_i, z_l) − λ₁c(y_j, z_l). The network simplex solves the problem on the routes found so
far. With its duals u and v, a better route through z_l exists exactly when

    min_i [λ₀c(x_i, z_l) + u_i] + min_j [λ₁c(y_j, z_l) + v_j] < 1

so a round takes O(n²) time and O(n) memory, and the last one proves optimality.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.spatial.distance import cdist

from sdrht import deadline
from sdrht.baselines.solvers import import_solver
from sdrht.baselines.wdro.problem import Solution
from sdrht.errors import DivergenceError

TOLERANCE = 1e-10
BLOCK_ELEMENTS = 2**16
ROUTES_PER_ROW = 8
MAX_EXPANDED = 1e4  # Past this squared length, inner products lose too many digits.
OPTIMAL = 1  # POT's result code


class Matching(NamedTuple):
    """Each route (i, j, l) with its `flow`, in units of 1/(n₀·n₁), and its cost for each unit."""

    routes: np.ndarray
    flow: np.ndarray
    costs: np.ndarray


def solve_transport(samples: list[np.ndarray], lam: np.ndarray) -> Solution:
    """The penalised form, under the cost ½‖x − z‖²."""
    sizes, (routes, flow, costs) = tuple(map(len, samples)), best_matching(samples, lam)
    # Counted in whole units of mass, so that LFDs which coincide do so exactly.
    weights = np.zeros((2, sum(sizes)))
    for k, start in enumerate((0, sizes[0])):
        weights[k, start : start + sizes[k]] = sizes[1 - k]
        np.subtract.at(weights[k], start + routes[:, k], flow)
        np.add.at(weights[k], routes[:, 2], flow)
    units = sizes[0] * sizes[1]
    return Solution(float(flow @ (1 - costs)) / units, weights / units)


def best_matching(samples: list[np.ndarray], lam: np.ndarray, squared: bool = True) -> Matching:
    """The cost c is ½‖x − z‖² if `squared`, and else ‖x − z‖."""
    sizes = len(samples[0]), len(samples[1])
    support = np.concatenate(samples)
    support -= np.median(support, 0)
    samples = np.split(support, sizes[:1])
    routes, costs, flow = np.empty((0, 3), dtype=np.int64), np.empty(0), np.empty(0)
    duals = [np.zeros(size) for size in sizes]
    while True:
        found = _gainful_routes(samples, support, lam, duals, squared)
        known = len(routes)
        merged = np.concatenate([routes, found])
        merged_costs = np.concatenate([costs, _costs(samples, support, lam, found, squared)])
        kept = _cheapest_of_each_pair(merged[:, 0] * sizes[1] + merged[:, 1], merged_costs)
        if not (kept >= known).any():
            return Matching(routes, flow, costs)
        routes, costs = merged[kept], merged_costs[kept]
        flow, duals = _match(routes, costs, sizes)


def _gainful_routes(
    samples: list[np.ndarray],
    support: np.ndarray,
    lam: np.ndarray,
    duals: list[np.ndarray],
    squared: bool,
) -> np.ndarray:
    """Routes that beat the duals: the best through each z_l, and a few from each x_i and y_j."""
    nearest = partial(_nearest, squared=squared)
    (first, reach0), (second, reach1) = (
        nearest(support, samples[k], lam[k], duals[k]) for k in (0, 1)
    )
    best, reach = np.column_stack([first, second, np.arange(len(support))]), (reach0, reach1)
    gainful = np.flatnonzero(reach0 + reach1 < 1 - TOLERANCE)
    found = [best[gainful]]
    for group in (gainful[start::ROUTES_PER_ROW] for start in range(ROUTES_PER_ROW)):
        for k in (0, 1) if len(group) else ():
            stop, total = nearest(samples[k], support[group], lam[k], reach[1 - k][group])
            rows = np.flatnonzero(total + duals[k] < 1 - TOLERANCE)
            routes = best[group[stop[rows]]]
            routes[:, k] = rows
            found.append(routes)
    return np.concatenate(found)


def _nearest(
    rows: np.ndarray, targets: np.ndarray, lam: float, offsets: np.ndarray, squared: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the argmin and the min over targets of lam·c(row, target) + offset."""
    # In these units, one product gives the squared distance, which is the cost or its square.
    unit = np.sqrt(lam / 2) if squared else lam
    lengths = [np.square(unit * own).sum(1) for own in (rows, targets)]
    left = np.column_stack([-2 * unit**2 * rows, lengths[0], np.ones(len(rows))])
    right = np.vstack([targets.T, np.ones(len(targets)), lengths[1]])
    index, least = np.empty(len(rows), dtype=np.int64), np.empty(len(rows))
    size = max(64, BLOCK_ELEMENTS // len(targets))
    for start in range(0, len(rows), size):
        deadline.check()
        part = slice(start, start + size)
        block = left[part] @ right
        if (far := lengths[0][part] > MAX_EXPANDED).any():
            block[far] = unit**2 * cdist(rows[part][far], targets, "sqeuclidean")
        if not squared:
            np.sqrt(block.clip(min=0, out=block), out=block)
        block += offsets
        index[part] = block.argmin(1)
        least[part] = block[np.arange(len(block)), index[part]]
    return index, least


def _costs(
    samples: list[np.ndarray],
    support: np.ndarray,
    lam: np.ndarray,
    routes: np.ndarray,
    squared: bool,
) -> np.ndarray:
    costs = np.zeros(len(routes))
    size = max(1, BLOCK_ELEMENTS // support.shape[1])
    for start in range(0, len(routes), size):
        part = routes[start : start + size]
        for k in (0, 1):
            squares = np.square(samples[k][part[:, k]] - support[part[:, 2]]).sum(1)
            costs[start : start + size] += lam[k] * (squares / 2 if squared else np.sqrt(squares))
    return costs


def _cheapest_of_each_pair(pairs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Indices in the order of `pairs`. The earliest wins a tie, so that the search ends."""
    order = np.lexsort((costs, pairs))
    return order[np.diff(pairs[order], prepend=-1) != 0]


def _match(
    routes: np.ndarray, costs: np.ndarray, sizes: tuple[int, int]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The best flow on `routes`, in units of 1/(n₀·n₁), and the duals u, v ≥ 0."""
    ot = import_solver("ot", "POT")
    n0, n1 = sizes
    # A spare row and column take unmatched mass at ½ a side, which is the gain forgone.
    # They hold more than they can need, so the free arc between them fixes their duals.
    rows = np.concatenate([routes[:, 0], np.arange(n0), np.full(n1 + 1, n0)])
    columns = np.concatenate([routes[:, 1], np.full(n0, n1), np.arange(n1 + 1)])
    arcs = coo_matrix((np.concatenate([costs, np.full(n0 + n1, 0.5), [0]]), (rows, columns)))
    unit = 2.0 ** -(n0 * n1).bit_length()  # A power of two keeps every sum of masses exact.
    supply, demand = (np.append(np.full(n, m), 2 * n * m) * unit for n, m in (sizes, sizes[::-1]))
    plan, log = ot.emd(supply, demand, arcs, numItermax=2**31 - 1, log=True)
    if log["result_code"] != OPTIMAL:
        raise DivergenceError(f"The network simplex failed ({log['warning']}). Rescale the data.")
    flow = np.asarray(plan.tocsr()[routes[:, 0], routes[:, 1]]).ravel()
    u, v = log["u"], log["v"]
    return np.rint(flow / unit), [0.5 - u[:-1] - v[-1], 0.5 - v[:-1] - u[-1]]
