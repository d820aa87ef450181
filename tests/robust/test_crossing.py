"""A fit ends about as well as its own reference. Only the paper's start may not, and says so."""

import warnings

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, make_moons

from sdrht import SDRHT
from sdrht.errors import FitWarning, InputError

X, Y = make_moons(400, noise=0.1, random_state=2)
EQUAL = {"reference": "equal", "scale": "none", "shrinkage": 1.0, "random_state": 0}


@pytest.mark.parametrize(
    "options",
    [
        {"start": "paper", "hidden": (16,) * 5, "epsilon": 0.05},
        {"start": "paper", "alpha": 1e-3, "epsilon": 0.05},
        {"epsilon": 100.0},
        {"epsilon": 1e4, "lam": 0.01},
        {"epsilon": 0.05, "lam": 1e-3},
    ],
)
def test_no_fit_ends_far_below_its_reference_without_a_word(options):
    kept = {name: value for name, value in options.items() if name in ("epsilon", "lam")}
    reference = SDRHT(steps=0, **EQUAL, **kept).fit(X[:60], Y[:60]).score(X[60:], Y[60:])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        model = SDRHT(steps=25, batch_size=64, **EQUAL, **options).fit(X[:60], Y[:60])
    drop = reference - model.score(X[60:], Y[60:])
    assert drop > 0.05 if caught else drop < 0.15
    assert not caught or "start" in options


@pytest.mark.parametrize("lam", [0.1, 1e-4])
@pytest.mark.filterwarnings("error")
def test_no_small_lam_reverses_the_default_test(lam):
    rows, y = load_breast_cancer(return_X_y=True)
    model = SDRHT(lam=lam, steps=30, random_state=0).fit(rows[::12], y[::12])
    assert model.score(rows, y) > 0.75


@pytest.mark.parametrize("tau", [1e-9, 1e-3, 1e6])
def test_an_extreme_tau_trains_as_well_as_any(tau):
    assert SDRHT(tau=tau, random_state=0).fit(X[:60], Y[:60]).score(X[60:], Y[60:]) > 0.93
    with pytest.raises(InputError, match="'tau' is 1e-300"):
        SDRHT(tau=1e-300).fit(X, Y)


def test_a_random_start_that_training_does_not_undo_is_reported():
    with pytest.warns(FitWarning, match="much worse than its reference"):
        SDRHT(start="paper", hidden=(4, 3), epsilon=0.1, steps=5, **EQUAL).fit(X[:60], Y[:60])


@pytest.mark.parametrize("seed", range(3))
def test_training_keeps_the_threshold_of_mirrored_kernels_near_zero(seed):
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], 12)
    axes = np.where(y[:, None], np.tile([1, -1], 25), 1)
    rows = rng.normal(size=(24, 50)) + 0.5 * np.tile([1, -1], 12)[:, None] * axes
    model = SDRHT(random_state=0).fit(rows, y)
    assert (
        model.reference_["mirrored"]
        and abs(model.threshold_) < model.decision_function(rows).std() / 20
    )


def test_very_wide_equal_kernels_keep_their_share_of_each_decision():
    def share(**options):
        return SDRHT(epsilon=1e3, **EQUAL, **options).fit(X[:60], Y[:60]).predict(X[60:]).mean()

    assert abs(share() - share(steps=0)) < abs(share(threshold=0.0) - share(steps=0)) / 2
