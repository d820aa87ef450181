"""What `check` says of edits that change nothing, and of inputs that DVC cannot watch."""

import shutil

import pytest
from projects import ROOT, edit_params

from sdrht.errors import InputError
from sdrht.pipeline import store
from sdrht.pipeline.stage import Stage
from stages import check, fetch

START = {"experiments": ["gaussian", "mnist"], "methods": ["sdrht_hycnn", "wdro"], "latents": []}


@pytest.fixture
def said(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "dvc.yaml", tmp_path)
    shutil.copytree(ROOT / "stages", tmp_path / "stages")
    (tmp_path / "inputs").mkdir()
    edit_params(tmp_path, START | {"study.shift.trials": 0, "study.heatmaps.trials": 3})

    def after(changes):
        edit_params(tmp_path, changes)
        check.main()
        return capsys.readouterr().out

    assert "overrides hide these values" in after({}) and after({}) == ""
    return after


def test_each_edit_with_no_effect_is_named_with_its_cause(said):
    edits = {
        "method.sdrht_hycnn.options.lam": (
            3.0,
            "on mnist n25, where method.sdrht_hycnn.overrides.mnist.options.lam overrides it",
        ),
        "method.wdro.grid.radius": ([0.1], "overrides.gaussian.grid.radius overrides it"),
        "method.wdro.options.lam": (2.0, "a radius overrides it"),
        "method.svm.grid.C": ([1.0], "svm is not in `methods`"),
        "experiment.higgs.sampling.trials": (2, "higgs is not in `experiments`"),
        "attack.targets.higgs.l2": ([0.3], "higgs is not in `experiments`"),
        "study.shift.noise": (2.0, "study.shift.trials is 0"),
        "method.sdrht_hycnn.overrides.gaussian.settings.d4.options.hidden": ([2], "no setting d4"),
        "method.sdrht_hycnn.overrides.gaussian.settings.d500": ({}, "Did you mean 'd50'?"),
    }
    lines = said({key: value for key, (value, _) in edits.items()}).splitlines()
    for key, (_, cause) in edits.items():
        assert any(f"{key} has no effect" in line and cause in line for line in lines), key


def test_edits_that_take_effect_draw_no_warning(said):
    changes = {"method.sdrht_hycnn.options.tau": 5.0, "seed": 3, "attack.steps": 4}
    axes = {"sdrht_hycnn": {"steps": [50, 5], "hidden": [[8], [4, 4]]}}
    assert said(changes | {"study.heatmaps.axes": axes}) == ""


def test_a_heat_map_over_an_unused_argument_is_named(said):
    assert "a radius" in said({"study.heatmaps.axes.wdro": {"lam": [1, 2], "bandwidth": [1, 2]}})


@pytest.mark.parametrize(
    "path", ["away/rows.csv", "inputs/../away/rows.csv", "inputs/link/rows.csv"]
)
def test_an_input_that_dvc_cannot_watch_is_named_and_stamped(said, tmp_path, path):
    (tmp_path / "away").mkdir()
    (tmp_path / "away/rows.csv").write_text("1")
    (tmp_path / "inputs/link").symlink_to(tmp_path / "away")
    changes = {
        "experiments": ["higgs"],
        "experiment.higgs.data.source": ["https://a.invalid", path],
    }
    assert f"DVC will not notice edits to {path}" in said(changes)
    stamp = store.stamp_file("fetch", "higgs").read_text()
    (tmp_path / "away/rows.csv").write_text("22")
    said({})
    assert store.stamp_file("fetch", "higgs").read_text() != stamp


def test_a_file_in_inputs_is_left_to_dvc(said, tmp_path):
    (tmp_path / "inputs/table.csv").write_text("1")
    assert "DVC will not notice" not in said({"experiments": ["own"]})


def test_a_stage_fails_if_its_params_change_while_it_runs(said, tmp_path, monkeypatch):
    edit = {"experiment.gaussian.data.separation": 0.5}
    monkeypatch.setattr(fetch, "main", lambda _: edit_params(tmp_path, edit))
    with pytest.raises(InputError, match="edited while fetch ran"):
        Stage("fetch", "gaussian").run()
    Stage("fetch", "gaussian").run()
