"""The two-moons illustration, and the certificate against the true value."""

import warnings
from typing import Any

import numpy as np

from sdrht.errors import FitWarning
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Moons, Params
from sdrht.pipeline.store import Row, Store, row
from sdrht.support.files import buffered

PICTURE_SIDE = 120


def study_moons(params: Params, store: Store) -> None:
    """Write the bounds as rows, and the picture's arrays beside them."""
    rows: list[Row] = []
    arrays: dict[str, Any] = {}
    if moons := params.moons:
        shared = moons.model_copy(update={"certified_lam": []}), params.seed
        bounding = (Task(certify, (*shared, lam), {"size": lam}) for lam in moons.certified_lam)
        drawing = [Task(picture, (*shared, steps)) for steps in (0, moons.steps)]
        with Runner(store.cache("moons"), params.run) as runner:
            (_, arrays), (_, trained) = runner.run(drawing)
            rows = [row("about", moons.model_dump()), *runner.rows(bounding)]
        arrays |= {"reference": arrays["lfd"], "lfd": trained["lfd"]}
    store.write([own | {"study": "moons"} for own in rows], "moons")
    with buffered(store.result("moons", suffix=".npz")) as buffer:
        np.savez_compressed(buffer, **arrays)


def picture(moons: Moons, seed: int, steps: int) -> dict[str, Any]:
    (X, y, axes), model = _draw(moons, seed), _fitted(moons, seed, moons.lam, steps)
    nodes = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)
    densities = np.array([model.log_density(nodes, k) for k in (0, 1)], np.float32)
    return {"X": X, "y": y, "axes": axes, "lfd": densities.reshape(2, PICTURE_SIDE, -1)}


def certify(moons: Moons, seed: int, lam: float) -> list[Row]:
    from sdrht.robust.oracle import solve_on_grid

    certificate = (model := _fitted(moons, seed, lam, moons.steps)).certificate()
    bounds = {"lower": certificate.lower, "upper": certificate.upper}
    return [row(k, float(v)) for k, v in (bounds | {"value": solve_on_grid(model).value}).items()]


def _draw(moons: Moons, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, their labels and the picture's axes."""
    from sklearn.datasets import make_moons

    X, y = make_moons(moons.samples, noise=moons.noise, random_state=seed)
    return X, y, np.linspace(X.min(0) - 0.7, X.max(0) + 0.7, PICTURE_SIDE).T


def _fitted(moons: Moons, seed: int, lam: float, steps: int) -> Any:
    from sdrht.robust.estimator import SDRHT

    plain: dict[str, Any] = {
        "reference": "equal",
        "shrinkage": 1.0,
        "scale": "none",
        "threshold": 0.0,
        "device": "cpu",
    }
    model = SDRHT(epsilon=moons.epsilon, lam=lam, steps=steps, random_state=seed, **plain)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # A small λ merges them.
        return model.fit(*_draw(moons, seed)[:2])
