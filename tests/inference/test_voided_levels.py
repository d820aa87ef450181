"""Ordinary inputs that would void the level: repeats, missing cells, seen rows and budgets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdrht import DualSDRHT
from sdrht.baselines import LR
from sdrht.errors import FitWarning, InputError
from sdrht.inference.dependence import serial_correlation
from sdrht.inference.missing import MissingCellsWarning
from sdrht.inference.pvalue import CalibrationWarning
from sdrht.inference.splits import find_copies
from sdrht.loading import from_bytes
from sdrht.tabular.dates import read_times
from sdrht.tabular.features import Features
from sdrht.tabular.times import clock_columns

Y = np.arange(80) % 2


def frame(rng, y):
    return pd.DataFrame(rng.normal(size=(len(y), 3)) + np.outer(y, [3, 1, 0]), columns=list("abc"))


def test_a_common_row_is_many_samples_and_a_copied_table_is_not():
    rows = np.random.default_rng(0).normal(size=(60, 4))
    idle = np.vstack([rows, np.zeros((15, 4)), np.ones((4, 4)), rows[:5]])
    assert len(set(find_copies(idle))) == 60 + 15 + 4
    assert len(set(find_copies(np.tile(rows, (6, 1))))) == 60
    oversampled, y = (
        np.vstack([rows[:55], np.tile(rows[55:], (10, 1))]),
        np.repeat([0, 1], [55, 50]),
    )
    assert len(set(find_copies(oversampled, y))) == 60


@pytest.mark.parametrize(("in_calibration", "in_batch"), [(0, 0.5), (0, 1), (0.3, 0.3), (0.2, 0.7)])
@pytest.mark.filterwarnings("ignore::sdrht.inference.missing.MissingCellsWarning")
def test_missing_cells_keep_the_level_and_some_power(in_calibration, in_batch):
    rng = np.random.default_rng(1)
    model, rejected = LR().fit(frame(rng, Y), Y), []

    def holed(y, share):
        rows = frame(rng, y)
        return rows.assign(a=rows["a"].mask(rng.random(len(y)) < share))

    for _ in range(40):
        model.calibrate(holed(np.zeros(60), in_calibration))
        rejected.append([model.test(holed(np.full(20, k), in_batch)).reject for k in (0, 1)])
    level, power = np.mean(rejected, 0)
    assert level <= 0.1 and power > 0.85


def test_one_complete_row_keeps_the_level_against_rows_with_gaps():
    rng = np.random.default_rng(5)
    training = frame(rng, Y).assign(
        a=rng.normal(0.6 * Y - 0.3), b=0, c=0
    )  # A gap is filled with 0.
    model, rejected = LR().fit(training, Y), []
    for _ in range(10):
        known = frame(rng, np.zeros(300))
        model.calibrate(known.assign(a=known["a"].mask(rng.random(300) < 0.49)))
        rejected += [model.test(frame(rng, [0]), alpha=0.15).reject for _ in range(60)]
    assert 0.08 < np.mean(rejected) < 0.18


def test_a_column_that_drops_out_is_named_even_after_loading():
    rng = np.random.default_rng(2)
    model = LR().fit(frame(rng, Y), Y).calibrate(frame(rng, np.zeros(60)))
    batch = frame(rng, np.zeros(20)).assign(a=np.nan)
    with pytest.warns(MissingCellsWarning, match=r"'a' .100% of the batch, and 0%"):
        result = from_bytes(model.to_bytes()).test(batch)
    assert not result.exact and not result.reject
    model.calibration_.nulls[0] = replace(model.calibration_.null, rows=None)  # as when too many
    with pytest.warns(MissingCellsWarning, match="keeps no calibration rows"):
        model.test(batch)


@pytest.mark.filterwarnings("error")
def test_training_rows_are_known_again_but_chance_ties_are_not():
    rng = np.random.default_rng(3)
    fine, new = rng.normal(size=(80, 5)), rng.normal(size=(30, 5))
    with pytest.warns(CalibrationWarning, match="Left out 3 calibration rows of 33"):
        model = from_bytes(LR().fit(fine, Y).to_bytes()).calibrate(np.vstack([new, fine[:3]]))
    assert model.calibration_scores_ == pytest.approx(model.decision_function(new))
    for columns in (2, 6, 11):
        coarse = rng.integers(2, size=(120, columns))
        model = LR().fit(coarse[:80], Y).calibrate(coarse[80:])
    with pytest.raises(InputError, match="also a training row"):
        model.calibrate(coarse[:80][Y == 0])


def test_many_large_batches_against_one_small_set_draw_one_warning():
    rng = np.random.default_rng(4)
    model = LR().fit(rng.normal(size=(80, 2)), Y).calibrate(rng.normal(size=(8, 2)))
    with pytest.warns(CalibrationWarning, match="on average over calibration sets") as caught:
        for _ in range(12):
            model.test(rng.normal(size=(20, 2)))
    assert len(caught) == 1


def test_a_budget_and_its_bounds_follow_the_columns_names_and_are_saved():
    rows = frame(np.random.default_rng(5), Y).assign(
        site=np.array(["n", "s"])[np.arange(80) // 2 % 2]
    )
    named = {
        "budget": pd.Series({"c": 0.0, "b": 0.1, "a": 0.5}),
        "bounds": ({"b": -9, "a": -8, "c": -7}, None),
    }
    placed = {"budget": [0.5, 0.1, 0, 0], "bounds": ([-8, -9, -7, 0], None)}
    first, second = (
        DualSDRHT(**own, steps=2, random_state=0).fit(rows, Y) for own in (named, placed)
    )
    assert np.array_equal(
        from_bytes(first.to_bytes()).score_bounds(rows), second.score_bounds(rows)
    )
    with pytest.raises(InputError, match=r"no value for the column 'a'. Did you mean 'aa'"):
        DualSDRHT(budget={"aa": 1, "b": 1, "c": 1}).fit(rows, Y)


def test_bounds_that_the_rows_break_are_named_and_ignored():
    rows = frame(np.random.default_rng(6), Y).to_numpy()
    with pytest.warns(FitWarning, match="outside 'bounds'"):
        model = DualSDRHT(bounds=(0, 1), steps=2, random_state=0).fit(rows, Y)
    free = DualSDRHT(steps=2, random_state=0).fit(rows, Y)
    assert np.array_equal(model.evidence(rows), free.evidence(rows))
    with pytest.warns(FitWarning, match="does not cover"):
        DualSDRHT(bounds=(-9, 9), steps=2).fit(rows, Y).calibrate(rows[Y == 0] - 20)


def test_independent_rows_seldom_look_correlated_even_when_sorted_or_sparse():
    rng = np.random.default_rng(7)
    tables = [
        rng.lognormal(size=(60, 8)) * (rng.random((60, 8)) < share) for share in [1, 0.1] * 150
    ]
    assert np.mean([serial_correlation(table) > 0 for table in tables]) < 0.01
    alike = rng.normal(size=(200, 1)) + rng.normal(size=(200, 4))
    assert serial_correlation(alike[np.argsort(alike[:, 0])]) == 0
    assert serial_correlation(np.repeat(alike[:50], 4, 0) + rng.normal(size=(200, 4))) > 0.3


def test_a_clock_is_told_from_a_measurement():
    rng, steps = np.random.default_rng(8), np.arange(80.0)
    clocks = {
        "k": steps + 500,
        "cycle": steps % 40,
        "time_s": np.cumsum(rng.exponential(size=80)),
        "unixTime": rng.uniform(1.6e12, 1.7e12, 80),
        "t": rng.permutation(steps) / 4,
    }
    others = {
        "reaction time": rng.exponential(size=80),
        "dose": np.sort(rng.normal(size=80)),
        "hour": rng.integers(24, size=80),
        "revenue": rng.uniform(1.1e9, 2e9, 80),
    }
    columns = clocks | others
    features = Features(np.column_stack(list(columns.values())), list(columns), [None] * 9)
    assert clock_columns(features, Y) == list(clocks)


@pytest.mark.parametrize(
    "cells",
    [
        ["9", "10", "11,5"],
        ["2024-01-09 23:00+00:00", "2024-01-10 02:00+02:00", "2024-01-10T01:00:00Z"],
        ["12/31/2023", "01/02/2024", "02/01/2024"],
        ["02.01.2024", "01.02.2024", "13.02.2024"],
        ["9:05", "10:00", "23:59"],
    ],
)
def test_times_are_read_as_people_write_them(cells):
    assert (np.diff(read_times(pd.Series(cells))[0]) > 0).all()


def test_a_subclass_decides_what_the_test_counts():
    class Cautious(LR):
        def evidence(self, batch, outliers=0):
            return super().evidence(batch, outliers) - 100

    rng = np.random.default_rng(6)
    X, known, batch = frame(rng, Y), frame(rng, np.zeros(40)), frame(rng, np.ones(5))
    plain, cautious = (kind().fit(X, Y).calibrate(known).test(batch) for kind in (LR, Cautious))
    assert plain.reject and cautious.pvalue == 1


@pytest.mark.filterwarnings("ignore::sdrht.inference.missing.MissingCellsWarning")
def test_filled_cells_in_correlated_columns_do_not_look_novel():
    rng = np.random.default_rng(9)

    def alike(y):
        return 0.05 * frame(rng, y) + rng.normal(size=(len(y), 1))

    model = LR().fit(alike(Y), Y).calibrate(alike(np.zeros(100)))
    batches = [alike(np.zeros(10)).mask(rng.random((10, 3)) < 0.15) for _ in range(20)]
    assert np.mean([model.test(batch).reject for batch in batches]) <= 0.15
