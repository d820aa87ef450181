import numpy as np
import pytest
from scipy import stats

from sdrht.evaluation import shifts
from sdrht.evaluation.intervals import half_width, winner
from sdrht.evaluation.rules import error_rates

M = np.arange(1, 11)


def test_mean_rule_matches_the_gaussian_closed_form():
    quantiles = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    errors = error_rates(
        np.concatenate([quantiles - 0.5, quantiles + 0.2]), np.repeat([0, 1], 4000)
    )
    assert errors == pytest.approx(100 * stats.norm.cdf(-np.outer([0.5, 0.2], M**0.5)), abs=1.2)


def test_vote_rule_matches_the_hypergeometric_with_ties_counting_half():
    wrong = np.where(np.arange(50) < 15, 100.0, -1.0)
    errors = error_rates(np.concatenate([wrong, -wrong]), np.repeat([0, 1], 50), "vote")
    votes = stats.hypergeom(50, 15, M)
    expected = 100 * (votes.sf(M // 2) + (M % 2 == 0) * votes.pmf(M // 2) / 2)
    assert errors == pytest.approx(np.stack([expected, expected]), abs=1.0)
    assert errors[:, 0] == pytest.approx(30)


@pytest.mark.parametrize("rule", ["mean", "vote"])
def test_a_constant_score_is_a_coin(rule):
    assert (error_rates(np.zeros(8), np.repeat([0, 1], 4), rule) == 50).all()


def test_interval_equals_scipy_and_a_winner_needs_a_paired_lead():
    rng = np.random.default_rng(0)
    base = 10 * rng.normal(size=12)
    assert base.mean() + half_width(base) == pytest.approx(
        stats.ttest_1samp(base, 0).confidence_interval().high
    )
    steady, noisy = base + 1 + 0.1 * rng.normal(size=12), base + 2 + np.tile([9, -9], 6)
    assert winner({"base": base, "steady": steady}) == "steady"
    assert winner({"base": base, "steady": steady, "noisy": noisy}) is None
    assert winner({"one": [2.0], "trial": [1.0]}) is None


def test_shifts_do_what_they_say():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 500)
    X = 3 * rng.normal(size=(1000, 4)) + y[:, None]
    met = shifts.mean_shift(X, y, 0.5, rng)
    assert met[y == 0].mean(0) == pytest.approx(met[y == 1].mean(0))
    assert (shifts.noise(X, y, 0.5, rng) - X).std() == pytest.approx(1.5, rel=0.05)
    assert np.bincount(y[shifts.contamination(X, y, 0.2, rng)[1] != y]).tolist() == [100, 100]
    assert np.bincount(y[(shifts.outliers(X, y, 0.1, rng) != X).any(1)]).tolist() == [50, 50]
