"""The two-moons illustration, and the certificate against the true value."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from sdrht.support.schema import Section

if TYPE_CHECKING:
    from sdrht.robust.estimator import SDRHT

PICTURE_SIDE = 120


class Moons(Section):
    samples: Annotated[int, Field(ge=4, le=200)]
    noise: NonNegativeFloat
    epsilon: PositiveFloat
    steps: PositiveInt
    lam: PositiveFloat
    certified_lam: list[PositiveFloat]


def run_moons(moons: Moons, seed: int) -> dict[str, Any]:
    from sklearn.datasets import make_moons

    from sdrht.robust.estimator import SDRHT
    from sdrht.robust.oracle import solve_on_grid

    X, y = make_moons(moons.samples, noise=moons.noise, random_state=seed)

    def fitted(lam: float, steps: int = moons.steps) -> "SDRHT":
        plain: dict[str, Any] = {"shrinkage": 1.0, "scale": "none", "threshold": 0.0}
        model = SDRHT(epsilon=moons.epsilon, lam=lam, steps=steps, device="cpu", **plain)
        return model.set_params(random_state=seed).fit(X, y)

    lams = sorted(moons.certified_lam)
    models = {lam: fitted(lam) for lam in {moons.lam, *lams}}
    axes = np.linspace(X.min(0) - 0.7, X.max(0) + 0.7, PICTURE_SIDE).T
    nodes = np.stack(np.meshgrid(*axes), -1).reshape(-1, 2)

    def densities(model: "SDRHT") -> np.ndarray:
        return np.reshape([model.log_density(nodes, k) for k in (0, 1)], (2, PICTURE_SIDE, -1))

    certificates = [models[lam].certificate() for lam in lams]
    return {
        "X": X,
        "y": y,
        "axes": axes,
        "epsilon": moons.epsilon,
        "picture_lam": moons.lam,
        "reference": densities(fitted(moons.lam, steps=0)),
        "lfd": densities(models[moons.lam]),
        "lam": lams,
        "lower": [certificate.lower for certificate in certificates],
        "upper": [certificate.upper for certificate in certificates],
        "value": [solve_on_grid(models[lam]).value for lam in lams],
    }
