"""The paper's protocol, the rivals' movement and the studies, from the stages to the report."""

import shutil
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest
from projects import TINY, draw_nothing, edit_params, run_pipeline

from sdrht.pipeline.store import Store
from sdrht.project import run_stage
from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("protocol")
STRONG = {"linf": [0.2]}
CHANGES = {
    "methods": ["sdrht_hycnn", "conic", "wdro", "svm_paper", "lr"],
    "method.sdrht_hycnn.options.steps": 3,
    "experiment.gaussian.sampling.settings": {"d5": {"n": 10, "d": 50}},
    "attack.targets": {
        "gaussian": STRONG | {"spsa": {"linf": [0.1, 0.2]}, "fresh_probe": ["sdrht_hycnn"]}
    },
    "study.heatmaps": {"trials": 1, "axes": {"wdro": {"radius": [0.0, 0.5], "bandwidth": [2.0]}}},
    "study.ablation": {
        "trials": 2,
        "changes": [{"method": "wdro", "grid": {"bandwidth": [1e3, 2]}}],
    },
    "method.conic.overrides.gaussian.grid": {"preprocess": ["none"], "bandwidth": [2.0]},
    "method.wdro.overrides.gaussian.grid": {
        "preprocess": ["none"],
        "radius": [0.2],
        "bandwidth": [2.0],
    },
    "method.lr.max_rows": 10,
    "moons": {"steps": 2},
    "scaling": {
        "trials": 1,
        "sizes": [5, 100],
        "solvers": {
            "cones": {"method": "conic", "options": {"solver": "cvxpy"}},
            "absent": {"method": "fdro"},
        },
    },
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        draw_nothing(patch)
        run_pipeline(TINY | CHANGES)
    return folder


def test_each_method_meets_the_weak_attack_under_its_own_rule(project):
    rows = (
        Store(project / "data").read("attack", "gaussian").query("study == 'spsa' and trial == 0")
    )
    found = rows.groupby("method").agg({"rule": "last", "value": "first"})
    assert {name: (rule, noise > 0) for name, rule, noise in found.itertuples()} == {
        "sdrht_hycnn": ("mean", False),
        "sdrht_hycnn_fresh_probe": ("mean", True),
        "conic": ("mean", False),
        "wdro": ("vote", False),
        "svm_paper": ("vote", False),
    }
    tables = project / "reports/tables"
    assert "0.2 (reported)" in (tables / "spsa_gaussian_linf.csv").read_text("utf-8")
    assert "reported" not in (tables / "attack_gaussian_linf.csv").read_text("utf-8")
    assert (tables / "attack_checks_gaussian.csv").read_text("utf-8").count("between calls") == 1


def test_wdro_moves_mass_and_its_heat_map_says_how_much(project):
    assert "2 of 2" in (project / "reports/tables/movement_gaussian.csv").read_text("utf-8")
    rows = Store(project / "data").read("study", "gaussian")
    shares = rows.query("study == 'heatmaps' and metric == 'moved_share'")["value"]
    assert shares.tolist() == pytest.approx([0, 0.5], abs=0.05)
    assert (project / "reports/figures/heatmap_gaussian_wdro.png").is_file()


def test_a_solver_is_timed_until_it_refuses(project):
    rows = Store(project / "data").read("scaling")
    assert set(rows["variant"]) == {"cones"} and sum(rows["metric"] == "fit_seconds") == 1
    assert "limit of 300,000" in (project / "reports/tables/scaling.csv").read_text("utf-8")
    assert (project / "reports/figures/scaling.png").is_file()


def test_a_limit_leaves_one_method_out_with_its_reason(project):
    metrics = read_json(project / "reports/metrics.json")["gaussian"]["d5"]
    assert "size limit" in metrics["lr"]["not_run"] and "accuracy" in metrics["wdro"]


def test_no_output_holds_a_time(project):
    for path in (project / "data/results").rglob("*.parquet"):
        assert not pd.read_parquet(path)["metric"].str.endswith("seconds").any()
    assert read_json(project / "reports/timings.json")["gaussian"]["d5"]["wdro"]["fit_seconds"] > 0


def test_the_weak_attack_never_touches_the_worst_case(project, tmp_path, monkeypatch):
    def strong():
        rows = Store().read("attack", "gaussian")
        return rows.query("study == 'attack' and method != 'sdrht_hycnn_fresh_probe'")["value"]

    monkeypatch.chdir(shutil.copytree(project, tmp_path / "copy"))
    before = strong().dropna().tolist()
    shutil.rmtree("data/checkpoints")
    edit_params(Path(), {"attack.targets.gaussian": STRONG})
    run_stage("attack", "gaussian")
    assert "spsa" not in set(Store().read("attack", "gaussian")["study"])
    assert strong().dropna().tolist() == before
