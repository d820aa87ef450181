"""What releases 5265752 and 8f5c702 promised. tests/fixtures/released holds their files."""

import ast
import pkgutil
import re
import shlex
import shutil
import sys
import zipfile

import pytest
from projects import ROOT, TINY, copy_project, edit_params, run

from sdrht.cli import main
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.params import read
from sdrht.support.files import read_json

RELEASED = ROOT / "tests/fixtures/released"
EXAMPLES = (RELEASED / "examples.txt").read_text(encoding="utf-8")
PATHS = {
    "sdrht": "SDRHT DualSDRHT load",
    "sdrht.baselines": "FDRO GMM LR MLP SVM WDRO Adversarial Imported TrueRatio",
    "sdrht.baselines.classifiers": "LR MLP SVM",
    "sdrht.baselines.fdro": "FDRO",
    "sdrht.baselines.gmm": "GMM",
    "sdrht.baselines.wdro": "WDRO",
    "sdrht.cli": "main",
    "sdrht.component": "Component",
    "sdrht.datasets.sources": "Source Pool",
    "sdrht.datasets.table": "read_table",
    "sdrht.deadline": "check time_limit remaining",
    "sdrht.detector": "Detector POSITIVE NON_NEGATIVE COUNT load from_bytes",
    "sdrht.errors": "SdrhtError InputError LimitError DivergenceError",
    "sdrht.evaluation": "pgd",
    "sdrht.report.style": "METHODS",
    "sdrht.report.trajectories": "load",
    "sdrht.robust.oracle": "solve_on_grid",
    "sdrht.support.frames": "UnseenLevelWarning",
}
PROJECT = RELEASED / "init-8f5c702.zip"  # what that release's `sdrht init` wrote
STAGES = (
    "check fetch@gaussian prepare@gaussian ready train@gaussian-sdrht_hycnn evaluate@mnist "
    "attack@mnist study@mnist moons fetch_latent@digits codec@digits trajectories@digits report"
)


@pytest.mark.parametrize("module", PATHS)
def test_every_path_imports(module):
    for name in PATHS[module].split():
        assert pkgutil.resolve_name(f"{module}:{name}") is not None


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readme, *others = re.findall(r"```python\n(.*?)```", EXAMPLES, re.S)
    exec(readme, {})
    assert capsys.readouterr().out.endswith(" True\n")
    for example in others:
        exec(example, {})


def test_the_readmes_commands_run(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^sdrht (.*)", EXAMPLES, re.M):
        assert main(shlex.split(command)) == 0
    assert "Reject H0" in capsys.readouterr().out


def test_the_params_are_valid_and_give_the_same_stages(tmp_path):
    check(read("", Params, RELEASED / "params.yaml"))
    copy_project(tmp_path, {})
    shutil.copy(RELEASED / "params.yaml", tmp_path)
    run(tmp_path, "git", "init")
    listed = run(tmp_path, "dvc", "stage", "list", "--name-only").split()
    assert set(STAGES.split()) <= set(listed)


def test_the_params_run_at_a_small_size(tmp_path, monkeypatch):
    shutil.copy(RELEASED / "params.yaml", tmp_path)
    methods = read("methods", list[str], RELEASED / "params.yaml")
    edit_params(tmp_path, TINY | {"methods": methods, "experiment.gaussian.sampling.trials": 1})
    edit_params(tmp_path, {"study.heatmaps.trials": 0, "method.sdrht_hycnn.options.steps": 5})
    script = (
        "from importlib import import_module\n"
        "from stages import check\n"
        "check.main()\n"
        "for stage, *names in check.later_stages(check.read('', check.Params)):\n"
        "    import_module('stages.' + stage).main(*names)"
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run(tmp_path, sys.executable, "-c", script)
    metrics = read_json(tmp_path / "reports/metrics.json")["gaussian"]["d5"]
    assert list(metrics) == methods
    for figures in metrics.values():
        assert {"accuracy", "accuracy_vote", "type1_error", "type2_error"} < set(figures)
        assert figures["attacked_linf"] < figures["accuracy"] and "attacked_l2" in figures


def test_the_second_releases_examples_run(tmp_path, monkeypatch):
    examples = (RELEASED / "examples-8f5c702.txt").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^sdrht (.*)", examples, re.M):
        assert main(shlex.split(command)) == 0
    names = {"__name__": "example"}
    for example in re.findall(r"```python\n(.*?)```", examples, re.S):
        exec(example, names)
    names["Centroid"]().fit([[0.0], [2.0]], [0, 1]).save("own.h5")
    assert names["load"]("own.h5").predict([[0.5], [1.5]]).tolist() == [0, 1]


def test_every_name_that_a_released_projects_stages_import_is_there():
    with zipfile.ZipFile(PROJECT) as project:
        trees = [ast.parse(project.read(name)) for name in project.namelist() if name[-3:] == ".py"]
    imports = [
        node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)
    ]
    paths = {f"{n.module}.{a.name}" for n in imports if n.module[:5] == "sdrht" for a in n.names}
    assert len(paths) > 50 and all(pkgutil.resolve_name(path) is not None for path in paths)


@pytest.mark.xdist_group("package")
def test_a_project_that_the_second_release_wrote_runs_on_this_library(tmp_path, monkeypatch):
    with zipfile.ZipFile(PROJECT) as project:
        project.extractall(tmp_path)
    check(read("", Params, tmp_path / "params.yaml"))
    edit_params(tmp_path, TINY | {"run.workers": 2})
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run(tmp_path, "git", "init")
    run(tmp_path, "dvc", "repro")
    figures = read_json(tmp_path / "reports/metrics.json")["gaussian"]["d5"]["sdrht"]
    assert figures["attacked_linf"] < figures["accuracy"]
