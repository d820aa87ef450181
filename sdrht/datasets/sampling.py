"""Draw the training and test rows of every trial."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from sdrht.datasets.function_source import Function
from sdrht.datasets.pool import Pool
from sdrht.datasets.sources import Digits, Gaussian, Mnist, Source
from sdrht.datasets.trials import Draws
from sdrht.errors import InputError
from sdrht.inference.splits import are_coarse, find_equal
from sdrht.support.schema import Name, Section, refusal
from sdrht.support.seeds import derive_seed

MIN_TEST_SIZE = 10  # a class; batches hold up to ten observations
GROUP_ORDERS = 200  # to try, for one that can be cut
MAX_GENERATED = 5 * 10**8
Size = Annotated[int, Field(ge=2)]


class Setting(Section):
    """`n` training samples per class, or [n0, n1]. `d` and `mirrored` are for Gaussian data."""

    n: Size | tuple[Size, Size]
    d: PositiveInt | None = None
    mirrored: bool = True

    @property
    def sizes(self) -> tuple[int, int]:
        return (self.n, self.n) if isinstance(self.n, int) else self.n


class Sampling(Section):
    trials: PositiveInt
    test_size: Annotated[int, Field(ge=MIN_TEST_SIZE)]
    standardise: bool = True
    settings: Annotated[dict[Name, Setting], Field(min_length=1)]


def draw(
    experiment: str, name: str, source: Source, pool: Pool, sampling: Sampling, seed: int
) -> Draws:
    """All trials of the setting `name`. A trial is the same however many follow it."""
    setting, key = sampling.settings[name], f"experiment.{experiment}.sampling.settings.{name}"
    if (setting.d is None) == isinstance(source, Gaussian):
        raise refusal(f"{key}.d", "Gaussian data needs a dimension d, and no other kind takes one.")
    if not setting.mirrored and (setting.d or 0) < 4:
        raise refusal(f"{key}.mirrored", "false needs Gaussian data, with a d of 4 or more.")
    seeds = [derive_seed(seed, experiment, name, trial) for trial in range(sampling.trials)]
    rngs, test_size = map(np.random.default_rng, seeds), sampling.test_size
    sizes = [*setting.sizes, test_size, test_size]
    if isinstance(source, Gaussian):
        assert setting.d is not None
        if sum(sizes) * setting.d * len(seeds) > MAX_GENERATED:
            raise refusal(key, f"over {MAX_GENERATED:,} values. Lower n, d, test_size or trials.")
        X = np.concatenate(
            [
                source.generate(
                    size, setting.d, part % 2, rng, even=part < 2, mirrored=setting.mirrored
                )
                for rng in rngs
                for part, size in enumerate(sizes)
            ]
        )
        rows = np.arange(len(X)).reshape(len(seeds), -1)
        means = source.means(setting.d, setting.mirrored)
        return Draws(X, rows, np.array(sizes), np.array(seeds), means)
    if isinstance(source, Function) and source.simulated:
        X = _simulated(source, seeds, setting.sizes, test_size)
        return Draws(X, np.arange(len(X)).reshape(len(seeds), -1), np.array(sizes), np.array(seeds))
    split = isinstance(source, Mnist | Digits)
    rows = np.array([_pick(pool, setting.sizes, test_size, split, rng, key) for rng in rngs])
    return Draws(pool.X, rows, np.array(sizes), np.array(seeds), columns=pool.columns)


def _simulated(
    source: Function, seeds: list[int], sizes: tuple[int, int], test_size: int
) -> np.ndarray:
    parts = [
        source.simulate(derive_seed(seed, str(training)), own, training)
        for seed in seeds
        for own, training in ((sizes, True), ((test_size, test_size), False))
    ]
    if len({part.shape[1] for part in parts}) > 1:
        raise InputError(f"{source.function} gave rows of several widths. Return one.")
    first = np.concatenate(parts[:2])
    equal, count = find_equal(first), len(parts[0])
    if np.isin(equal[:count], equal[count:]).any() and not are_coarse(first, equal):
        raise InputError(f"{source.function} tests on its training rows. Draw them from its seed.")
    return np.concatenate(parts)


def draw_suite(
    experiment: str,
    name: str,
    source: Source,
    pools: dict[str, Pool],
    sampling: Sampling,
    seed: int,
) -> dict[str, Draws]:
    """The tables that are large enough for the setting. Each tests on as many rows as it can."""
    sizes, draws = np.array(sampling.settings[name].sizes), {}
    for table, pool in pools.items():
        training, testing = (
            np.bincount(labels, minlength=2)
            for labels in (pool.labels[: pool.test_start], pool.labels[pool.test_start :])
        )
        spare = testing - sizes if pool.test_start is None else testing
        if pool.groups is not None or pool.ordered:  # A cut cannot fall just anywhere.
            spare = spare // 2
        if (training >= sizes).all() and spare.min() >= MIN_TEST_SIZE:
            own = sampling.model_copy(
                update={"test_size": min(sampling.test_size, int(spare.min()))}
            )
            draws[table] = draw(experiment, name, source, pool, own, derive_seed(seed, table))
    if not draws:
        raise refusal(
            f"experiment.{experiment}.sampling.settings.{name}.n",
            f"no table has that many samples per class, and {MIN_TEST_SIZE} more to test on. "
            "Lower n.",
        )
    return draws


def _pick(
    pool: Pool,
    sizes: Sequence[int],
    test_size: int,
    split_digits: bool,
    rng: np.random.Generator,
    key: str,
) -> np.ndarray:
    """Training rows of H0 and H1, then test rows of each, spread evenly over a class's labels."""
    groups = rng.permutation(10).reshape(2, 5) if split_digits else np.array([[0], [1]])
    train, test = [], []
    trains = None if pool.test_start is None else np.arange(len(pool.labels)) < pool.test_start
    if pool.groups is not None or pool.ordered:
        trains = _training_side(pool, sizes, test_size, rng, key)
    for size, labels in zip(sizes, groups, strict=True):
        for place, label in enumerate(labels):
            to_train, to_test = (len(range(place, n, len(labels))) for n in (size, test_size))
            rows = rng.permutation(np.flatnonzero(pool.labels == label))
            if trains is None:
                for_training, for_testing = rows[:to_train], rows[to_train:]
            else:
                for_training, for_testing = rows[trains[rows]], rows[~trains[rows]]
            if len(for_training) < to_train or len(for_testing) < to_test:
                raise refusal(
                    f"{key}.n",
                    f"with test_size, this needs {to_train:,} training and {to_test:,} test rows "
                    f"of {'digit ' if split_digits else 'H'}{label}, but {pool.source} "
                    f"holds {len(rows):,} in all. "
                    "Lower n or test_size, or use a larger source.",
                )
            train.append(for_training[:to_train])
            test.append(for_testing[:to_test])
    return np.concatenate(train + test)


