"""Find the rows that hold a value out of all proportion, such as 1e9 for "missing"."""

import numpy as np

WILD = 100  # times the usual distance


def wild_rows(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether a row has a cell that is `WILD` times further from its class than is usual.

    The usual distance is the upper quartile within a class, or else that between the classes.

    >>> wild_rows(np.array([[0], [1], [2], [1e9], [50], [51]]), np.array([0, 0, 0, 0, 1, 1]))
    array([False, False, False,  True, False, False])
    """
    medians = np.stack([np.quantile(X[y == k], 0.5, 0, method="lower") for k in (0, 1)])
    distances = np.abs(X - medians[y]).max(1)
    within = [np.quantile(distances[y == k], 0.75, method="lower") for k in (0, 1)]
    usual = max(*within, np.abs(medians[1] - medians[0]).max())
    return (distances / WILD > usual) & (usual > 0)
