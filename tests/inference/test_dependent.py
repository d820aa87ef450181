"""The level and the power for groups and logs, by seeded simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import sdrht
from sdrht import DualSDRHT, cross_calibrate
from sdrht.baselines import LR
from sdrht.errors import InputError
from sdrht.inference import approximate
from sdrht.inference.folds import assign_folds
from sdrht.inference.null import NullDistribution
from sdrht.inference.pvalue import CalibrationWarning


def people(rng, count, rows, shift=0.0):
    offsets = np.repeat(rng.normal(size=(count, 3)), rows, 0)
    return offsets + 0.7 * rng.normal(size=offsets.shape) + shift, np.repeat(np.arange(count), rows)


def known_people(rng, count=20, gap=2.0):
    (X0, g0), (X1, g1) = people(rng, count, 10), people(rng, count, 10, gap)
    return np.vstack([X0, X1]), np.repeat([0, 1], 10 * count), np.append(g0, count + g1)


def log(rng, rows, rho, columns=()):
    noise = rng.normal(size=(rows + 100, *columns))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0)[100:]


def test_one_group_sized_as_the_known_ones_gets_students_prediction_interval():
    scores, groups = np.random.default_rng(0).normal(size=60), np.arange(60) // 10
    means = scores.reshape(6, 10).mean(1)
    t = (1.9 - means.mean()) / (means.std(ddof=1) * np.sqrt(1 + 1 / 6))
    pvalue = approximate.grouped_pvalue(1.9, 10, 1, scores, groups)
    assert pvalue == pytest.approx(stats.t.sf(t, 5), rel=1e-4)


def test_the_correlation_time_is_that_of_an_autoregression():
    series = log(np.random.default_rng(0), 200_000, 0.8)
    assert approximate.correlation_time(series) == pytest.approx(1.8 / 0.2, rel=0.1)


@pytest.mark.parametrize(("count", "rows"), [(1, 1), (1, 10), (1, 200), (4, 5), (20, 10)])
def test_new_groups_of_any_size_keep_the_level(count, rows):
    rng, rejected = np.random.default_rng(1), []
    for _ in range(800):
        (known, groups), (batch, own) = people(rng, 20, 10), people(rng, count, rows)
        null = NullDistribution(known[:, 0], groups)
        result = null.test(batch[:, 0], 0.05, 0, own) if count == 1 else None
        pvalue = approximate.grouped_pvalue(
            batch[:, 0].mean(), len(batch), 1 / count, known[:, 0], groups
        )
        rejected.append([pvalue <= 0.05, result is not None and result.reject])
    rates = np.mean(rejected, 0)
    assert 0.015 < rates[0] < 0.065 and rates[1] < 0.065


@pytest.mark.parametrize(("rho", "rows"), [(0, 20), (0.9, 1), (0.9, 20), (0.9, 200)])
def test_consecutive_rows_keep_the_level(rho, rows):
    rng = np.random.default_rng(2)
    pvalues = [
        approximate.ordered_pvalues([log(rng, rows, rho).mean()], rows, log(rng, 2000, rho))
        for _ in range(1000)
    ]
    assert 0.02 < np.mean(np.array(pvalues) <= 0.05) < 0.07


def test_cross_calibration_holds_on_groups_where_the_plain_test_does_not():
    rng, rejected = np.random.default_rng(3), []
    for _ in range(25):
        X, y, groups = known_people(rng)
        model = cross_calibrate(LR(), X, y, groups=groups)
        plain = LR().fit(X, y).calibrate(people(rng, 20, 10)[0], independent=True)
        for _ in range(8):
            healthy, sick = people(rng, 1, 10)[0], people(rng, 1, 10, 2.0)[0]
            rejected.append(
                [model.test(healthy).reject, model.test(sick).reject, plain.test(healthy).reject]
            )
    level, power, plain_level = np.mean(rejected, 0)
    assert level < 0.08 and power > 0.8 and plain_level > 0.15


def test_enough_unseen_groups_give_their_exact_rank():
    rng = np.random.default_rng(4)
    model, (X0, groups) = LR().fit(*known_people(rng)[:2]), people(rng, 19, 10)
    means = model.decision_function(X0).reshape(19, 10).mean(1)
    batch = people(rng, 1, 10, 0.5)[0]
    result = model.calibrate(X0, groups=[f"p{g}" for g in groups]).test(batch)
    rank = 1 + np.sum(means >= model.decision_function(batch).mean())
    assert result.exact and result.pvalue == pytest.approx(rank / 20)
    assert model.test(batch[:4]).exact and model.test(batch, groups=[0] * 5 + [1] * 5).exact
    assert not model.test(batch, alpha=0.01).exact
    assert not model.test(np.vstack([batch, batch])).exact
    assert not model.calibrate(X0[:180], groups[:180]).test(batch).exact


def test_the_exact_rank_holds_when_small_groups_score_higher():
    rng = np.random.default_rng(6)

    def group():
        offset = rng.normal()
        return offset + rng.normal(0, 0.5, int(np.clip(10 - 4 * offset + 2 * rng.normal(), 1, 25)))

    results = []
    for _ in range(300):
        known = [group() for _ in range(60)]
        calibration = NullDistribution(
            np.concatenate(known), np.repeat(np.arange(60), list(map(len, known)))
        )
        results.append(calibration.test(group(), 0.05))
    assert np.mean([own.exact for own in results]) > 0.5
    assert np.mean([own.exact and own.reject for own in results]) < 0.08


def test_on_a_log_one_model_that_sees_nothing_stops_an_alarm():
    scores = np.random.default_rng(7).normal(size=500)
    calibration = NullDistribution(scores, ordered=True, fold_of=np.arange(500) // 100)
    agreed = np.full((5, 20), scores.mean() + 3)
    assert calibration.test(agreed, 0.05).pvalue < 2e-3
    agreed[0] = scores.mean()
    assert calibration.test(agreed, 0.05).pvalue == pytest.approx(0.5, abs=0.05)


def test_a_frames_group_column_is_no_feature_and_can_be_named():
    X, y, groups = known_people(np.random.default_rng(8))
    plain = pd.DataFrame(X, columns=list("abc"))
    frame = plain.assign(patient=[f"p{group}" for group in groups])
    expected = cross_calibrate(LR(), plain, y, groups=groups).test(plain[:30], groups=groups[:30])
    for given in ("patient", frame["patient"]):
        model = cross_calibrate(LR(), frame, y, groups=given)
        assert model.test(frame[:30], groups="patient") == expected
    with pytest.raises(InputError, match="no column 'patint'"):
        cross_calibrate(LR(), frame, y, groups="patint")


def test_too_few_groups_and_a_structure_that_was_not_calibrated_are_named():
    X, y, groups = known_people(np.random.default_rng(5), 4)
    with pytest.warns(CalibrationWarning, match=r"Only 4 groups.*about 10.*19"):
        cross_calibrate(LR(), X, y, groups=groups)
    with pytest.raises(InputError, match=r"from 2 groups.*at least 3.*19"):
        cross_calibrate(LR(), X, y, groups=groups // 2)
    with pytest.raises(InputError, match="one for each of the 80 rows"):
        cross_calibrate(LR(), X, y, groups=groups[1:])
    plain = LR().fit(X, y).calibrate(np.random.default_rng(0).normal(size=(30, 3)))
    with pytest.raises(InputError, match="to calibrate or"):
        plain.test(X[:3], ordered=True)


def test_folds_keep_groups_whole_and_time_contiguous():
    rng = np.random.default_rng(6)
    X, y, groups = known_people(rng, 7)
    folds = assign_folds(X, y, 5, groups, False, rng)
    assert all(len(set(folds[groups == g])) == 1 for g in groups) and set(folds[y == 0]) == {
        *range(5)
    }
    assert (assign_folds(X, y, 5, np.minimum(groups, 7), False, rng)[y == 1] == -1).all()
    for labels in (y, np.arange(140) // 3 % 2):
        folds = assign_folds(X, labels, 5, None, True, rng)
        for own in (folds[labels == 0], folds[labels == 1]):
            assert (np.diff(own) >= 0).all() and set(own) == {*range(5)}


@pytest.mark.parametrize("structure", ["groups", "ordered", "neither"])
def test_a_budget_and_outliers_only_raise_the_pvalue_and_all_is_saved(structure, tmp_path):
    rng = np.random.default_rng(7)
    X, y, groups = known_people(rng, 10)
    order = rng.permutation(len(y)) if structure == "neither" else slice(None)
    given = {"groups": {"groups": groups}, "ordered": {"ordered": True}, "neither": {}}[structure]
    detector = DualSDRHT(budget=0.3, steps=5, random_state=0)
    cross_calibrate(detector, X[order], y[order], **given).save(tmp_path / "model.h5")
    model = sdrht.load(tmp_path / "model.h5")
    assert not hasattr(detector, "score_") and model.test(people(rng, 1, 10, 4.0)[0]).reject
    batch = people(rng, 1, 10)[0]
    attacked = np.vstack([batch + 0.3, np.full((2, 3), 1e300)])
    result = model.test(attacked, outliers=2)
    assert not result.exact and result.pvalue >= model.set_params(budget=0).test(batch).pvalue


def test_past_five_percent_the_tail_of_few_groups_falls_as_chebyshevs():
    scores, groups = np.random.default_rng(0).normal(size=12), np.arange(12)
    edge = stats.t.isf(0.05, 11) * scores.std(ddof=1) * np.sqrt(1 + 2 / 12)
    null = NullDistribution(scores, groups, fold_of=np.zeros(12, int))
    result = null.test(np.array([scores.mean() + 10 * edge]), 0.05)
    assert result.pvalue == pytest.approx(0.05 / 100, rel=1e-3)
