"""AUC, level and power against the normal distribution's closed forms, and against SciPy."""

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from sdrht.evaluation.measures import FALSE_ALARMS, auc, rejection_rates, roc

H0, H1 = np.random.default_rng(0).normal([[0], [1]], size=(2, 4000))


@pytest.mark.parametrize("m", [1, 4])
def test_normal_scores_give_the_closed_forms_whatever_their_offset(m):
    assert auc(H0, H1, m) == pytest.approx(100 * norm.cdf(np.sqrt(m / 2)), abs=1.5)
    level, power = rates = rejection_rates(H0, [H0, H1], m, 0.05)
    assert level == pytest.approx(5, abs=2)
    assert power == pytest.approx(100 * norm.sf(norm.isf(0.05) - np.sqrt(m)), abs=5)
    assert (rejection_rates(H0 + 50, [H0 + 50, H1 + 50], m, 0.05) == rates).all()


def test_the_roc_curve_and_its_area():
    assert roc(H0, H1) == pytest.approx(100 * norm.sf(norm.isf(FALSE_ALARMS) - 1), abs=3)
    tied = H0.round(), H1.round()
    expected = roc_auc_score(np.repeat([0, 1], 4000), np.concatenate(tied))
    assert auc(*tied) == pytest.approx(100 * expected)


@pytest.mark.parametrize(("rows", "m"), [(15, 5), (60, 10)])
def test_the_level_holds_on_few_skewed_rows(rows, m):
    samples = np.random.default_rng(1).lognormal(sigma=2, size=(300, rows))
    rates = [rejection_rates(own, [own, own], m, 0.05, at % 5)[0] for at, own in enumerate(samples)]
    assert 3 < np.mean(rates) < 6.5


def test_a_constant_score_has_no_power_and_a_drift_raises_the_level():
    flat = np.full(100, 0.1)
    assert rejection_rates(flat, [flat, flat], 5, 0.05).tolist() == [0, 0]
    assert rejection_rates(H0, [H0 + 1, H1], 4, 0.05)[0] > 55
