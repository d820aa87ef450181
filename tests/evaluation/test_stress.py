"""The learned worst case: its distribution, its direction, and what it leaves alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_moons
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sdrht
from sdrht import worst_case
from sdrht.baselines import LR, SVM, Imported
from sdrht.datasets.packaged import load_packaged
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.evaluation.stress_controls import stressed
from sdrht.tabular.features import Encoding

Y = np.arange(80) % 2
UNITS = np.array([1000.0, 0.01])


def test_the_density_integrates_to_one_and_the_samples_follow_it():
    X, y = make_moons(60, noise=0.1, random_state=0)
    model = make_pipeline(StandardScaler(), SVM()).fit(X * UNITS, y)
    case = worst_case(model, X * UNITS, y, distance=0.4)
    edges = np.linspace(-3, 4, 141)
    middles = (edges[1:] + edges[:-1]) / 2
    grid = np.stack(np.meshgrid(middles, middles, indexing="ij"), -1).reshape(-1, 2)
    for k in (0, 1):
        mass = np.exp(case.log_density(grid * UNITS, k)) * 0.05**2 * UNITS.prod()
        counts = np.histogram2d(*(case.sample(40_000, k, 0) / UNITS).T, [edges[::10]] * 2)[0]
        assert mass.sum() == pytest.approx(1, abs=5e-3)
        assert np.abs(counts / 40_000 - mass.reshape(14, 10, 14, 10).sum((1, 3))).sum() < 0.04


def test_a_small_move_follows_a_linear_detectors_weights_at_the_distance_asked():
    rng, scales = np.random.default_rng(0), np.array([1, 30, 0.1, 5])
    X = (rng.normal(size=(80, 4)) + np.outer(Y, [1, -1, 0.5, 0])) * scales
    model = LR().fit(X, Y)
    weights = np.diff(model.decision_function(np.vstack([np.zeros(4), np.tri(4)]))) * X.std(0)
    case = worst_case(model, X, Y, distance=0.05)
    for k in (0, 1):
        move = (case.transport(X[k == Y], k) - X[k == Y]) / X.std(0)
        direction = (1 - 2 * k) * move.mean(0)
        assert direction @ weights > 0.99 * np.linalg.norm(direction) * np.linalg.norm(weights)
        assert np.sqrt(np.square(move).mean()) == pytest.approx(0.05, rel=0.1)


def test_the_map_beats_both_controls_on_new_rows_where_the_boundary_bends():
    gains = []
    for seed in range(4):  # One draw's gain varies from 0 to 7 points.
        known, new = (make_moons(size, noise=0.15, random_state=size + seed) for size in (80, 600))
        model = SVM(gamma=2.0, C=10.0).fit(*known)
        moved = stressed(model, known, new, 0.4, None, seed)
        errors = {name: 1 - model.score(rows, new[1]) for name, rows in moved.items()}
        gains.append(errors["worst_case"] - max(errors["same_shift"], errors["same_noise"]))
        sizes = [np.square((rows - new[0]) / known[0].std(0)).mean() for rows in moved.values()]
        assert sizes == pytest.approx([sizes[0]] * 3, rel=0.1)
    assert np.mean(gains) > 0.02


def test_new_rows_of_a_wide_sparse_table_move_as_far_as_asked(brief_worst_case):
    pool, rng = load_packaged("hiva"), np.random.default_rng(0)
    rows = np.column_stack([rng.permutation(np.flatnonzero(pool.labels == k))[:80] for k in (0, 1)])
    known, new = pool.X[rows[:30].ravel()].astype(float), pool.X[rows[30:, 0]].astype(float)
    case = worst_case(LR().fit(known, Y[:60]), known, Y[:60])
    move = (case.transport(new, 0) - new)[:, case.columns] / case.spread
    assert np.sqrt(np.square(move).mean()) == pytest.approx(0.15, rel=0.15)


def test_a_map_from_few_wide_rows_does_not_stride_between_them():
    rng, y = np.random.default_rng(0), np.arange(220) % 2
    signs = np.where(y[:, None], np.sign(np.arange(50) - 24.5), 1) * rng.choice([-1, 1], (220, 1))
    X = rng.normal(0.4 * signs)
    model = SVM(preprocess="unit_length", C=10.0, gamma=3.0).fit(X[:20], y[:20])

    def size(move):
        return np.sqrt(np.square(move / X[:20].std(0)).mean())

    new = X[20:][y[20:] == 0]
    assert 0.1 < size(worst_case(model, X[:20], y[:20]).transport(new, 0) - new) < 0.3
    for moved in stressed(model, (X[:20], y[:20]), (X[20:], y[20:]), 0.15, None, 0).values():
        assert size(moved - X[20:]) == pytest.approx(0.15, rel=0.03)


def test_bounds_are_in_a_frames_units_where_the_encoding_standardises():
    rng = np.random.default_rng(2)
    X = pd.DataFrame(rng.normal(50 + 10 * Y[:, None], 10, (80, 2)), columns=["a", "b"])
    encoding = replace(Encoding.plain(["a", "b"]), centre=np.full(2, 55), spread=np.full(2, 11))
    model = LR().fit((X.to_numpy() - 55) / 11, Y).set_encoding(encoding)
    moved = worst_case(model, X, Y, distance=1, bounds=(0, X.max())).transport(X, 0)
    assert moved.max().to_numpy() == pytest.approx(X.max().to_numpy())


@pytest.mark.parametrize("kind", [bool, "boolean", "bool[pyarrow]"])
def test_booleans_never_move(kind):
    rng = np.random.default_rng(3)
    X = pd.DataFrame({"flag": rng.random(80) < 0.3 + 0.4 * Y, "a": rng.normal(Y)})
    X = X.astype({"flag": kind})
    model = LR().fit(X, Y)
    moved = worst_case(model, X[["a", "flag"]], Y).transport(X, 0)
    assert moved["flag"].equals(X["flag"]) and (moved["a"] > X["a"]).all()
    assert pgd(model, X, Y, norm="linf", budget=0.3)[:, 0].tolist() == X["flag"].tolist()


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_a_frame_keeps_its_categories_constants_and_gaps_and_the_case_is_saved(
    in_pipeline, tmp_path, brief_worst_case
):
    rng = np.random.default_rng(1)
    site = np.where(rng.random(80) < 0.2 + 0.6 * Y, "south", "north")
    X = pd.DataFrame(
        {"site": site, "a": rng.normal(500 + 50 * Y, 40), "one": 7, "b": rng.normal(Y)}
    )
    X.loc[3, "b"] = np.nan
    steps = make_column_transformer(
        (OneHotEncoder(), ["site"]), (SimpleImputer(), ["a", "one", "b"])
    )
    model = (make_pipeline(steps, StandardScaler(), LR()) if in_pipeline else LR()).fit(X, Y)
    worst_case(model, X, Y, distance=0.5).save(tmp_path / "case.h5")
    case, sick = sdrht.load(tmp_path / "case.h5"), X[Y == 1]
    moved = case.transport(sick[["b", "one", "a", "site"]], 1)
    assert moved[["site", "one"]].equals(sick[["site", "one"]]) and np.isnan(moved.loc[3, "b"])
    assert model.predict(moved).mean() < model.predict(sick).mean() - 0.1
    drawn = case.sample(500, 1, random_state=0)
    assert list(drawn) == list(X) and (drawn["one"] == 7).all()
    assert (drawn["site"] == "south").mean() == pytest.approx(
        (sick["site"] == "south").mean(), abs=0.07
    )
    assert drawn["a"].mean() == pytest.approx(moved["a"].mean(), abs=8)
    assert np.isfinite(case.log_density(drawn, 1)).all()


def test_bounds_clip_the_rows_but_not_the_density():
    X = np.random.default_rng(2).beta(0.5 + Y[:, None], 1, (80, 3))
    case = worst_case(LR().fit(X, Y), X, Y, distance=0.6, bounds=(0, 1))
    for rows in (case.transport(X, 1), case.sample(300, 1, 0)):
        assert rows.min() == 0 and rows.max() <= 1
    assert np.isfinite(case.log_density([[-0.1, 0.5, 0.5]], 1)).all()


def test_what_has_no_worst_case_is_refused_by_name():
    X = np.random.default_rng(3).normal(Y[:, None], size=(80, 2))
    for model in (ExtraTreesClassifier(3), Imported(), SVM(preprocess="threshold")):
        with pytest.raises(InputError, match=rf"{type(model).__name__}.* has no gradient"):
            worst_case(model.fit(X, Y), X, Y)
    with pytest.raises(InputError, match="distance is 0"):
        worst_case(LR().fit(X, Y), X, Y, distance=0)
