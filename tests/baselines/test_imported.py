import sys

import numpy as np
import pytest
import torch
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.utils.class_weight import compute_sample_weight

from sdrht.baselines import LR, SVM, Imported
from sdrht.baselines.imported import SMOOTHING, Opaque, _is_trusted
from sdrht.detector import draw_seed
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.evaluation.robustness import Campaign, assess
from sdrht.loading import from_bytes

Y = np.repeat([0, 1], 20)
X = np.random.default_rng(0).normal(size=(40, 3)) + Y[:, None]


def test_the_score_is_the_classifiers_own_and_survives_saving_without_pickle(monkeypatch):
    model = Imported(path="sklearn.linear_model.RidgeClassifier").set_params(alpha=3.0).fit(X, Y)
    monkeypatch.delattr("pickle.loads")
    expected = RidgeClassifier(alpha=3.0).fit(X, Y).decision_function(X)
    assert from_bytes(model.to_bytes()).decision_function(X) == pytest.approx(expected)


def test_probabilities_give_a_score_with_their_sign_and_unequal_classes_count_the_same():
    model = Imported(path="sklearn.naive_bayes.GaussianNB").fit(X[:25], Y[:25])
    expected = GaussianNB(priors=[0.5, 0.5]).fit(X[:25], Y[:25]).predict(X)
    assert (model.predict(X) == expected).all()


@pytest.mark.parametrize("kind", [ExtraTreesClassifier, RandomForestClassifier])
@pytest.mark.parametrize("options", [{}, {"max_depth": 2}, {"min_samples_leaf": 40}])
def test_a_forest_scores_as_scikit_learns_does(kind, options):
    options = {"n_estimators": 70, "class_weight": {0: 1, 1: 3}, **options}
    forest = kind(**options, random_state=draw_seed(0)).fit(X, Y)
    model = Imported(path=f"sklearn.ensemble.{kind.__name__}", arguments=options, random_state=0)
    model.fit(X, Y).arguments = None
    # Rows on a threshold test the ties, and a thousand rows need two parts.
    on_splits = np.concatenate([tree.tree_.threshold for tree in forest.estimators_])
    rows = np.random.default_rng(1).choice(np.append(on_splits, X), (1000, 3))
    expected = np.diff(np.log(forest.predict_proba(rows) + SMOOTHING))[:, 0]
    assert from_bytes(model.to_bytes()).decision_function(rows) == pytest.approx(expected)
    assert np.isfinite(model.decision_function([[1e300, -1e300, 0]]))


@pytest.mark.parametrize("rows", [25, len(X)])
@pytest.mark.parametrize(
    "options",
    [{}, {"max_features": None, "criterion": "entropy"}, {"max_leaf_nodes": 5, "ccp_alpha": 0.01}],
)
@pytest.mark.parametrize("kind", [ExtraTreesClassifier, RandomForestClassifier])
def test_the_stored_trees_are_those_of_a_forest_with_balanced_classes(kind, options, rows):
    options = {"n_estimators": 12, "bootstrap": False, **options}
    weights = compute_sample_weight("balanced", Y[:rows])
    forest = kind(**options, random_state=draw_seed(0)).fit(X[:rows], Y[:rows], weights)
    model = Imported(path=f"sklearn.ensemble.{kind.__name__}", arguments=options, random_state=0)
    thresholds = np.concatenate([tree.tree_.threshold for tree in forest.estimators_])
    assert model.fit(X[:rows], Y[:rows]).score_.vote.thresholds.tolist() == thresholds.tolist()


def test_a_forest_does_not_score_rows_of_another_width_or_with_gaps():
    model = Imported(arguments={"n_estimators": 2}).fit(X, Y)
    with pytest.raises(InputError, match=r"shape \(5, 2\).*rows of 3 features"):
        model.torch_score(torch.zeros(5, 2))
    scores = model.torch_score(torch.tensor([[0, torch.nan, 0], [0, 0, 0]]))
    assert scores.isnan().tolist() == [True, False]


@pytest.mark.parametrize(("branch", "cause"), [(0, "loop"), (-2, "loop"), (10**9, "outside")])
def test_a_stored_forest_with_a_wrong_branch_is_refused(branch, cause):
    model = Imported(arguments={"n_estimators": 2}).fit(X, Y)
    model.score_.vote.branches[0, 1] = branch
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        from_bytes(model.to_bytes())


FEW = {"n_estimators": 2}
INDICES = {
    "tree.DecisionTreeClassifier": ({}, lambda own: own.tree_.children_left),
    "tree.ExtraTreeClassifier": ({}, lambda own: own.tree_.feature),
    "ensemble.AdaBoostClassifier": (FEW, lambda own: own.estimators_[1].tree_.children_right),
    "ensemble.GradientBoostingClassifier": (FEW, lambda own: own.estimators_[1, 0].tree_.feature),
    "ensemble.HistGradientBoostingClassifier": (
        {"max_iter": 2, "min_samples_leaf": 2},
        lambda own: own._predictors[1][0].nodes["left"],
    ),
    "neighbors.KNeighborsClassifier": ({}, lambda own: own._tree.get_arrays()[1]),
    "svm.SVC": ({}, lambda own: own.n_support_),
}


@pytest.mark.parametrize("name", INDICES)
def test_a_stored_classifier_with_an_index_out_of_range_is_refused(name):
    arguments, indices = INDICES[name]
    sound, damaged = (Imported(path=f"sklearn.{name}", arguments=arguments).fit(X, Y) for _ in "ab")
    assert (from_bytes(sound.to_bytes()).predict(X) == sound.predict(X)).all()
    indices(damaged.score_.classifier)[0] = 10**9
    with pytest.raises(InputError, match="damaged"):
        from_bytes(damaged.to_bytes())


def test_a_stored_classifier_may_not_bring_in_other_code():
    classifier = GaussianNB().fit(X, Y)
    classifier.extra_ = print
    with pytest.raises(InputError, match=r"builtins\.print"):
        Opaque(**Opaque.around(classifier).arguments())


def test_without_a_gradient_it_gets_the_other_two_attacks():
    model = Imported(arguments={"n_estimators": 5}, random_state=0).fit(X, Y)
    result, _ = assess(model, Campaign(X, Y, "linf", [0.5], None, 5, 0, 12, 0), [])
    assert "white_box" not in result and result["worst"][0] < result["clean"] - 5
    with pytest.raises(InputError, match="no gradient"):
        pgd(model, X, Y, budget=0.1)


def test_preprocessing_is_part_of_the_stored_score():
    lengths = np.linalg.norm(X, axis=1, keepdims=True)
    unit = X / lengths * lengths.mean()
    model = from_bytes(SVM(preprocess="unit_length").fit(X, Y).to_bytes())
    assert model.decision_function(7 * X) == pytest.approx(
        SVM().fit(unit, Y).decision_function(unit)
    )
    plain, skewed = (
        LR(preprocess="warp").fit(rows, Y).decision_function(rows) for rows in (X, np.exp(X))
    )
    assert np.corrcoef(plain, skewed)[0, 1] > 0.98


def test_a_stored_model_imports_nothing_and_a_module_vouches_only_for_its_own_classes():
    model = Imported(path="sklearn.naive_bayes.GaussianNB").fit(X, Y).set_params(path="this.Zen")
    assert from_bytes(model.to_bytes()).get_params()["path"] == "this.Zen"
    assert "this" not in sys.modules
    assert _is_trusted("sklearn.tree._tree.Tree") and not _is_trusted(
        "sklearn.utils.extmath.partial"
    )
