"""Time one fit of each solver on two moons, as the rows grow."""

import time
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, PositiveFloat

from sdrht import deadline
from sdrht.errors import DivergenceError, LimitError
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline import store
from sdrht.pipeline.methods import Method, Plan, Variant, new_estimator
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.pipeline.workers import Workers
from sdrht.support.files import write_json
from sdrht.support.schema import Name, Section
from sdrht.support.seeds import derive_seed

NOISE = 0.1
WARM_UP_ROWS, TEST_ROWS = 4, 500  # per class


class Scaling(Section):
    """`sizes` count the rows of one class."""

    trials: NonNegativeInt = 0
    sizes: list[Annotated[int, Field(ge=WARM_UP_ROWS)]] = Field(default_factory=list)
    max_seconds: PositiveFloat = 60.0
    solvers: dict[Name, Variant] = Field(default_factory=dict)

    def plans(self, methods: Mapping[str, Method]) -> dict[str, Plan]:
        """The solvers whose method is among `methods`, with its options and without its grid."""
        return {
            name: variant.applied_to(Plan(method.estimator, method.options))
            for name, variant in self.solvers.items()
            if (method := methods.get(variant.method)) and self.trials
        }


def study_scaling(plans: Mapping[str, Plan], scaling: Scaling, seed: int) -> None:
    """One fit runs at a time. A solver stops at the first size that it cannot finish."""
    runner, sizes = Runner("scaling", Workers(workers=1)), sorted(set(scaling.sizes))
    results: dict[str, Any] = {}
    for name, plan in plans.items():
        results[name] = {"method": scaling.solvers[name].method, "fits": []}
        for size in sizes:
            seeds = [derive_seed(seed, "scaling", size, trial) for trial in range(scaling.trials)]
            arguments = (plan, size, seeds, scaling.max_seconds)
            task = Task(None, time_fits, arguments, [plan], f"{name} on {size} samples per class")
            ((_, outcome, _),) = runner.run([task], 1)
            if "not_run" in outcome:
                results[name] |= outcome
                break
            results[name]["fits"].append(outcome)
    write_json(store.scaling_file(), {"sizes": sizes, "trials": scaling.trials, "solvers": results})
    runner.forget()


def time_fits(plan: Plan, size: int, seeds: list[int], max_seconds: float) -> Output:
    from sklearn.datasets import make_moons

    model = new_estimator(plan.estimator).set_params(**plan.options)
    outcome: dict[str, list[float]] = {"seconds": [], "accuracy": []}
    try:
        for seed in seeds:
            given = {"random_state": seed, "device": "cpu"}.items()
            model.set_params(**{key: value for key, value in given if key in model.get_params()})
            if not outcome["seconds"]:  # so that no import is timed
                model.fit(*make_moons(2 * WARM_UP_ROWS, noise=NOISE, random_state=seed))
            X, y = make_moons(2 * size, noise=NOISE, random_state=seed)
            start = time.perf_counter()
            with deadline.time_limit(max_seconds):
                model.fit(X, y)
            outcome["seconds"].append(time.perf_counter() - start)
            X, y = make_moons(2 * TEST_ROWS, noise=NOISE, random_state=seed + 1)
            outcome["accuracy"].append(accuracy(model.decision_function(X), y))
    except (LimitError, DivergenceError) as error:
        return {"not_run": str(error)}, b""
    return outcome, b""
