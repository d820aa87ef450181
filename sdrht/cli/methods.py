"""The detector that the options of `sdrht fit` ask for, and the settings that it ends up with."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sdrht.errors import InputError

# In order of preference.
OPTIONS = {
    "kernel": {"device"},
    "sdrht": {"device", "steps", "reference", "lam", "radius", "epsilon"},
    "dual": {"device", "steps", "budget", "norm"},
}


@dataclass(frozen=True)
class Method:
    """`params` are the options that were given, under the estimator's names for them."""

    name: str
    params: dict[str, Any]

    @classmethod
    def of(cls, name: str | None, params: dict[str, Any]) -> Self:
        cause = f"--method {name}" if name else "--budget"
        if "budget" not in params and (name == "dual" or "norm" in params):
            needs = "--method dual needs" if name == "dual" else "--norm measures"
            raise InputError(f"{needs} a budget. Give --budget too, such as --budget 0.2.")
        if name is None and "budget" in params:
            name = "dual"
        name = name or next(own for own in OPTIONS if params.keys() <= OPTIONS[own])
        if clashes := sorted(params.keys() - OPTIONS[name]):
            raise InputError(f"--{clashes[0]} has no meaning with {cause}. Give one of the two.")
        if name == "dual" and params["device"] not in ("auto", "cpu"):
            raise InputError("A model with a --budget trains on the CPU. Leave out --device.")
        return cls(name, params)

    def build(self, deviations: np.ndarray, seed: int, show_bar: bool) -> Any:
        """A budget counts in the encoded columns' `deviations`."""
        import sdrht

        if self.name == "kernel":
            return sdrht.KernelDetector(**self.params, random_state=seed)
        if self.name == "sdrht":
            return sdrht.SDRHT(**self.params, random_state=seed, verbose=show_bar)
        params = {name: value for name, value in self.params.items() if name != "device"}
        if params.get("norm") == "l2":
            params["units"] = deviations
        else:
            params["budget"] *= deviations
        return sdrht.DualSDRHT(**params, random_state=seed)

    def settings(self, model: Any, seed: int) -> dict[str, dict[str, Any]]:
        """Separate what the data chose from what the user or a default rule fixed."""
        tuned = model.tuned()
        if self.name == "kernel":
            return {"tuned": tuned, "fixed": {"seed": seed}}
        if self.name == "dual":
            given = {"budget": self.params["budget"], "norm": model.norm}
            moves = model.budget if model.norm == "linf" else model.budget * model.units
            numeric = model.encoding_.numeric
            numbers = np.array(model.encoding_.columns)[numeric].tolist()
            return {
                "tuned": tuned,
                "fixed": given | {"steps": model.steps_, "seed": seed},
                "largest_moves": dict(zip(numbers, moves[numeric].tolist(), strict=True)),
            }
        tuned["threshold"] = model.threshold_
        fixed = {"steps": len(model.history_["objective"]), "seed": seed}
        for name in ("reference", "epsilon"):
            if self.params.get(name, "auto") != "auto":
                fixed[name] = tuned.pop(name)
        lam = {"lam": model.lam_.tolist()}
        if "radius" in self.params:
            return {"tuned": tuned | lam, "fixed": fixed | {"radius": model.radius}}
        return {"tuned": tuned, "fixed": fixed | lam}
