import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

from sdrht.cli.console import Console
from sdrht.inference import crossval, splits


def nearest(rows, title):
    return KNeighborsClassifier(1).fit(rows.X, rows.y)


def test_the_split_ignores_row_order_and_follows_the_seed():
    X, y = np.random.default_rng(0).normal(size=(200, 3)), np.arange(200) % 2
    order = np.argsort(X[:, 0])
    held = splits.hold_out(splits.shuffled(X, y, 0), None)[1].X
    np.testing.assert_array_equal(
        held, splits.hold_out(splits.shuffled(X[order], y[order], 0), None)[1].X
    )
    assert not np.array_equal(held, splits.hold_out(splits.shuffled(X, y, 1), None)[1].X)


def test_the_split_ignores_column_order():
    X, y = np.random.default_rng(0).normal(size=(50, 3)), np.arange(50) % 2
    turned = splits.shuffled(X[:, ::-1], y, 0, ["c", "b", "a"])
    np.testing.assert_array_equal(turned.X[:, ::-1], splits.shuffled(X, y, 0, ["a", "b", "c"]).X)


def test_one_seed_does_not_favour_some_ranks_across_tables():
    rng, counts = np.random.default_rng(0), np.zeros(8)
    for _ in range(400):
        X = np.sort(rng.integers(10**6, size=(8, 1)).astype(float), axis=0)
        held = splits.hold_out(splits.shuffled(X, np.zeros(8, int), 0), 0.25)[1]
        counts += np.isin(X[:, 0], held.X)
    assert np.abs(counts - 100).max() < 35  # four standard errors


def test_copies_stay_on_one_side_and_calibrate_once():
    X = np.tile(np.random.default_rng(0).normal(size=(40, 4)), (3, 1))
    training, held = splits.hold_out(splits.shuffled(X, np.arange(120) % 2, 0), 0.5)
    assert (len(held.y), len(np.unique(held.X, axis=0)), len(training.y)) == (10, 10, 90)
    assert not np.isin(held.X, training.X).any()


def test_chance_ties_are_separate_samples():
    X = np.random.default_rng(0).integers(2, size=(200, 2)).astype(float)
    training, held = splits.hold_out(splits.shuffled(X, np.arange(200) % 2, 0), None)
    assert (len(held.y), len(training.y)) == (25, 175)


@pytest.mark.parametrize("copies", [1, 4])
def test_cross_validation_finds_no_skill_in_noise(copies):
    """A nearest-neighbour rule would be perfect on any row that leaked into its training."""
    X = np.tile(np.random.default_rng(0).normal(size=(200, 5)), (copies, 1))
    rows = splits.shuffled(X, np.arange(len(X)) % 2, 0)
    result = crossval.cross_validate(nearest, rows, 5, Console())
    for kind in ("type_i", "type_ii"):
        assert result[kind]["rows"] == 100
        assert 0.3 < result[kind]["rate"] < 0.7


def test_cross_validation_is_bounded_and_keeps_a_rare_class():
    y = (np.arange(20_000) < 10).astype(int)
    rows = splits.shuffled(np.random.default_rng(0).normal(size=(len(y), 2)), y, 0)
    result = crossval.cross_validate(nearest, rows, 2, Console())
    assert result["rows"] < 2050
    assert result["type_ii"]["rows"] == 10
    assert result["type_ii"]["rate"] > 0.8 > 0.05 > result["type_i"]["rate"]
