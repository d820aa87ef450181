"""The two-moons illustration, and the certificate against the true value."""

import warnings
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from sdrht.errors import FitWarning
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.support.schema import Section

PICTURE_SIDE = 120
BOUNDS = ("lower", "upper", "value")


class Moons(Section):
    samples: Annotated[int, Field(ge=4, le=200)]
    noise: NonNegativeFloat
    epsilon: PositiveFloat
    steps: PositiveInt
    lam: PositiveFloat
    certified_lam: list[PositiveFloat]


def tasks(moons: Moons, seed: int) -> list[Task]:
    lams = sorted({moons.lam, *moons.certified_lam})
    cases = [(moons.lam, 0), *((lam, moons.steps) for lam in lams)]
    return [Task(case, _study, (moons, seed, *case), subject=f"lam={case[0]}") for case in cases]


def run_moons(moons: Moons, seed: int, runner: Runner) -> dict[str, Any]:
    lams, studies = sorted(moons.certified_lam), tasks(moons, seed)
    found = {case: result for case, result, _ in runner.run(studies, len(studies))}
    X, y, axes = _draw(moons, seed)
    return {
        "X": X,
        "y": y,
        "axes": axes,
        "epsilon": moons.epsilon,
        "picture_lam": moons.lam,
        "reference": np.array(found[moons.lam, 0]["densities"]),
        "lfd": np.array(found[moons.lam, moons.steps]["densities"]),
        "lam": lams,
        **{key: [found[lam, moons.steps][key] for lam in lams] for key in BOUNDS},
    }


def _draw(moons: Moons, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, their labels and the picture's axes."""
    from sklearn.datasets import make_moons

    X, y = make_moons(moons.samples, noise=moons.noise, random_state=seed)
    return X, y, np.linspace(X.min(0) - 0.7, X.max(0) + 0.7, PICTURE_SIDE).T


def _study(moons: Moons, seed: int, lam: float, steps: int) -> Output:
    from sdrht.robust.estimator import SDRHT
    from sdrht.robust.oracle import solve_on_grid

    X, y, axes = _draw(moons, seed)
    plain: dict[str, Any] = {
        "reference": "equal",
        "shrinkage": 1.0,
        "scale": "none",
        "threshold": 0.0,
        "device": "cpu",
    }
    model = SDRHT(epsilon=moons.epsilon, lam=lam, steps=steps, random_state=seed, **plain)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # A small λ merges them.
        model.fit(X, y)
    result: dict[str, Any] = {}
    if lam == moons.lam:
        nodes = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
        densities = [model.log_density(nodes, k) for k in (0, 1)]
        result["densities"] = np.reshape(densities, (2, PICTURE_SIDE, -1)).tolist()
    if steps and lam in moons.certified_lam:
        certificate = model.certificate()
        values = certificate.lower, certificate.upper, solve_on_grid(model).value
        result |= zip(BOUNDS, map(float, values), strict=True)
    return result, b""
