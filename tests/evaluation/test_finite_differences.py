import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sdrht import SDRHT
from sdrht.baselines import LR
from sdrht.errors import AttackWarning, InputError
from sdrht.evaluation import pgd, spsa
from sdrht.evaluation.masking import warning_signs
from sdrht.evaluation.robustness import Campaign, assess
from sdrht.robust.fresh_probe import with_fresh_probe

Y = np.arange(200) % 2
X = np.random.default_rng(0).normal(size=(len(Y), 20)) + 0.5 * Y[:, None]
MODEL = LogisticRegression().fit(X, Y)


def harm(model, rows):
    return np.mean((2 * Y - 1) * (model.decision_function(X) - model.decision_function(rows)))


@pytest.mark.parametrize(("norm", "order", "dual"), [("l2", 2, 2), ("linf", np.inf, 1)])
def test_many_probes_find_a_linear_models_worst_case_and_few_do_not(norm, order, dual):
    worst = 0.3 * np.linalg.norm(MODEL.coef_[0], dual)
    strong, weak = (spsa(MODEL, X, Y, norm=norm, budget=0.3, probes=n) for n in (600, 8))
    assert np.linalg.norm(np.vstack([strong - X, weak - X]), order, axis=1).max() < 0.3 + 1e-12
    assert harm(MODEL, strong) == pytest.approx(worst, rel=0.03)
    assert 0.3 * worst < harm(MODEL, weak) < 0.8 * worst


def test_one_l2_step_does_the_harm_that_theory_gives():
    # With p probes in d dimensions, the estimate's cosine with the gradient is about √(p/(p+d−1)).
    found = harm(MODEL, spsa(MODEL, X, Y, norm="l2", budget=1, step=0.1, steps=1))
    assert found == pytest.approx(0.1 * np.linalg.norm(MODEL.coef_) * (8 / 27) ** 0.5, rel=0.08)


def test_it_is_seeded_and_keeps_to_bounds():
    first, again, other = (spsa(MODEL, X, Y, budget=0.3, random_state=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert np.abs(spsa(MODEL, X.clip(-1, 1), Y, budget=0.3, bounds=(-1, 1))).max() == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [GaussianNB(), LR(), make_pipeline(StandardScaler(), LR())])
def test_it_takes_any_classifier_on_a_data_frame(model):
    frame, labels = pd.DataFrame(X).add_prefix("x"), np.array(["a", "b"])[Y]
    rows = spsa(model.fit(frame, labels), frame, labels, budget=0.3)
    attacked = pd.DataFrame(rows, columns=frame.columns)
    assert model.score(attacked, labels) < model.score(frame, labels) - 0.1


@pytest.mark.parametrize("bad", [{"step": 0}, {"probes": 0}, {"steps": 1.5}, {"norm": "l1"}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        spsa(MODEL, X, Y, budget=0.1, **bad)


def test_a_fresh_probe_hides_the_gradient_from_it_and_every_attack_says_so():
    options = {"scale": "none", "epsilon": 1.0, "shrinkage": 1.0, "start": "paper", "steps": 0}
    exact = SDRHT(random_state=0, **options).fit(X[:40], Y[:40])
    noisy = with_fresh_probe(exact, 0)
    with pytest.warns(AttackWarning, match="changes between calls"):
        misled = spsa(noisy, X, Y, budget=0.3)
    assert harm(exact, misled) < 0.2 * harm(exact, spsa(exact, X, Y, budget=0.3))
    with pytest.warns(AttackWarning, match="changes between calls"):
        pgd(noisy, X[:4], Y[:4], budget=0.3, steps=1)
    campaign = Campaign(X[:20], Y[:20], "linf", [0.3], None, 3, 0, 4, 0)
    signs = [" ".join(warning_signs([assess(own, campaign, [])[0]])) for own in (exact, noisy)]
    assert ["between calls" in own for own in signs] == [False, True]
