"""How often the plain and the robust test reject, when the batch is not what was calibrated on."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrht.datasets.dependent import split_groups, split_log
from sdrht.datasets.packaged import load_days, load_packaged, load_speakers
from sdrht.datasets.pool import Pool
from sdrht.inference.extrapolation import ExtrapolationWarning
from sdrht.inference.pvalue import permutation_test, without_highest
from sdrht.inference.splits import hold_out, shuffled
from sdrht.pipeline.runner import Runner, Task
from sdrht.pipeline.sections import Levels, Params
from sdrht.pipeline.store import Row, Store, row
from sdrht.support.seeds import derive_seed

if TYPE_CHECKING:
    from sdrht.detector import Detector

FEATURES, GAP = 8, 0.5  # N(0, I) against N(GAP, I)
TRAINING_ROWS, CALIBRATION_ROWS, POOL_ROWS = 100, 100, 1000
WILD = 5.0
RESAMPLES = 199  # The level holds for any number.
COLOURS = ("red", "white")
DEPENDENT = {"groups": load_speakers, "log": load_days}
KNOWN_GROUPS, KNOWN_DAYS = 10, 300
CASES = ("simulated", *COLOURS, *DEPENDENT)
Rates = list[float]  # under H0, then under H1


def study_levels(params: Params, store: Store) -> None:
    with Runner(store.cache("levels"), params.run) as runner:
        rows = runner.rows(_tasks(params.levels, params.seed))
    about = [row("about", params.levels.model_dump())] if rows else []
    store.write([own | {"study": "levels"} for own in about + rows], "levels")


def _tasks(levels: Levels, seed: int) -> Iterator[Task]:
    for case, index in product(CASES, range(levels.trials)):
        own = derive_seed(seed, "levels", case, index)
        task = partial(Task, labels={"experiment": case, "trial": index})
        if case == "simulated":
            yield task(simulate, (levels, own))
        elif case in DEPENDENT:
            yield task(dependent_trial, (DEPENDENT[case](), levels.alpha, own))
        else:
            wines = map(_wine, sorted(COLOURS, key=case.__ne__))
            yield task(change_wine, (levels, *wines, own))


def rate_rows(rates: Rates, test: str, threat: str = "", size: float = 0) -> list[Row]:
    pairs = zip(("level", "power"), rates, strict=True)
    return [row(metric, rate, variant=test, threat=threat, size=size) for metric, rate in pairs]


def simulate(levels: Levels, seed: int) -> list[Row]:
    """Every row is offset toward H1, or some rows are replaced by a wild one that lies that way."""
    rng = np.random.default_rng(seed)

    def draw(count: int) -> list[np.ndarray]:
        return [rng.standard_normal((count, FEATURES)) + GAP * k for k in (0, 1)]

    plain, robust = _fitted(draw(TRAINING_ROWS), [levels.budget], seed)
    calibration, pools = draw(POOL_ROWS)[0], draw(POOL_ROWS)
    by_plain, by_robust = (_rates(model, calibration, levels, rng) for model in (plain, robust))
    wild, rows = plain.evidence(np.full((1, FEATURES), WILD))[0], []
    for (test, rates), size in product(
        (("plain", by_plain), ("robust", by_robust)), levels.offsets
    ):
        rows += rate_rows(rates([pool + size for pool in pools]), test, "offset", size)
    for (test, dropped), count in product(
        (("plain", 0), ("robust", levels.outliers)), levels.wild_rows
    ):
        rows += rate_rows(by_plain(pools, [wild] * count, dropped), test, "wild", count)
    return rows


def change_wine(
    levels: Levels, own: list[np.ndarray], other: list[np.ndarray], seed: int
) -> list[Row]:
    """Train and calibrate on wine of one colour. Test on that colour, then on the other."""
    rng = np.random.default_rng(seed)
    own, other = ([rng.permutation(rows) for rows in wine] for wine in (own, other))
    training = [rows[:TRAINING_ROWS] for rows in own]
    calibration, unseen = np.array_split(own[0][TRAINING_ROWS:], 2)
    same = [unseen, own[1][TRAINING_ROWS:]]
    deviations = np.concatenate(training).std(0)
    models = _fitted(training, [budget * deviations for budget in levels.real_budgets], seed)
    tests = [_rates(model, calibration, levels, rng) for model in models]
    names = ["plain", *(f"robust to {budget:g}" for budget in levels.real_budgets)]
    return [
        found
        for name, rates in zip(names, tests, strict=True)
        for threat, wine in (("", same), ("colour", other))
        for found in rate_rows(rates([rows[:POOL_ROWS] for rows in wine]), name, threat)
    ]


def dependent_trial(pool: Pool, alpha: float, seed: int) -> list[Row]:
    """`cross_calibrate`, and the plain test of `sdrht fit --independent`, on groups or a log."""
    from sdrht.inference.cross import cross_calibrate
    from sdrht.kernel.estimator import KernelDetector

    rng, detector = np.random.default_rng(seed), KernelDetector(device="cpu", random_state=seed)
    if pool.groups is None:
        split = split_log(pool.X, pool.labels, KNOWN_DAYS, rng)
    else:
        split = split_groups(pool.X, pool.labels, pool.groups, KNOWN_GROUPS, rng)
    structure: dict[str, Any] = {"groups": split.groups, "ordered": split.groups is None}
    structured = cross_calibrate(detector, split.X, split.y, **structure, random_state=seed)
    training, held = hold_out(shuffled(split.X, split.y, seed), None)
    plain = detector.fit(training.X, training.y).calibrate(held.X, y=held.y, independent=True)
    rows = []
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):  # They do stray.
        for name, model in (("plain", plain), ("structured", structured)):
            rejected = [[model.test(batch, alpha).reject for batch in own] for own in split.batches]
            rows += rate_rows([100 * float(np.mean(own)) for own in rejected], name)
    return rows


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
        found = []
        for evidence in map(model.evidence, pools):
            rejected = [rejects(evidence, wild or [], outliers) for _ in range(levels.batches)]
            found.append(100 * float(np.mean(rejected)))
        return found

    return rates
