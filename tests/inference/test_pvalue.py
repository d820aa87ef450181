import math
from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

from sdrht import SDRHT
from sdrht.errors import InputError
from sdrht.inference import pvalue
from sdrht.inference.pvalue import CalibrationWarning, permutation_test
from sdrht.inference.tail import tail_bound


@pytest.mark.parametrize("m", [1, 10])
@pytest.mark.parametrize("tied", [False, True])
def test_level_and_power(m, tied, monkeypatch):
    monkeypatch.setattr(pvalue, "RESAMPLES", 199)  # the level holds for any number
    rng = np.random.default_rng(0)

    def rejections(shift, repeats):
        scores = rng.standard_t(3, size=(repeats, 59 + m))
        scores[:, :m] += shift
        scores = scores.round() if tied else scores
        return np.mean([permutation_test(row[:m], row[m:], 0.05).reject for row in scores])

    assert 0.01 < rejections(0, 2000) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 2000)
    assert rejections(4 / m**0.5, 200) > 0.6


@pytest.mark.parametrize(("m", "n", "error"), [(3, 9, 1e-12), (9, 3, 1e-12), (8, 10, 0.015)])
def test_pvalue_equals_scipy(m, n, error):
    rng = np.random.default_rng(1)
    batch, calibration = rng.normal(0.5, size=m), rng.normal(size=n)
    exact = stats.permutation_test(
        (batch, calibration),
        lambda a, b, axis: a.mean(axis),
        alternative="greater",
        n_resamples=np.inf,
    )
    assert permutation_test(batch, calibration, 0.05).pvalue == pytest.approx(
        exact.pvalue, abs=error
    )


def test_equal_scores_never_reject():
    assert permutation_test(np.full(100, 0.1), np.full(200, 0.1), 0.05).pvalue == 1


def test_a_model_needs_enough_calibration_rows():
    rng = np.random.default_rng(0)
    model = SDRHT(steps=0).fit(
        rng.normal(size=(20, 2)) + np.repeat([[0], [3]], 10, 0), [0] * 10 + [1] * 10
    )
    far = np.full((1, 2), 3.0)
    with pytest.raises(InputError, match="calibrate"):
        model.test(far)
    with pytest.warns(CalibrationWarning, match="cannot reject at alpha = 0.05"):
        assert not model.calibrate(rng.normal(size=(10, 2))).test(far).reject
    assert model.calibrate(rng.normal(size=(19, 2))).test(far).pvalue == 0.05
    with pytest.raises(InputError, match="alpha"):
        model.test(far, alpha=5)


def test_scores_that_differ_by_rounding_tie():
    assert permutation_test(np.array([3 + 1e-9]), np.full(99, 3.0), 0.05).pvalue == 1


FIVE_SIGMA = 3e-7


@pytest.mark.parametrize(("m", "n"), [(5, 10), (10, 5), (2, 40)])
@pytest.mark.parametrize("shift", [-1, 1, 3, 30])
def test_the_tail_bound_is_chernoffs_over_every_subset(m, n, shift):
    scores = np.random.default_rng(m).standard_t(2, m + n) + shift * (np.arange(m + n) < m)
    gaps = np.array(list(map(sum, combinations(scores, m)))) - sum(scores[:m])
    chernoff = min(special.logsumexp(t * gaps) for t in np.geomspace(1e-5, 1e3, 300))
    bound = tail_bound(scores[:m], scores[m:])
    assert bound >= np.mean(gaps >= 0)
    assert bound == pytest.approx(np.exp(chernoff) / len(gaps), rel=0.02)


@pytest.mark.parametrize(
    ("m", "n", "ones"), [(40, 200, 32), (600, 90, 400), (2000, 20_000, 880), (30, 30, 30)]
)
def test_far_tail_is_just_above_fishers_exact_test(m, n, ones):
    batch, calibration = 1.0 * (np.arange(m) < ones), 1.0 * (np.arange(n) < n // 3)
    exact = stats.hypergeom.sf(ones - 1, m + n, ones + n // 3, m)
    result = permutation_test(batch, calibration, FIVE_SIGMA)
    assert result.reject and result.smallest_pvalue <= exact * (1 + 1e-9)
    assert exact <= result.pvalue <= 20 * exact


def test_the_smallest_pvalue_is_reached_and_the_warning_is_true():
    calibration = np.random.default_rng(0).normal(size=100) / 1000
    result = permutation_test(np.full(5, 0.005), calibration, FIVE_SIGMA)
    assert result.smallest_pvalue == pytest.approx(1 / math.comb(105, 5), rel=1e-9, abs=0)
    assert result.reject and result.pvalue == pytest.approx(result.smallest_pvalue, rel=1e-5, abs=0)
    with pytest.warns(CalibrationWarning, match="more H0 rows"):
        assert not permutation_test(np.full(3, 9.0), calibration, FIVE_SIGMA).reject
    with pytest.warns(CalibrationWarning, match="resamples"):
        permutation_test(np.full(5, 9.0), calibration, FIVE_SIGMA, resamples=99)
    assert permutation_test(np.full(50, 0.1), np.full(99, 0.1), FIVE_SIGMA).pvalue == 1


@pytest.mark.parametrize("wild", [3.0, 1e15, 1e300])
def test_lowering_a_score_never_lowers_the_far_tail_pvalue(wild):
    rng = np.random.default_rng(2)
    batch, calibration = np.append(rng.normal(2, size=19), wild), rng.normal(size=60)
    pvalues = []
    for row in [*rng.integers(19, size=12), 19, 0, 1]:
        pvalues.append(permutation_test(batch, calibration, FIVE_SIGMA).pvalue)
        batch[row] = min(batch[row], 4) - rng.exponential(2)
    assert pvalues[0] < FIVE_SIGMA and (np.diff(np.log(pvalues)) > -1e-6).all()


@pytest.mark.parametrize("end", [-1, 1])
def test_an_infinite_calibration_score_counts_like_a_huge_one(end):
    scores = np.random.default_rng(0).normal(size=60)
    infinite, huge = (
        permutation_test(scores[:5], np.append(scores[5:], end * size), 0.05, 999).pvalue
        for size in (np.inf, 1e3)
    )
    assert infinite == pytest.approx(huge, abs=0.07)
