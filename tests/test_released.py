"""What release 5265752 promised. tests/fixtures/released holds its files, unchanged."""

import pkgutil
import re
import shlex
import shutil
import sys

import pytest
from projects import ROOT, TINY, copy_project, edit_params, run

from sdrht.cli import main
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.params import read
from sdrht.support.files import read_json

RELEASED = ROOT / "tests/fixtures/released"
EXAMPLES = (RELEASED / "examples.txt").read_text(encoding="utf-8")
PATHS = {
    "sdrht": "SDRHT load",
    "sdrht.baselines": "FDRO GMM LR MLP SVM WDRO",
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
}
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
