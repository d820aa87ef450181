import numpy as np
import pytest
from sklearn.datasets import make_moons

from sdrht.baselines import SVM
from sdrht.pipeline.methods import Protocol
from sdrht.pipeline.search import choose

PROTOCOL = Protocol(max_rows=1000, max_seconds=60, folds=3, tuning_rows=200)


def test_a_clearly_better_grid_point_replaces_the_first():
    X, y = make_moons(300, noise=0.1, random_state=0)
    assert choose(SVM(), {"gamma": [1e5, 3.0], "C": [1.0]}, X, y, PROTOCOL, 0) == {
        "gamma": 3.0,
        "C": 1.0,
    }


@pytest.mark.parametrize("rows", [4, 20])
def test_noise_in_a_small_sample_does_not(rows):
    X, y = np.random.default_rng(0).normal(size=(rows, 3)), np.arange(rows) % 2
    assert choose(SVM(), {"gamma": [1.0, 0.8, 1.2]}, X, y, PROTOCOL, 0) == {"gamma": 1.0}
