"""`sdrht compare`: its tests against SciPy's, its false alarms, and what it prints."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from projects import ROOT, run
from scipy import stats

from sdrht.baselines import GMM, LR
from sdrht.cli import main
from sdrht.datasets.sources import Gaussian
from sdrht.evaluation.differences import paired, unpaired
from sdrht.evaluation.rules import accuracy
from sdrht.report.changes import find_changes


def table(by_method, draws="a", tables=("",), metric="accuracy"):
    rows = [
        ("e", "s", tables[trial % len(tables)], trial, method, f"{draws}{trial}", value)
        for method, values in by_method.items()
        for trial, value in enumerate(values)
    ]
    columns = ["experiment", "setting", "table", "trial", "method", "draw", metric]
    return pd.DataFrame(rows, columns=columns)


def test_the_tests_are_scipys():
    a, b = np.random.default_rng(0).normal(80, [[3], [6]], (2, 9))
    for ours, theirs in (
        (paired([a], [b]), stats.ttest_rel(b, a)),
        (unpaired([a], [b[:5]]), stats.ttest_ind(b[:5], a, equal_var=False)),
    ):
        assert ours.pvalue == pytest.approx(theirs.pvalue)
        assert ours.mean + ours.half_width == pytest.approx(theirs.confidence_interval().high)


@pytest.mark.parametrize("tables", [("",), ("t", "u", "v", "w")])
def test_runs_that_differ_by_seed_alone_seldom_flag_anything(tables):
    rng, offsets = np.random.default_rng(1), np.resize(10 * np.arange(len(tables)), 8)

    def simulated(seed):
        luck = rng.gamma(2, 3, 8)  # skewed, and shared by the methods
        results = {f"m{k}": 95 - offsets - luck - rng.gamma(2, 1 + k, 8) for k in range(5)}
        return table(results, seed, tables)

    runs = (find_changes(simulated("a"), simulated("b"), ["accuracy"]) for _ in range(80))
    assert np.mean([changes[0].is_real for changes in runs]) <= 0.05


def test_a_mixture_that_loses_a_component_is_flagged_and_no_other_method():
    source, rng = Gaussian(kind="gaussian"), np.random.default_rng(0)

    def draw(n):
        return np.vstack([source.generate(n, 50, k, rng) for k in (0, 1)]), np.repeat([0, 1], n)

    trials = [(draw(10), draw(300)) for _ in range(8)]

    def scores(model):
        return [accuracy(model.fit(*own).decision_function(X), y) for own, (X, y) in trials]

    options = {"covariance": "spherical", "preprocess": "unit_length", "random_state": 0}
    runs = [
        table({"lr": scores(LR()), "gmm": scores(GMM(components=k, **options))}) for k in (2, 1)
    ]
    gmm, lr = find_changes(*runs, ["accuracy"])
    assert gmm.is_real and gmm.paired and gmm.difference < -5
    assert lr.identical and not lr.is_real


def test_only_shared_draws_tables_and_budgets_are_compared():
    first = table({"m": [50, 60, 70]}, metric="attacked_l2@1").assign(**{"attacked_l2@2": 0.0})
    second = table({"m": [51, 61, 71, 0]}, metric="attacked_l2@1")
    (change,) = find_changes(first, second, ["attacked_l2"])
    assert (change.difference, change.trials, change.is_real) == (1, (3, 3), True)
    (change,) = find_changes(first, second.assign(draw=list("wxyz")), ["attacked_l2"])
    assert (change.paired, change.trials, change.is_real) == (False, (3, 4), False)
    first, second = (table({"m": [90, 50] * 2}, tables=names) for names in ("tu", "tv"))
    assert find_changes(first, second, ["accuracy"])[0].second == 90


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    """Three commits. The first is from before the table of trials."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reports").mkdir()
    run(tmp_path, "git", "init")
    noise = np.array([0, 4, -3, 2, -3])
    for number, (gain, name) in enumerate([(0, "a"), (0, "a"), (5, "<b>|x")]):
        results = {"lr": 70 + noise * (1 + gain / 50), "svm": 80 + noise + gain, "kde": 60 + noise}
        means = {method: {"accuracy": own.mean()} for method, own in results.items()}
        (tmp_path / "reports/metrics.json").write_text(json.dumps({"e": {"s": means}}))
        (tmp_path / "params.yaml").write_text(f"method: {{svm: {{kernel: '{name}'}}, lr: {{}}}}")
        if number:
            table(results).to_csv("reports/trials.csv", index=False)
        run(tmp_path, "git", "add", "--all")
        run(tmp_path, "git", "-c", "commit.gpgsign=false", "commit", "-m", "results")

    def call(*words, code=0):
        assert main(["compare", *words]) == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words else out + err

    return call


