import numpy as np
import pytest
from scipy.stats import multivariate_normal

from sdrht.baselines import Adversarial, TrueRatio
from sdrht.datasets.sampling import Sampling, draw
from sdrht.datasets.sources import Gaussian
from sdrht.datasets.trials import read_trials, write_trials
from sdrht.evaluation import pgd


def test_the_true_ratio_sees_through_standardising(tmp_path):
    source, sampling = (
        Gaussian(kind="gaussian"),
        Sampling(trials=1, test_size=10, settings={"s": {"n": 5, "d": 3}}),
    )
    draws = draw("gaussian", "s", source, source.fetch(tmp_path), sampling, 0)
    write_trials(tmp_path / "t.h5", {"s": [draws]}, {"standardise": True, "image_shape": None})
    (trial,) = read_trials(tmp_path / "t.h5", "s")
    p0, p1 = (
        sum(multivariate_normal(0.4 * sign * np.array(axis)).pdf(draws.X[10:]) for sign in (-1, 1))
        for axis in ([1, 1, 1], [1, 1, -1])
    )
    model = TrueRatio(truth=trial.truth).fit(trial.X, trial.y)
    assert model.decision_function(trial.X_test) == pytest.approx(np.log(p1 / p0), abs=1e-6)


@pytest.mark.parametrize("norm", ["linf", "l2"])
def test_adversarial_training_drops_a_feature_that_the_attacker_can_flip(norm):
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 100)
    X = (2 * y[:, None] - 1) * [1.5, 0.2] + rng.normal(size=(200, 2)) * [0.8, 0.01]
    plain, robust = (
        Adversarial(norm=norm, budget=b, steps=150, weight_decay=0, random_state=0).fit(X, y)
        for b in (0, 0.4)
    )
    left = [m.score(pgd(m, X, y, norm=norm, budget=0.4, steps=10), y) for m in (plain, robust)]
    assert left[1] > 0.8 > left[0] + 0.1
