import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_moons
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from sdrht import SDRHT
from sdrht.errors import DivergenceError, InputError, LimitError

X, Y = make_moons(40, noise=0.1, random_state=0)
PLAIN = {"epsilon": 0.05, "shrinkage": 1.0, "scale": "none", "random_state": 0}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def halves(rows):
    return np.repeat([0, 1], rows // 2)


def test_scikit_learn_checks():
    results = check_estimator(
        SDRHT(steps=1, batch_size=16, hidden=(4,), scale="standard", epsilon=0.3, shrinkage=1.0),
        on_skip=None,
    )
    assert sum(result["status"] == "passed" for result in results) > 40


def test_pipelines_grid_search_data_frames_and_string_labels():
    frame, labels = pd.DataFrame(X, columns=["u", "v"]), np.array(["ill", "well"])[Y]
    pipeline = make_pipeline(StandardScaler(), SDRHT(steps=3, random_state=0))
    search = GridSearchCV(pipeline, {"sdrht__epsilon": [0.1, 100.0]}, cv=2).fit(frame, labels)
    assert search.best_params_ == {"sdrht__epsilon": 0.1}
    assert search.score(frame, labels) > 0.9


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalty": "exact"},
        {"network": "icnn", "hidden": (8, 8)},
        {"linalg": "matrix_free", "hidden": (8,)},
        {"loss": "logistic"},
        {"loss": "squared_hinge"},
        {"loss": "hinge"},
    ],
)
def test_training_raises_the_objective_on_moons(options):
    objective = SDRHT(lam=2, steps=40, **PLAIN, **options).fit(X, Y).history_["objective"]
    assert objective[-5:].mean() > objective[0] + 0.3


def test_the_papers_recipe_lowers_its_own_loss_and_keeps_alpha():
    recipe = {"start": "paper", "penalty": "paper", "tau": 10.0, "steps": 30}
    model = SDRHT(lam=10, **recipe, **PLAIN).fit(X, Y)
    assert model.history_["objective"][-5:].mean() > model.history_["objective"][:5].mean()
    assert model.score_.lfd(0).potential.log_alpha.exp().item() == pytest.approx(0.2)
    stopped = SDRHT(lam=10, stop_tolerance=0.9, **recipe, **PLAIN).fit(X, Y)
    assert len(stopped.history_["objective"]) == 10


@pytest.mark.parametrize("rate", [30.0, 1e4, 1e30])
@pytest.mark.parametrize("steps", [1, 20])
def test_divergence_stops_with_a_remedy_and_leaves_no_model(rate, steps):
    model = SDRHT(learning_rate=rate, steps=steps, **PLAIN)
    with pytest.raises(DivergenceError, match="Lower learning_rate"):
        model.fit(X, Y)
    assert not hasattr(model, "classes_")


@pytest.mark.parametrize(
    "options",
    [
        PLAIN,
        {"scale": "standard"},
        {"scale": "warped"},
        {},
        {"scale": "learned"},
        {"scale": "learned", "epsilon": 0.3, "shrinkage": 0.8},
        {"start": "paper", **PLAIN, "epsilon": 2.0},
    ],
)
def test_densities_are_in_the_users_units(options):
    rows = X * [10, 3] + [100, -5]
    model = SDRHT(steps=4, **{"random_state": 0, **options}).fit(rows, Y)
    samples = model.sample(20_000, 1, random_state=0)
    # The grid follows the samples' quantiles, because a learned warp has long tails.
    edges = [np.quantile(column, np.linspace(0, 1, 120)) for column in samples.T]
    edges = [np.unique([*edge, *np.linspace(edge[0], edge[-1], 120)]) for edge in edges]
    if model.scale_ == "warped":  # A spline bends sharply between its knots.
        knots = model.score_.units.knots.cpu().numpy()
        fine = [np.linspace(own[:-1], own[1:], 16).ravel() for own in knots]
        edges = [np.unique([*edge, *more]) for edge, more in zip(edges, fine, strict=True)]
    middles = np.stack(np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges]), -1).reshape(-1, 2)
    mass = np.exp(model.log_density(middles, 1)) * np.outer(*map(np.diff, edges[::-1])).ravel()
    assert mass.sum() == pytest.approx(1, abs=0.01)
    assert mass[middles[:, 0] < np.median(samples[:, 0])].sum() == pytest.approx(0.5, abs=0.03)
    log_ratio = model.log_density(rows, 1) - model.log_density(rows, 0)
    assert model.decision_function(rows) == pytest.approx(log_ratio - model.threshold_)


def test_transport_moves_each_class_toward_the_other():
    rows = noise(40, 6) * 0.3 + halves(40)[:, None] * np.eye(6)[0] * 2
    model = SDRHT(lam=1, steps=60, **{**PLAIN, "epsilon": 0.3}).fit(rows, halves(40))
    assert (model.transport(rows[:20], 0) - rows[:20])[:, 0].mean() > 0.2
    assert (model.transport(rows[20:], 1) - rows[20:])[:, 0].mean() < -0.2


