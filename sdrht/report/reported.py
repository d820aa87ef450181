"""The figures that Zhang, Liu and Wang report in section 5, under our names for the methods.

Their SDRO and SDRO-H are `sdrht_hycnn`, SDRO-C is `sdrht_icnn`, and 3NN is `mlp_paper`. A figure
belongs beside ours only under the paper's protocol: untuned baselines, each method's own rule, and
the finite-difference attack.
"""

from typing import Any

Key = tuple[Any, ...]


def _gaussian(d: int) -> Key:
    return ("gaussian", 0.4, "10", d)


def _sized(kind: str, n: int) -> Key:
    return (kind, str(n), None)


def _by_setting(methods: str, rows: dict[Key, list[float]]) -> dict[Key, dict[str, float]]:
    return {key: dict(zip(methods.split(), row, strict=True)) for key, row in rows.items()}


SPSA = {"steps": 5, "probes": 8}
# The rows that the attack was inferred from.
FITTED = ("lr_paper", "gmm_paper", "svm_paper", "mlp_paper")
_L2 = [0.025, 0.05, 0.075, 0.1]
_LINF = [0.05, 0.1, 0.15, 0.2]
# The L∞ budgets, then each method's accuracy at the four L2 and the four L∞ budgets.
_ATTACKS: dict[Key, tuple[list[float], dict[str, list[float]]]] = {
    _gaussian(50): (
        _LINF,
        {
            "sdrht_hycnn": [85.801, 85.769, 85.736, 85.737, 85.467, 85.165, 84.906, 84.811],
            "sdrht_icnn": [82.333, 82.347, 82.332, 82.309, 82.175, 82.018, 81.867, 81.774],
            "wdro_paper": [69.693, 68.902, 68.108, 67.924, 62.440, 54.711, 48.096, 44.256],
            "gmm_paper": [73.401, 72.392, 71.367, 71.121, 63.100, 51.579, 41.804, 36.414],
            "svm_paper": [64.477, 63.628, 62.774, 62.561, 55.957, 47.171, 40.166, 36.166],
            "mlp_paper": [58.187, 57.021, 55.906, 55.638, 47.635, 37.184, 29.483, 25.509],
        },
    ),
    _sized("mnist", 25): (
        _LINF,
        {
            "sdrht_hycnn": [95.75, 95.70, 95.67, 95.67, 93.53, 90.60, 87.46, 85.47],
            "fdro_paper": [91.04, 90.93, 90.87, 90.87, 86.51, 80.92, 75.28, 71.91],
            "wdro_paper": [94.54, 94.47, 94.42, 94.42, 91.18, 85.63, 79.42, 75.56],
            "lr_paper": [91.15, 90.98, 90.89, 90.89, 84.79, 75.80, 67.27, 62.34],
            "svm_paper": [76.67, 76.50, 76.44, 76.44, 72.65, 69.02, 66.21, 64.73],
            "mlp_paper": [91.39, 91.21, 91.11, 91.11, 82.10, 68.34, 55.00, 48.09],
        },
    ),
    _sized("higgs", 2000): (
        _L2,
        {
            "sdrht_hycnn": [72.342, 71.998, 71.887, 71.891, 73.352, 72.758, 72.436, 72.284],
            "fdro_paper": [66.999, 64.888, 62.736, 60.835, 62.780, 55.396, 48.914, 44.461],
            "lr_paper": [62.945, 60.913, 59.193, 57.582, 59.708, 54.046, 48.528, 44.412],
            "svm_paper": [67.669, 65.849, 64.191, 62.716, 64.524, 58.350, 53.250, 49.614],
            "mlp_paper": [58.204, 54.669, 50.782, 48.015, 50.264, 38.658, 30.418, 26.266],
        },
    ),
}
_HIGGS_METHODS = "sdrht_hycnn fdro_paper lr_paper svm_paper mlp_paper"
# Accuracy, then seconds.
_HIGGS = {
    1000: [68.09, 62.07, 59.73, 64.13, 57.92, 1.11, 2.09, 0.02, 0.18, 5.09],
    2000: [71.32, 65.56, 60.45, 66.67, 58.70, 1.06, 2.06, 0.01, 0.58, 11.06],
    3000: [72.83, 67.20, 60.68, 67.87, 58.97, 1.13, 2.69, 0.01, 0.74, 9.86],
    4000: [73.88, 68.03, 60.95, 68.88, 60.17, 1.64, 3.65, 0.02, 1.51, 11.21],
    5000: [74.62, 68.77, 61.01, 69.56, 61.00, 1.79, 3.56, 0.02, 2.20, 11.16],
    6000: [75.37, 69.15, 61.07, 70.27, 61.54, 1.87, 3.30, 0.02, 3.01, 13.74],
    7000: [75.71, 69.21, 61.09, 70.67, 62.86, 2.37, 3.35, 0.03, 4.46, 15.90],
    8000: [76.25, 69.60, 61.22, 71.13, 63.66, 2.47, 3.30, 0.03, 5.66, 16.71],
    9000: [76.26, 69.71, 61.18, 71.14, 63.85, 2.54, 3.73, 0.02, 7.33, 18.53],
    10000: [76.66, 69.91, 61.29, 71.59, 64.89, 2.96, 3.52, 0.03, 8.65, 21.41],
}

