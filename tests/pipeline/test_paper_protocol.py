"""The paper's protocol, the rivals' movement and the scaling study, through `dvc repro`."""

import pytest
from projects import copy_project, edit_params, run

from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("protocol")
STRONG = {"linf": [0.2]}
CHANGES = {
    "methods": ["sdrht_hycnn", "conic", "wdro", "svm_paper"],
    "method.sdrht_hycnn.options.steps": 3,
    "experiment.gaussian.sampling.settings": {"d5": {"n": 10, "d": 50}},
    "attack.targets": {
        "gaussian": STRONG | {"spsa": {"linf": [0.1, 0.2]}, "fresh_probe": ["sdrht_hycnn"]}
    },
    "study.heatmaps.axes": {"wdro": {"radius": [0.0, 0.5], "bandwidth": [2.0]}},
    "study.ablation.changes": [{"method": "wdro", "grid": {"bandwidth": [1e3, 2.0]}}],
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
    copy_project(folder, CHANGES)
    run(folder, "git", "init")
    run(folder, "dvc", "repro")
    return folder


def test_each_method_meets_the_weak_attack_under_its_own_rule(project):
    methods = read_json(project / "data/results/attack/gaussian.json")["spsa"]["methods"]
    assert {name: (own[0]["rule"], own[0]["score_noise"] > 0) for name, own in methods.items()} == {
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
    cells = read_json(project / "data/results/study/gaussian.json")["heatmaps"]["variants"]
    assert [cell["trials"][0]["moved_share"] for cell in cells] == pytest.approx([0, 0.5], abs=0.05)


def test_a_solver_is_timed_until_it_refuses(project):
    solvers = read_json(project / "data/results/scaling.json")["solvers"]
    assert list(solvers) == ["cones"] and len(solvers["cones"]["fits"]) == 1
    assert "limit of 300,000" in solvers["cones"]["not_run"]
    assert (project / "reports/figures/scaling.png").is_file()


def test_the_weak_attack_never_touches_the_worst_case(project):
    path = project / "data/results/attack/gaussian.json"
    before = read_json(path)["methods"]
    edit_params(project, {"attack.targets.gaussian": STRONG})
    run(project, "dvc", "repro", "attack@gaussian")
    del before["sdrht_hycnn_fresh_probe"]
    assert "spsa" not in read_json(path) and read_json(path)["methods"] == before
