"""How often the plain and the robust test reject, when the batch is not what was calibrated on."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from sdrht.datasets.packaged import load_days, load_packaged, load_speakers
from sdrht.inference.pvalue import permutation_test, without_highest
from sdrht.pipeline import store
from sdrht.pipeline.dependent_levels import dependent_trial
from sdrht.pipeline.runner import Output, Runner, Task
from sdrht.support.files import write_json
from sdrht.support.schema import Section
from sdrht.support.seeds import derive_seed

if TYPE_CHECKING:
    from sdrht.detector import Detector

FEATURES, GAP = 8, 0.5  # N(0, I) against N(GAP, I)
TRAINING_ROWS, CALIBRATION_ROWS, POOL_ROWS = 100, 100, 1000
WILD = 5.0
RESAMPLES = 199  # The level holds for any number.
COLOURS = ("red", "white")
DEPENDENT = {"groups": load_speakers, "log": load_days}
CASES = ("simulated", *COLOURS, *DEPENDENT)
Rates = list[float]  # under H0, then under H1


class Levels(Section):
    """With no `levels` section in params.yaml, the study is off."""

    trials: NonNegativeInt = 0
    batches: PositiveInt = 100
    batch_size: Annotated[int, Field(ge=2, le=200)] = 40
    alpha: Annotated[float, Field(ge=0.01, lt=1)] = 0.05
    budget: PositiveFloat = 0.15
    offsets: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)] = (0.0, 0.15)
    outliers: NonNegativeInt = 4
    wild_rows: Annotated[tuple[NonNegativeInt, ...], Field(min_length=1)] = (0, 4)
    real_budgets: tuple[PositiveFloat, ...] = (0.25,)

    @model_validator(mode="after")
    def _leaves_rows(self) -> "Levels":
        if max(self.outliers, *self.wild_rows) >= self.batch_size:
            raise ValueError("outliers and wild_rows must be below batch_size")
        return self


def tasks(levels: Levels, seed: int) -> Iterator[Task]:
    for case, index in product(CASES, range(levels.trials)):
        own = derive_seed(seed, "levels", case, index)
        task = partial(Task, (case, index), subject=f"the {case} case")
        if case == "simulated":
            yield task(simulate, (levels, own))
        elif case in DEPENDENT:
            yield task(dependent_trial, (DEPENDENT[case](), levels.alpha, own))
        else:
            wines = map(_wine, sorted(COLOURS, key=case.__ne__))
            yield task(change_wine, (levels, *wines, own))


def study_levels(levels: Levels, seed: int, runner: Runner) -> None:
    results: dict[str, list[Any]] = {case: [None] * levels.trials for case in CASES}
    for (case, index), result, _ in runner.run(tasks(levels, seed), len(CASES) * levels.trials):
        results[case][index] = result
    write_json(store.levels_file(), {"settings": levels.model_dump(), **results})
    runner.forget()


def simulate(levels: Levels, seed: int) -> Output:
    """Every row is offset toward H1, or some rows are replaced by a wild one that lies that way."""
    rng = np.random.default_rng(seed)

    def draw(count: int) -> list[np.ndarray]:
        return [rng.standard_normal((count, FEATURES)) + GAP * k for k in (0, 1)]

    plain, robust = _fitted(draw(TRAINING_ROWS), [levels.budget], seed)
    calibration, pools = draw(POOL_ROWS)[0], draw(POOL_ROWS)
    by_plain, by_robust = (_rates(model, calibration, levels, rng) for model in (plain, robust))
    moved = [[pool + offset for pool in pools] for offset in levels.offsets]
    wild = plain.evidence(np.full((1, FEATURES), WILD))[0]
    return {
        "offset": {"plain": list(map(by_plain, moved)), "robust": list(map(by_robust, moved))},
        "wild": {
            name: [by_plain(pools, [wild] * count, dropped) for count in levels.wild_rows]
            for name, dropped in (("plain", 0), ("robust", levels.outliers))
        },
    }, b""


def change_wine(
    levels: Levels, own: list[np.ndarray], other: list[np.ndarray], seed: int
) -> Output:
    """Train and calibrate on wine of one colour. Test on that colour, then on the other."""
    rng = np.random.default_rng(seed)
    own, other = ([rng.permutation(rows) for rows in wine] for wine in (own, other))
    training = [rows[:TRAINING_ROWS] for rows in own]
    calibration, unseen = np.array_split(own[0][TRAINING_ROWS:], 2)
    same = [unseen, own[1][TRAINING_ROWS:]]
    deviations = np.concatenate(training).std(0)
    models = _fitted(training, [budget * deviations for budget in levels.real_budgets], seed)
    tests = [_rates(model, calibration, levels, rng) for model in models]
    return [
        [rates([rows[:POOL_ROWS] for rows in wine]) for wine in (same, other)] for rates in tests
    ], b""


@cache
def _wine(colour: str) -> list[np.ndarray]:
    pool = load_packaged(f"winequality_{colour}")
    return [pool.X[pool.labels == k].astype(float) for k in (0, 1)]


def _fitted(samples: list[np.ndarray], budgets: list[Any], seed: int) -> list["Detector"]:
    from sdrht.dual.estimator import DualSDRHT
    from sdrht.robust.estimator import SDRHT

    duals = [DualSDRHT(budget=budget, random_state=seed) for budget in budgets]
    X, y = np.concatenate(samples), np.repeat([0, 1], TRAINING_ROWS)
    return [model.fit(X, y) for model in (SDRHT(device="cpu", random_state=seed), *duals)]


def _rates(
    model: "Detector", h0_rows: np.ndarray, levels: Levels, rng: np.random.Generator
) -> Callable[..., Rates]:
    """What `model.test` does, with each row scored once. Every batch gets a new calibration."""
    yardstick = model.decision_function(h0_rows)

    def rejects(evidence: np.ndarray, wild: list[float], outliers: int) -> bool:
        batch = np.append(rng.choice(evidence, levels.batch_size - len(wild), replace=False), wild)
        calibration = rng.choice(yardstick, CALIBRATION_ROWS, replace=False)
        kept = without_highest(batch, outliers)
        return permutation_test(kept, calibration, levels.alpha, RESAMPLES).reject

    def rates(pools: list[np.ndarray], wild: list[float] | None = None, outliers: int = 0) -> Rates:
        return [
            100
            * float(
                np.mean([rejects(evidence, wild or [], outliers) for _ in range(levels.batches)])
            )
            for evidence in map(model.evidence, pools)
        ]

    return rates