# The paper tabulates clean accuracy for HIGGS alone.
ACCURACY = _by_setting(_HIGGS_METHODS, {_sized("higgs", n): row[:5] for n, row in _HIGGS.items()})

SECONDS = (
    _by_setting(
        "sdrht_hycnn sdrht_icnn wdro_paper gmm_paper svm_paper mlp_paper",
        {
            _gaussian(4): [1.906, 1.749, 0.283, 0.075, 0.0, 0.052],
            _gaussian(10): [1.507, 1.802, 0.275, 0.002, 0.001, 0.040],
            _gaussian(30): [1.292, 1.900, 0.271, 0.002, 0.0, 0.034],
            _gaussian(50): [1.753, 1.897, 0.285, 0.002, 0.001, 0.033],
            _gaussian(70): [1.614, 1.907, 0.290, 0.002, 0.0, 0.026],
            _gaussian(100): [1.725, 1.844, 0.327, 0.002, 0.0, 0.028],
        },
    )
    | _by_setting(
        "sdrht_hycnn fdro_paper wdro_paper lr_paper svm_paper mlp_paper",
        {
            _sized("mnist", 10): [1.943, 4.821, 0.022, 0.008, 0.0, 0.167],
            _sized("mnist", 25): [1.477, 8.999, 0.045, 0.011, 0.001, 0.231],
            _sized("mnist", 50): [1.465, 17.153, 0.135, 0.018, 0.001, 0.269],
        },
    )
    | _by_setting(_HIGGS_METHODS, {_sized("higgs", n): row[5:] for n, row in _HIGGS.items()})
)


def under_attack(key: Key, norm: str) -> dict[float, dict[str, float]]:
    """Accuracy by budget and method."""
    if key not in _ATTACKS:
        return {}
    linf, rows = _ATTACKS[key]
    budgets = enumerate(_L2) if norm == "l2" else enumerate(linf, 4)
    return {budget: {method: row[at] for method, row in rows.items()} for at, budget in budgets}


def largest_budget(kind: str, norm: str) -> float:
    """Of those that the paper tries on that kind of data, or 0 if it has none."""
    keys = [key for key in _ATTACKS if key[0] == kind]
    return max(under_attack(keys[0], norm)) if keys else 0.0


def methods_on(kind: str) -> list[str]:
    """The rows of its tables, in their order."""
    return next(list(rows) for key, (_, rows) in _ATTACKS.items() if key[0] == kind)
