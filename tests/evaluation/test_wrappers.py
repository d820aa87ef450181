"""`pgd` on what scikit-learn and numpy users pass."""

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    Normalizer,
    PowerTransformer,
    StandardScaler,
)

from sdrht.baselines import LR
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.evaluation.wrappers import Step

Y = np.arange(40) % 2
SIGNS = (2 * Y - 1)[:, None]
X = (np.random.default_rng(0).normal(size=(40, 3)) + 0.5 * SIGNS) * [1, 10, 0.5] + 5
FRAME = pd.DataFrame(X, columns=list("abc"))
MODEL = LR().fit(X, Y)


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), "passthrough", LR()),
        make_pipeline(make_pipeline(MinMaxScaler(), PCA(2)), LR()),
        GridSearchCV(make_pipeline(StandardScaler(), LR()), {"lr__C": [0.1, 1]}, cv=2),
        make_pipeline(StandardScaler(), GridSearchCV(LR(), {"C": [0.1, 1]}, cv=2)),
    ],
)
def test_a_wrapped_linear_score_reaches_its_closed_form(model, framed):
    def given(rows):
        return pd.DataFrame(rows, columns=FRAME.columns) if framed else rows

    model.fit(given(X), Y)
    weights = model.decision_function(given(np.eye(3))) - model.decision_function(given(0 * X[:1]))
    attacked = pgd(model, given(X), pd.Series(Y), norm="l2", budget=0.3, steps=5, restarts=0)
    assert attacked == pytest.approx(X - 0.3 * SIGNS * weights / np.linalg.norm(weights), abs=1e-6)


def test_the_gradient_of_a_curved_step_equals_autograds():
    rows, upstream = torch.tensor(X, requires_grad=True), torch.tensor(X[::-1].copy())
    torch.nn.functional.normalize(rows).backward(upstream)
    pulled = Step(Normalizer().transform, X, np.ones(X.shape[1], bool)).pull_back(
        X, upstream.numpy()
    )
    assert pulled == pytest.approx(rows.grad.numpy(), abs=2e-3)


def test_a_threshold_behind_a_transformer_is_still_pierced():
    model = make_pipeline(PowerTransformer(), LR(preprocess="threshold")).fit(X, Y)
    assert model.score(pgd(model, X, Y, budget=4.0, steps=4, restarts=0), Y) < 0.3


def test_seeds_and_numbers_of_every_kind():
    def attack(seed):
        numbers = {"budget": np.float32(0.5), "steps": np.int64(3), "bounds": np.array([-99, 99])}
        return pgd(MODEL, X.tolist(), Y[:, None], random_state=seed, **numbers)

    worst = X - 0.5 * SIGNS
    for seed in (3, np.int64(3), None, np.random.RandomState(0), np.random.default_rng(0)):
        assert attack(seed) == pytest.approx(worst)
    with pytest.raises(InputError, match="random_state"):
        attack("3")


def test_an_expanded_gradient_is_not_written_into(monkeypatch):
    monkeypatch.setattr(MODEL.score_, "forward", lambda x: 0 * x.sum(1))
    assert (pgd(MODEL, X, Y, budget=1, steps=2) == X).all()


def test_what_cannot_be_attacked_is_explained():
    for model, rows, named in [
        (make_pipeline(StandardScaler(), LogisticRegression()), X, "no gradient"),
        (GridSearchCV(LR(), {"C": [1]}, cv=2, refit=False), X, "refit=True"),
    ]:
        with pytest.raises(InputError, match=named):
            pgd(model.fit(rows, Y), rows, Y, budget=1)
    with pytest.raises(NotFittedError):
        pgd(make_pipeline(StandardScaler(), LR()), X, Y, budget=1)
    with pytest.raises(InputError, match="one for each"):
        pgd(MODEL, X, Y, budget=1, bounds=(X.min(0)[1:], X.max(0)))


@pytest.mark.parametrize("then", ["passthrough", PCA()])
def test_rounding_hides_no_gradient(then):
    rng, labels = np.random.default_rng(0), np.arange(100) % 2
    rows = rng.normal(size=(100, 6)) + labels[:, None]
    rounding = FunctionTransformer(np.round, kw_args={"decimals": 1})
    model = make_pipeline(rounding, then, LR()).fit(rows, labels)
    shifted = model.score(rows + np.where(labels, -0.5, 0.5)[:, None], labels)
    assert model.score(pgd(model, rows, labels, budget=0.5, steps=10), labels) < shifted + 0.02