def test_no_steps_gives_the_kernel_ratio():
    model = SDRHT(steps=0, threshold=0.0, **PLAIN).fit(X, Y)
    kernels = np.exp(-np.square(X[:, None] - X).sum(2) / (2 * 0.05))
    expected = np.log(kernels[:, Y == 1].mean(1) / kernels[:, Y == 0].mean(1))
    assert model.decision_function(X) == pytest.approx(expected)
    assert model.transport(X, 0) == pytest.approx(X)


def test_on_step_sees_every_step_and_changes_nothing():
    seen = []
    watched = SDRHT(steps=4, **PLAIN)
    watched.fit(X, Y, on_step=lambda step, model: seen.append((step, model.transport(X, 0))))
    assert [step for step, _ in seen] == [1, 2, 3, 4]
    assert not np.allclose(seen[0][1], seen[-1][1])
    assert (seen[-1][1] == SDRHT(steps=4, **PLAIN).fit(X, Y).transport(X, 0)).all()


AWKWARD = {
    "constant columns": np.column_stack([noise(20, 2), np.zeros(20), np.full(20, 0.1)]),
    "all rows the same": np.ones((20, 3)),
    "duplicate rows": np.repeat(noise(4, 3), 5, axis=0),
    "ones against twos": np.ones((20, 3)) + halves(20)[:, None],
    "many ones against twos": np.ones((320, 3)) + halves(320)[:, None],
    "one sample per class": noise(2, 3),
    "two samples per class": noise(4, 3),
    "one feature": noise(20, 1),
    "far more features than rows": noise(6, 3000),
    "scales of 1e-6 and 1e6": noise(20, 2) * [1e-6, 1e6],
    "a huge offset": noise(20, 2) + 1e9,
    "an outlier": np.vstack([noise(319, 2), [1e9, 0]]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_gives_finite_scores_near_and_far(name):
    rows = AWKWARD[name]
    model = SDRHT(steps=10, random_state=0).fit(rows, halves(len(rows)))
    assert np.isfinite(model.decision_function(np.vstack([rows, rows + 1e6, rows - 1e6]))).all()
    if "twos" in name:
        assert model.score(rows, halves(len(rows))) == 1


def test_a_tiny_informative_feature_is_not_drowned_by_a_huge_one():
    def draw(seed):
        return (noise(60, 2, seed=seed) + np.outer(halves(60), [4, 0])) * [1e-6, 1e6]

    assert SDRHT(steps=10, random_state=0).fit(draw(0), halves(60)).score(draw(1), halves(60)) > 0.9


def test_unequal_classes_get_similar_errors():
    labels = np.repeat([0, 1], [200, 15])
    model = SDRHT(steps=10, random_state=0).fit(noise(215, 3) + 1.5 * labels[:, None], labels)
    fresh = noise(2000, 3, seed=1)
    assert model.predict(fresh).mean() < 0.2 and model.predict(fresh + 1.5).mean() > 0.8


@pytest.mark.parametrize("scale", ["learned", "auto"])
def test_learning_finds_the_one_feature_that_matters(scale):
    n = 600

    def draw(seed):
        rows = noise(n, 15, seed=seed)
        rows[:, 0] = np.sin(3 * rows[:, 0]) * 0.3 + np.where(halves(n), 1.5, 0) * rows[:, 0]
        return rows

    learned, standard = (
        SDRHT(steps=0, scale=own, random_state=0).fit(draw(0), halves(n))
        for own in (scale, "standard")
    )
    assert learned.score(draw(1), halves(n)) > standard.score(draw(1), halves(n)) + 0.05


def test_the_learned_reference_is_chosen_where_the_spreads_decide():
    rows = noise(600, 12, seed=0) * (1 + 0.5 * halves(600))[:, None]
    assert SDRHT(steps=0, random_state=0).fit(rows, halves(600)).scale_ == "learned"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"epsilon": -1.0}, "epsilon"),
        ({"hidden": ()}, "hidden"),
        ({"lam": (1.0, -1.0)}, "lam"),
        ({"radius": 0.1, "penalty": "paper"}, "radius"),
        ({"loss": "square"}, "loss"),
        ({"device": "tpu"}, "device"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        SDRHT(**options).fit(X, Y)


def test_limits_are_refused():
    with pytest.raises(LimitError, match="20,000 features"):
        SDRHT().fit(np.zeros((2, 20_001)), [0, 1])
    model = SDRHT(steps=0).fit(X, Y)
    with pytest.raises(LimitError, match="at a time"):
        model.sample(10**9, 0)
    with pytest.raises(InputError, match="0 for H0"):
        model.sample(1, 2)


@pytest.mark.parametrize(("scale", "least"), [("auto", 1.9), ("learned", 0.8)])  # a warp bends it
def test_a_given_epsilon_sets_the_width_of_the_kernels(scale, least):
    rows, labels = make_moons(400, noise=0.1, random_state=0)
    model = SDRHT(epsilon=2.0, shrinkage=1.0, scale=scale, steps=0, random_state=0).fit(
        rows, labels
    )
    assert model.sample(2000, 0, 0).var(0).prod() ** 0.5 > least


def test_the_exact_penalty_needs_a_batch_that_covers_the_centres():
    with pytest.raises(InputError, match="at least 20"):
        SDRHT(penalty="exact", batch_size=10).fit(X, Y)
