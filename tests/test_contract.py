"""What every class of method in params.yaml promises, whatever is inside it."""

from functools import cache

import numpy as np
import pytest
import torch
from projects import ROOT
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import log_loss

import sdrht
from sdrht.datasets.trials import Trial
from sdrht.evaluation import pgd
from sdrht.evaluation.rules import accuracy
from sdrht.loading import from_bytes
from sdrht.pipeline.methods import Arguments, Method
from sdrht.pipeline.params import read

ENTRIES = read("method", dict[str, Method], ROOT / "params.yaml")
del ENTRIES["truth"]  # It learns nothing from the rows. See baselines/test_truth.py.
# The first entry of each class, and the paper's recipe, which shares little with the default.
FIRST = {own.estimator: name for name, own in reversed(ENTRIES.items())}
METHODS = [*FIRST.values(), "sdrht_hycnn"]
BRIEF = {"sdrht_hycnn": {"batch_size": 50, "steps": 20}, "sdrht_dual": {"steps": 15}}
BRIEF |= {"sdrht": {"steps": 5}, "adversarial": {"steps": 25}, "fdro": {"steps": 20}}
every_method = pytest.mark.parametrize("name", METHODS)
SMOOTH = [name for name in METHODS if name != "trees"]
LABELS = np.array(["no", "yes"])


def draw(sizes, seed):
    y = np.repeat([0, 1], sizes)
    return np.random.default_rng(seed).normal(size=(len(y), 6)) + 1.2 * y[:, None] - 0.6, y


(X, Y), (X_TEST, Y_TEST) = draw((24, 16), 0), draw((60, 60), 1)


@cache
def fitted(name):
    plan = ENTRIES[name].plan("gaussian", "d50")
    options = {name: plan.prefer.get(name, values[0]) for name, values in plan.grid.items()}
    options |= BRIEF.get(name, {})
    trial = Trial("d50", 0, 0, X, Y, X_TEST, Y_TEST, None)
    return plan.updated(Arguments(options=options)).build(trial, "cpu").fit(X, LABELS[Y])


@every_method
def test_a_positive_score_favours_h1(name):
    model = fitted(name)
    scores = model.decision_function(X_TEST)
    assert accuracy(scores, Y_TEST) > (80 if name == "gmm_paper" else 85)  # It is unregularised.
    assert (model.predict(X_TEST) == LABELS[(scores > 0) * 1]).all()


@every_method
def test_probabilities_are_no_surer_than_new_rows_bear_out(name):
    """Noise in 30 columns can be learned by heart, which held-out rows must reveal."""
    rng, y = np.random.default_rng(0), np.arange(440) % 2
    rows = rng.normal(size=(440, 30)) + 0.15 * y[:, None]
    model = clone(fitted(name)).fit(rows[:40], y[:40])
    chances = model.predict_proba(rows[40:])
    assert (model.classes_[chances.argmax(1)] == model.predict(rows[40:])).all()
    assert log_loss(y[40:], chances) < 0.75
    assert chances.max(1).mean() < model.score(rows[40:], y[40:]) + 0.12


@every_method
def test_a_score_is_the_same_again_in_another_batch_and_after_loading(name, tmp_path):
    model = fitted(name)
    scores = model.decision_function(X_TEST)
    assert (model.decision_function(X_TEST) == scores).all()
    alone = [model.decision_function(row[None])[0] for row in X_TEST[:5]]
    assert alone == pytest.approx(scores[:5], abs=1e-7)
    with_outlier = model.decision_function(np.vstack([X_TEST, X_TEST[:1] + 1e6]))
    assert with_outlier[:-1] == pytest.approx(scores, abs=1e-7)
    model.save(tmp_path / "model.h5")
    loaded = sdrht.load(tmp_path / "model.h5")
    assert loaded.decision_function(X_TEST) == pytest.approx(scores, abs=1e-10)
    assert loaded.get_params() == model.get_params()


@every_method
def test_the_same_seed_gives_the_same_file_and_leaves_torchs_stream_alone(name):
    again, state = clone(fitted(name)), torch.get_rng_state()
    with pytest.raises(NotFittedError):
        again.decision_function(X)
    again.fit(X, LABELS[Y])
    assert (again.decision_function(X_TEST) == fitted(name).decision_function(X_TEST)).all()
    assert name == "trees" or again.to_bytes() == fitted(name).to_bytes()  # skops stores addresses
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("name", SMOOTH)
def test_the_gradient_matches_finite_differences(name):
    points = torch.tensor(X_TEST[::30], requires_grad=True)
    assert torch.autograd.gradcheck(fitted(name).torch_score, points, eps=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", [*SMOOTH, "svm_threshold"])
@pytest.mark.parametrize(("norm", "budget"), [("l2", 1.0), ("linf", 0.4)])
def test_the_attack_bites_and_twice_the_steps_change_little(name, norm, budget):
    model = fitted(name)

    def attacked(steps):
        points = pgd(
            model, X_TEST, LABELS[Y_TEST], norm=norm, budget=budget, steps=steps, restarts=1
        )
        return accuracy(model.decision_function(points), Y_TEST)

    figure = attacked(20)
    assert figure < accuracy(model.decision_function(X_TEST), Y_TEST) - 5
    assert attacked(40) == pytest.approx(figure, abs=0.5)


@every_method
def test_a_calibrated_test_rejects_h1_and_not_h0(name):
    model = from_bytes(fitted(name).to_bytes()).calibrate(X_TEST[:50])
    assert model.test(X_TEST[60:70]).reject and not model.test(X_TEST[50:60], alpha=0.01).reject


@every_method
def test_arbitrary_rows_cannot_make_a_robust_test_reject(name):
    model = from_bytes(fitted(name).to_bytes()).calibrate(X_TEST[:50])
    honest, worst = X_TEST[50:56], X_TEST[np.argmax(model.decision_function(X_TEST))]
    batch = np.vstack([honest, worst, worst, np.full(6, 1e300)])
    assert model.test(batch, outliers=3).pvalue >= model.test(honest).pvalue
    assert model.test(X_TEST[60:80], outliers=3).reject
    with pytest.raises(ValueError, match="from 0 to 8"):
        model.test(batch, outliers=9)


@every_method
@pytest.mark.filterwarnings("ignore:Training left out")
@pytest.mark.parametrize("value", [1e9, -1e30])
def test_one_huge_cell_leaves_the_rest_of_the_table_usable(name, value):
    model, rows = clone(fitted(name)), X.copy()
    rows[3, 2] = value
    clean = accuracy(fitted(name).decision_function(X_TEST), Y_TEST)
    assert accuracy(model.fit(rows, Y).decision_function(X_TEST), Y_TEST) > clean - 5


@every_method
def test_bad_data_is_refused(name):
    with pytest.raises(ValueError, match="features"):
        fitted(name).decision_function(X[:, :3])
    with pytest.raises(ValueError, match="NaN"):
        fitted(name).decision_function(X * np.nan)
    classes = 1 if fitted(name).takes_many_classes else 3
    with pytest.raises(ValueError, match=f"{classes} class"):
        clone(fitted(name)).fit(X, np.arange(len(X)) % classes)
