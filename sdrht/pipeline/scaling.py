"""Time one fit of each solver on two moons, as the rows grow."""

import time

from sdrht import deadline
from sdrht.errors import DivergenceError, LimitError
from sdrht.evaluation.rules import accuracy
from sdrht.pipeline.methods import Plan, new_estimator
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Params, Workers
from sdrht.pipeline.store import Row, Store, row
from sdrht.support.seeds import derive_seed

NOISE = 0.1
WARM_UP_ROWS, TEST_ROWS = 4, 500  # per class


def solver_plans(params: Params) -> dict[str, Plan]:
    """The solvers whose method is run, with its options and without its grid."""
    return {
        name: variant.applied_to(Plan(method.estimator, method.options))
        for name, variant in params.scaling.solvers.items()
        if params.scaling.trials and variant.method in params.methods
        for method in [params.method[variant.method]]
    }


def study_scaling(params: Params, store: Store) -> None:
    """One fit runs at a time. A solver stops at the first size that it cannot finish."""
    scaling, rows = params.scaling, []
    with Runner(store.cache("scaling"), Workers(workers=1)) as runner:
        for name, plan in solver_plans(params).items():
            labels = {"study": "scaling", "method": scaling.solvers[name].method, "variant": name}
            for size in sorted(set(scaling.sizes)):
                seeds = [
                    derive_seed(params.seed, "scaling", size, t) for t in range(scaling.trials)
                ]
                arguments = plan, size, seeds, scaling.max_seconds
                rows += runner.rows([Task(time_fits, arguments, labels | {"size": size}, [plan])])
                if rows[-1]["metric"] == "not_run":
                    break
    store.write(rows, "scaling")


def time_fits(plan: Plan, size: int, seeds: list[int], max_seconds: float) -> list[Row]:
    from sklearn.datasets import make_moons

    model = new_estimator(plan.estimator).set_params(**plan.options)
    rows: list[Row] = []
    try:
        for trial, seed in enumerate(seeds):
            given = {"random_state": seed, "device": "cpu"}.items()
            model.set_params(**{key: value for key, value in given if key in model.get_params()})
            if not rows:  # so that no import is timed
                model.fit(*make_moons(2 * WARM_UP_ROWS, noise=NOISE, random_state=seed))
            X, y = make_moons(2 * size, noise=NOISE, random_state=seed)
            start = time.perf_counter()
            with deadline.time_limit(max_seconds):
                model.fit(X, y)
            rows.append(row("fit_seconds", time.perf_counter() - start, trial=trial))
            X, y = make_moons(2 * TEST_ROWS, noise=NOISE, random_state=seed + 1)
            rows.append(row("accuracy", accuracy(model.decision_function(X), y), trial=trial))
    except (LimitError, DivergenceError) as error:
        return [row("not_run", str(error))]
    return rows
