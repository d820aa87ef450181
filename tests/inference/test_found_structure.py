"""Groups and order that nobody named, and what a batch's rows are worth."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sdrht import KernelDetector, cross_calibrate
from sdrht.baselines import LR
from sdrht.errors import InputError
from sdrht.inference.chronology import time_order
from sdrht.inference.dependence import serial_correlation
from sdrht.inference.pvalue import CalibrationWarning
from sdrht.tabular.context import Context

pytestmark = pytest.mark.filterwarnings("ignore:Left out 'patient_id'")


def visits(rng, count, rows=6, first=0, shift=0.0):
    own = np.repeat(rng.normal(size=(count, 3)), rows, 0) + shift
    frame = pd.DataFrame(own + 0.3 * rng.normal(size=own.shape), columns=list("abc"))
    return frame.assign(patient_id=first + np.repeat(range(count), rows))


def log(rng, rows, shift=0.0, rho=0.8):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(rows, 3)), axis=0) + shift


def independent_model(rng):
    table = pd.concat([visits(rng, 40, 1), visits(rng, 40, 1, 100, 2.0)])
    return LR().fit(table, np.repeat([0, 1], 40)).calibrate(visits(rng, 200, 1, 200))


def test_a_repeated_id_calibrates_as_if_it_were_named(caplog):
    rng = np.random.default_rng(0)
    table = pd.concat([visits(rng, 12), visits(rng, 12, first=50, shift=2.0)])
    order, batch = rng.permutation(144), visits(rng, 2, first=90)
    table, y = table.iloc[order], np.repeat([0, 1], 72)[order]
    found = cross_calibrate(LR(), table, y)
    assert "24 groups of 'patient_id'" in caplog.text
    assert found.test(batch) == cross_calibrate(LR(), table, y, groups="patient_id").test(batch)
    assert cross_calibrate(LR(), table, y, independent=True).calibration_.null.is_independent


def test_rows_that_resemble_their_neighbours_calibrate_as_a_log_and_others_exactly():
    rng = np.random.default_rng(1)
    model = LR().fit(np.vstack([log(rng, 50), log(rng, 50, 2.0)]), np.repeat([0, 1], 50))
    known, batch = log(rng, 500), log(rng, 10)
    assert not model.calibrate(known).test(batch).exact and model.calibration_.null.ordered
    assert model.calibrate(rng.permutation(known)).test(batch).exact


def test_a_constant_column_is_no_dependence_and_a_rising_one_hides_none():
    rng = np.random.default_rng(2)
    tables = [np.column_stack([rng.normal(size=(70, 3)), np.full(70, 0.1)]) for _ in range(50)]
    assert not any(map(serial_correlation, tables))
    assert serial_correlation(np.column_stack([log(rng, 200), np.arange(200)])) > 0.5


def test_a_time_of_day_or_a_counter_that_starts_again_keeps_the_files_order():
    seconds, rng = np.tile(np.arange(24) * 3600.0, 4), np.random.default_rng(3)
    in_order = Context(times={"at": seconds}, times_of_day=["at"])
    assert time_order(in_order, "at").tolist() == list(range(96))
    order, days = rng.permutation(96), 86_400.0 * (20_000 + np.arange(96) // 24)
    with pytest.raises(InputError, match="'at' is a time of day"):
        time_order(Context(times={"at": seconds[order]}, times_of_day=["at"]), "at")
    dated = Context(times={"at": seconds[order], "on": days[order]}, times_of_day=["at"])
    assert order[time_order(dated, "at")].tolist() == list(range(96))


def test_a_short_log_predicts_and_says_why_it_cannot_test():
    rng = np.random.default_rng(4)
    X, y = np.vstack([log(rng, 30), log(rng, 30, 3.0)]), np.repeat([0, 1], 30)
    with pytest.warns(CalibrationWarning, match="too short"):
        model = cross_calibrate(LR(), X, y, ordered=True)
    assert model.score(X, y) > 0.9
    with pytest.raises(InputError, match="log of 30 rows is too short"):
        model.test(X[:5])


def test_copies_and_repeated_ids_count_once():
    rng = np.random.default_rng(5)
    model, rows = independent_model(rng), visits(rng, 3, 1, 900, 0.7)
    once = model.test(rows).pvalue
    assert model.test(pd.concat([rows] * 8).drop(columns="patient_id")).pvalue == once
    again = pd.concat([rows] * 8) + rng.normal(size=(24, 4)) * [1e-4, 1e-4, 1e-4, 0]
    assert model.test(again).pvalue == pytest.approx(once, abs=0.01)
    assert model.test(again, independent=True).pvalue < once / 3


def test_a_batch_of_groups_is_not_weighed_by_their_sizes():
    rng = np.random.default_rng(6)
    table = pd.concat([visits(rng, 20), visits(rng, 20, first=50, shift=2.0)])
    model = cross_calibrate(LR(), table, np.repeat([0, 1], 120))
    quiet, frequent = visits(rng, 9, 2, 100, -0.3), visits(rng, 1, 200, 200, 2.0)
    assert not model.test(pd.concat([quiet, frequent])).reject and model.test(frequent).reject


def test_probabilities_on_groups_are_as_sure_as_they_are_right():
    rng = np.random.default_rng(7)
    table, y = visits(rng, 30, 10), np.repeat(np.arange(30) % 2, 10)  # The labels are noise.
    model = KernelDetector(random_state=0).fit(table, y)
    assert model.predict_proba(visits(rng, 200, 1, 100)).max(1).mean() < 0.65


def test_one_wild_row_of_a_patient_neither_hides_an_alarm_nor_beats_outliers():
    rng = np.random.default_rng(8)
    model, sick, healthy = independent_model(rng), visits(rng, 1, 10, 900, 3.0), visits(rng, 1, 10)
    sick.loc[0, list("abc")], healthy.loc[0, list("abc")] = -30.0, 30.0
    assert model.test(sick).reject
    honest = model.test(healthy[1:]).pvalue
    assert model.test(healthy, outliers=1).pvalue >= honest > 0.05


@pytest.mark.parametrize("name", ["cow{}".format, int])
def test_groups_are_found_under_any_title_but_a_measurement_is_none(name):
    rng, y = np.random.default_rng(9), np.repeat([0, 1], 90)
    table = visits(rng, 30, shift=2.0 * y[:, None])
    table["herd mate"] = [name(7 * own) for own in table.pop("patient_id")]
    order = rng.permutation(180)
    model = cross_calibrate(LR(), table.iloc[order], y[order])
    assert model.calibration_.group_column == "herd mate"
    age = rng.integers(20, 50, 180)
    table = pd.DataFrame(age[:, None] + rng.normal(size=(180, 3)), columns=list("abc"))
    assert cross_calibrate(LR(), table.assign(age=age), y).calibration_.null.is_independent
