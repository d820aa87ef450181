"""Files that each release wrote, beside what they gave then. They are never regenerated."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from projects import ROOT
from sklearn.base import clone

import sdrht
from sdrht.cli import main
from sdrht.loading import from_bytes
from sdrht.migrations import upgraded
from sdrht.support import storage

FIXTURES = ROOT / "tests/fixtures"
MODELS = sorted(FIXTURES.glob("models/*.h5"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def expected_of(path):
    expected = json.loads(path.with_suffix(".json").read_bytes())
    rows = expected["rows"]
    return pd.DataFrame(rows) if isinstance(rows[0], dict) else np.array(rows), expected


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_stored_model_gives_what_it_gave_also_once_saved_again(path):
    (rows, expected), stored = expected_of(path), sdrht.load(path)
    groups = expected.get("groups")
    for model in (stored, from_bytes(stored.to_bytes())):
        results = {
            "scores": lambda m: m.decision_function(rows),
            "chances": lambda m: m.predict_proba(rows)[:, 1],
            "log_density": lambda m: m.log_density(rows, 1),
            "transport": lambda m: m.transport(rows, 0),
            "bounds": lambda m: m.score_bounds(rows),
            "pvalue": lambda m: m.test(rows, groups=groups).pvalue,
            "pvalue_less_one": lambda m: m.test(rows, outliers=1, groups=groups).pvalue,
            "exact": lambda m: m.test(rows, groups=groups).exact,
        }
        for name in expected.keys() - {"rows", "groups", "command"}:
            np.testing.assert_allclose(
                results[name](model), expected[name], atol=1e-8, err_msg=name
            )


@pytest.mark.parametrize(
    "path", [path for path in MODELS if "command" in path.stem], ids=lambda path: path.stem
)
def test_the_command_tests_a_batch_as_it_did(path, tmp_path, capsys):
    rows, expected = expected_of(path)
    rows.to_csv(tmp_path / "batch.csv", index=False)
    assert main(["test", str(path), str(tmp_path / "batch.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    if found["drivers"]:
        found["columns"] = [own["column"] for own in found["drivers"]["columns"]]
    for name, value in expected["command"].items():
        assert found[name] == pytest.approx(value), name


@cache
def fitted_attributes(kind):
    y = np.arange(12) % 2
    model = kind()
    quick = {"steps": 1, "rounds": 1, "max_iter": 1}
    model.set_params(**{name: quick[name] for name in quick.keys() & model.get_params(deep=False)})
    return set(vars(model.fit(np.random.default_rng(0).normal(size=(12, 2)) + y[:, None], y)))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_stored_model_has_the_attributes_of_a_fitted_one(path):
    model = sdrht.load(path)
    optional = {"feature_names_in_", "out_of_fold_scores_"}
    assert set(vars(model)) - optional == fitted_attributes(type(model))
    clone(model).check_params()


def test_a_stored_worst_case_moves_and_draws_as_it_did():
    rows, expected = expected_of(path := FIXTURES / "format3_worst_case.h5")
    case = sdrht.load(path)
    np.testing.assert_allclose(case.log_density(rows, 1), expected["log_density"])
    pd.testing.assert_frame_equal(case.transport(rows, 0), pd.DataFrame(expected["transport"]))
    pd.testing.assert_frame_equal(case.sample(2, 1, 0), pd.DataFrame(expected["sample"]))


@pytest.mark.parametrize("name", ["learned", "low_rank"])
def test_a_format_1_file_keeps_its_meaning(name, tmp_path):
    expected = json.loads((FIXTURES / f"format1_{name}.json").read_bytes())
    model = sdrht.load(FIXTURES / f"format1_{name}.h5")
    rows = np.array(expected["rows"])
    if name == "learned":
        rows = pd.DataFrame(rows, columns=["x", "größe"])
        assert (model.scale_, model.network, model.hidden) == ("learned", "hycnn", (4, 4))
        assert model.calibration_scores_.tolist() == expected["calibration"]
        assert model.test(rows, alpha=0.1).smallest_pvalue == 1 / 210
        pvalues = [model.test(rows[:size], alpha=0.2).pvalue for size in (1, 2, 4)]
        assert pvalues == pytest.approx([2 / 7, 1 / 14, 1 / 30])  # as the releases gave them
    else:
        assert model.score_.lfd(0).metric.basis.shape == (20, 12)
    np.testing.assert_allclose(model.decision_function(rows), expected["scores"], atol=1e-5)
    np.testing.assert_allclose(model.log_density(rows, 1), expected["log_density"], atol=1e-5)
    assert model.predict(rows).tolist() == expected["labels"]
    model.save(tmp_path / "again.h5")
    again = sdrht.load(tmp_path / "again.h5")
    np.testing.assert_array_equal(again.decision_function(rows), model.decision_function(rows))


@pytest.mark.parametrize("name", ["weighted", "dual"])
def test_a_format_2_file_keeps_its_meaning(name):
    expected = json.loads((FIXTURES / f"format2_{name}.json").read_bytes())
    model, rows = sdrht.load(FIXTURES / f"format2_{name}.h5"), pd.DataFrame(expected["rows"])
    np.testing.assert_allclose(model.decision_function(rows), expected["scores"], atol=1e-8)
    if name == "dual":
        np.testing.assert_allclose(model.score_bounds(rows), expected["bounds"], atol=1e-8)
    else:
        np.testing.assert_allclose(model.predict_proba(rows), expected["chances"], atol=1e-6)


def test_a_users_class_of_an_older_file_is_not_taken_for_a_newer_one_of_ours():
    fitted = {"dict": {"n_features_in_": 1}}
    manifest = {"dict": {"estimator": "HyCNN", "params": {"dict": {}}, "fitted": fitted}}
    name = upgraded(storage.Stored(2, manifest, []), with_torch=False)["estimator"]
    assert storage.registered({"HyCNN": "ours", "mine.HyCNN": "theirs"}, name) == "theirs"
