import numpy as np
import pytest

from sdrht.datasets.pool import Pool
from sdrht.datasets.sampling import Sampling, draw
from sdrht.datasets.sources import Gaussian, Mnist
from sdrht.datasets.trials import read_trials, write_trials
from sdrht.errors import InputError

DIGITS = np.tile(np.arange(10), 40)
MNIST, GAUSSIAN = Mnist(kind="mnist"), Gaussian(kind="gaussian")


def digit_draws(trials=6, n=10, test_start=None, seed=0):
    pool = Pool(np.zeros((400, 4), np.uint8), DIGITS, "", "", (2, 2), test_start)
    sampling = Sampling(trials=trials, test_size=50, settings={"s": {"n": n}})
    return draw("mnist", "s", MNIST, pool, sampling, seed)


def test_each_trial_splits_the_digits_anew_and_keeps_test_images_apart():
    splits = set()
    for rows in digit_draws().rows:
        assert len(set(rows)) == len(rows)
        train_0, train_1, test_0, test_1 = map(set, np.split(DIGITS[rows], [10, 20, 70]))
        assert (
            train_0 == test_0 and train_1 == test_1 and len(train_0) == len(train_1 - train_0) == 5
        )
        splits.add(frozenset(train_0))
    assert len(splits) > 3


def test_an_official_test_split_is_respected():
    rows = digit_draws(test_start=250).rows
    assert rows[:, :20].max() < 250 <= rows[:, 20:].min()


def test_a_trial_depends_on_the_seed_and_not_on_the_number_of_trials():
    assert (digit_draws(2).rows == digit_draws(6).rows[:2]).all()
    assert (digit_draws(2).rows != digit_draws(2, seed=1).rows).any()


def test_too_many_rows_names_the_key():
    with pytest.raises(InputError, match=r"experiment\.mnist\.sampling\.settings\.s\.n"):
        digit_draws(n=200)


@pytest.mark.parametrize("k", [0, 1])
def test_gaussian_mixture_in_odd_dimension(k):
    direction = np.array([1, 1, 1, 1 - 2 * k, 1 - 2 * k])
    rows = GAUSSIAN.generate(100_000, 5, k, np.random.default_rng(0))
    assert rows.mean(0) == pytest.approx(0, abs=0.02)
    assert np.cov(rows.T) == pytest.approx(
        np.eye(5) + 0.16 * np.outer(direction, direction), abs=0.02
    )


def test_standardising_uses_the_training_rows_alone(tmp_path):
    sampling = Sampling(trials=1, test_size=500, settings={"s": {"n": [4, 6], "d": 3}})
    draws = draw("gaussian", "s", GAUSSIAN, GAUSSIAN.fetch(tmp_path), sampling, 0)
    write_trials(tmp_path / "t.h5", {"s": [draws]}, {"standardise": True, "image_shape": None})
    (trial,) = read_trials(tmp_path / "t.h5", "s")
    raw = draws.X.astype(float)
    assert np.bincount(trial.y).tolist() == [4, 6]
    assert trial.X_test == pytest.approx((raw[10:] - raw[:10].mean(0)) / raw[:10].std(0))
