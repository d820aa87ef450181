import numpy as np
import pytest
from scipy import stats

from sdrht import SDRHT
from sdrht.errors import InputError
from sdrht.support import pvalue
from sdrht.support.pvalue import CalibrationWarning, permutation_test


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