def _training_side(
    pool: Pool, sizes: Sequence[int], test_size: int, rng: np.random.Generator, key: str
) -> np.ndarray:
    """Which rows a trial may train on: some whole groups, or those before a point in time."""
    y, needs = pool.labels, np.array(sizes)

    def cuts(places: np.ndarray) -> np.ndarray:
        """By class, whether each place leaves enough rows up to it, and after it."""
        before = np.array([np.bincount(places, y == k) for k in (0, 1)]).cumsum(1)
        return (before >= needs[:, None]) & (before[:, -1:] - before >= test_size)

    if pool.groups is None:
        places = np.arange(len(y))
        possible = cuts(places)
        if possible.all(0).any():
            return places <= rng.choice(np.flatnonzero(possible.all(0)))
        if possible.any(1).all():  # The classes follow each other, so each is cut by itself.
            return places <= np.array([rng.choice(np.flatnonzero(own)) for own in possible])[y]
    else:
        for _ in range(GROUP_ORDERS):
            places = rng.permutation(pool.groups.max() + 1)[pool.groups]
            if len(found := np.flatnonzero(cuts(places).all(0))):
                return places <= found[len(found) // 2]
    raise refusal(
        f"{key}.n",
        f"no split of {pool.source} leaves {sizes[0]:,} and {sizes[1]:,} rows to train on, and "
        f"{test_size:,} of each class to test on. Lower n or test_size.",
    )