def test_each_form_puts_the_real_change_first(compare):
    result = compare("HEAD~1", "HEAD", "--json")
    assert result["params"] == {"method.svm.kernel": {"first": "a", "second": "<b>|x"}}
    verdicts = [(own["method"], own["real"], own["identical"]) for own in result["changes"]]
    assert verdicts == [("svm", True, False), ("lr", False, False), ("kde", False, True)]
    text = compare("HEAD~1")
    assert text.startswith("1 real change in 2 comparisons. 1 result unchanged.")
    assert text.index("REAL") < text.index("within noise") and "kde" not in text
    assert r"\<b\>\|x" in compare("HEAD~1", "--markdown")
    (change,) = compare("--methods", "kde", "svm", "HEAD~1", "--json")["changes"]
    assert change["difference"] == 20 and change["paired"] and change["real"]


def test_a_commit_with_no_trials_is_refused_with_a_remedy(compare):
    said = compare("HEAD~2", "HEAD", code=2)
    assert "HEAD~2 has no reports/trials.csv" in said and "dvc metrics diff" in said


def test_what_cannot_be_compared_is_named(compare, tmp_path):
    assert "no commit or DVC experiment 'HEAD~9'" in compare("HEAD~9", code=2)
    assert "no commit" in compare("--", "--output=x", code=2) and not (tmp_path / "x").exists()
    assert "Did you mean 'svm'" in compare("--methods", "lr", "svn", code=2)
    assert "Did you mean 'accuracy'" in compare("--metric", "acuracy", code=2)
    (tmp_path / "reports/trials.csv").write_text("<<<<<<< HEAD\n")
    assert "is damaged" in compare(code=2)


@pytest.mark.parametrize(
    ("stage", "recorded", "is_shown"),
    [
        ("train@e", {"method": {"svm": {"kernel": "new"}}}, True),
        ("train@e", {"method": {"svm": {"kernel": "old"}}}, False),
        ("train@dropped", {"method": {"svm": {"kernel": "old"}}}, True),
        ("train@e-svm", {"method.svm": {"kernel": "old"}}, True),  # of an earlier dvc.yaml
        ("report", {"seed": 0, "experiments": ["e"], "methods": ["svm"]}, False),
    ],
)
def test_params_stand_only_beside_the_results_that_they_produced(
    compare, tmp_path, stage, recorded, is_shown
):
    params = {
        "seed": 0,
        "experiments": ["e"],
        "methods": ["svm"],
        "method": {"svm": {"kernel": "new"}},
    }
    files = {
        "params.yaml": params,
        "dvc.yaml": {"stages": {"train": {"matrix": {"experiment": []}}, "report": {}}},
        "dvc.lock": {"stages": {stage: {"params": {"params.yaml": recorded}}}},
    }
    for name, content in files.items():
        (tmp_path / name).write_text(json.dumps(content))
    found = compare("--json")
    assert ("method.svm.kernel" in found["params"]) == is_shown
    assert ("method.svm.kernel" in " ".join(found["warnings"])) != is_shown


def test_a_metric_that_the_runs_share_no_budget_of_is_never_dropped_in_silence(compare, tmp_path):
    for budget in (0.2, 0.25):
        run(tmp_path, "git", "-c", "commit.gpgsign=false", "commit", "--allow-empty", "-am", "run")
        figures = {"attacked_linf": 50.0, f"attacked_linf@{budget}": 50.0}
        table({"lr": [70, 71]}).assign(**figures).to_csv("reports/trials.csv", index=False)
    assert "attacked_linf cannot be compared on e s lr" in compare()
    assert "attacked_linf cannot" in compare("--metric", "accuracy,attacked_linf", code=2)


def test_the_trials_of_release_0_2_0_still_compare(compare, tmp_path):
    shutil.copy(ROOT / "tests/fixtures/trials_0.2.0.csv", "reports/trials.csv")
    (change,) = compare("--methods", "lr", "sdrht", "--metric", "accuracy", "--json")["changes"]
    assert (
        change["trials"] == [8, 8]
        and change["real"]
        and change["first"] == pytest.approx(49.34, abs=0.01)
    )
