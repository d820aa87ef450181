"""A tiny but real `dvc repro`, used as a researcher would use it."""

import json
import re

import pytest
from projects import ROOT, blocks, commands, copy_project, edit_params, run

from sdrht.cli import main
from sdrht.pipeline import load_results
from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("pipeline")


def repro(project):
    return set(re.findall(r"Running stage '(.+?)'", run(project, "dvc", "repro")))


def commit(project):
    run(project, "git", "add", "--all")
    run(project, "git", "-c", "commit.gpgsign=false", "commit", "--allow-empty", "-m", "results")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """First run as a download with no repository, and then put under git."""
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder, {})
    run(folder, "dvc", "config", "--local", "core.no_scm", "true")
    assert "report" in repro(folder)
    run(folder, "git", "init")
    run(folder, "dvc", "config", "--local", "--unset", "core.no_scm")
    commit(folder)
    return folder


def test_a_second_run_does_nothing(project):
    metrics = read_json(project / "reports/metrics.json")["gaussian"]["d5"]
    assert set(metrics) == {"sdrht", "lr"}
    assert metrics["sdrht"]["attacked_linf"] < metrics["sdrht"]["accuracy"]
    assert repro(project) == set()


def test_status_names_the_edited_key_for_that_methods_training_alone(project):
    original = (project / "params.yaml").read_bytes()
    edit_params(project, {"method.lr.grid.C": [1.0]})
    status = json.loads(run(project, "dvc", "status", "--json"))
    (project / "params.yaml").write_bytes(original)
    assert status.keys() == {"check", "train@gaussian-lr"}
    assert status["train@gaussian-lr"] == [
        {"changed deps": {"params.yaml": {"method.lr": "modified"}}}
    ]


def documented_commands(page, title):
    text = (ROOT / page).read_text("utf-8").partition(f"## {title}\n")[2]
    return re.search(r"```sh\n(.*?)```", text, re.S)[1].replace("source .venv/bin/activate", "")


def test_the_readmes_loop_and_the_sweep_run_in_a_fresh_clone(project, tmp_path, monkeypatch):
    run(tmp_path, "git", "clone", str(project), "clone")
    clone = tmp_path / "clone"
    run(clone, "git", "config", "commit.gpgsign", "false")
    said = run(clone, "sh", "-ec", documented_commands("README.md", "Edit, rerun and compare"))
    assert re.search(r"method.sdrht.options.lam +10.0 +0.5", said)
    assert re.search(r"gaussian d5 +sdrht +accuracy .* ± .* 2 paired", said)
    assert not re.search(r"gaussian d5 +lr ", said)
    before, after = (load_results(rev, project=clone) for rev in ("HEAD~1", "HEAD"))
    assert len(before) == 4 and before["draw"].equals(after["draw"])
    means = read_json(clone / "reports/metrics.json")["gaussian"]["d5"]["sdrht"]
    for name in ("accuracy", "type1_error", "attacked_linf"):
        assert after[after["method"] == "sdrht"][name].mean() == pytest.approx(
            means[name], abs=0.01
        )

    monkeypatch.chdir(clone)
    page, ours = ROOT / "docs/comparing.md", {"sdrht_hycnn": "sdrht", "mine": "lr"}
    for words in commands(page)[:-1]:  # The last one follows the sweep.
        assert main([ours.get(word, word) for word in words]) == 0
    for example in blocks(page, "python"):
        exec(example.replace('"d50"', '"d5"'), {})

    said = run(clone, "sh", "-ec", documented_commands("docs/comparing.md", "A sweep"))
    assert re.search(r"method.sdrht.options.lam +0.1 +10", said)
    header = next(line for line in said.splitlines() if line.strip().startswith("Experiment  "))
    assert header.split() == [
        "Experiment",
        "gaussian.d5.sdrht.accuracy",
        "method.sdrht.options.lam",
    ]


def test_a_stage_forced_under_edited_code_is_not_taken_for_the_originals(project):
    source, model = project / "sdrht/baselines/lr.py", project / "data/models/gaussian/lr/d5-0.h5"
    code, fitted = source.read_bytes(), model.read_bytes()
    source.write_bytes(code.replace(b"max_iter=10_000", b"max_iter=1"))
    run(project, "dvc", "repro", "--force", "--single-item", "train@gaussian-lr")
    assert model.read_bytes() != fitted
    source.write_bytes(code)
    repro(project)
    assert model.read_bytes() == fitted


def test_editing_lambda_retrains_one_method_and_shows_between_commits(project):
    edit_params(project, {"method.sdrht.options.lam": 0.1})
    assert {stage for stage in repro(project) if "train" in stage} == {"train@gaussian-sdrht"}
    commit(project)
    changes = json.loads(run(project, "dvc", "metrics", "diff", "HEAD~", "HEAD", "--json"))
    assert "gaussian.d5.sdrht.accuracy" in changes["reports/metrics.json"]
    assert not [name for name in changes["reports/metrics.json"] if ".lr.accuracy" in name]
    assert "method.sdrht.options" in run(project, "dvc", "params", "diff", "HEAD~", "HEAD")
    plots = json.loads(run(project, "dvc", "plots", "diff", "HEAD~", "HEAD", "--json"))
    points = plots["data"]["error_by_batch_size"][0]["content"]["data"]["values"]
    assert len({(point["rev"], point["method"]) for point in points}) == 4


def test_editing_a_budget_trains_nothing(project):
    edit_params(project, {"attack.targets.gaussian.linf": [0.3]})
    assert repro(project) == {"check", "attack@gaussian", "report"}


def test_editing_the_style_reruns_the_report_alone(project):
    style = project / "sdrht/report/style.py"
    style.write_text(style.read_text(encoding="utf-8") + "DPI = 60\n", encoding="utf-8")
    assert repro(project) == {"check", "report"}


def test_editing_a_name_reruns_the_report_alone(project):
    edit_params(project, {"report.names": {"lr": "Plain & simple"}})
    assert repro(project) == {"check", "report"}
    assert "Plain &amp; simple" in (project / "reports/index.html").read_text("utf-8")


def test_editing_a_method_retrains_it_alone(project):
    source = project / "sdrht/baselines/lr.py"
    source.write_text(source.read_text(encoding="utf-8") + "EDITED = True\n", encoding="utf-8")
    assert {stage for stage in repro(project) if "train" in stage} == {"train@gaussian-lr"}


def test_a_clone_is_up_to_date_after_a_method_is_dropped(project, tmp_path):
    edit_params(project, {"methods": ["lr"]})
    repro(project)
    run(project, "dvc", "remote", "add", "--default", "local", str(tmp_path / "remote"))
    commit(project)
    run(project, "dvc", "push")
    run(tmp_path, "git", "clone", str(project), "clone")
    run(tmp_path / "clone", "dvc", "pull")
    assert json.loads(run(tmp_path / "clone", "dvc", "status", "--json")) == {}
    assert (tmp_path / "clone/data/README.md").is_file()
    edit_params(project, {"methods": ["sdrht", "lr"]})
    assert not [stage for stage in repro(project) if "train" in stage]


def test_too_few_rows_in_the_last_experiment_stop_all_training(tmp_path):
    copy_project(tmp_path, {"experiments": ["gaussian", "own"]})
    rows = "".join(f"{index / 7},{'ab'[index % 2]}\n" for index in range(50))
    (tmp_path / "inputs/table.csv").write_text("size,diagnosis\n" + rows)
    run(tmp_path, "git", "init")
    output = run(tmp_path, "dvc", "repro", fails=True)
    assert "experiment.own.sampling.settings.n20.n" in output
    assert "Traceback" not in output and "train@" not in output
