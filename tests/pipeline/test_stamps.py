"""Which stages an edit reruns. DVC reruns a stage when its stamp changes: see test_dvc.py."""

import json
import sys

import pytest
from projects import ROOT, copy_project, edit_params, run
from ruamel.yaml import YAML

pytestmark = pytest.mark.xdist_group("stamps")
METHODS = ["sdrht", "kde", "wdro", "gmm", "lr", "svm", "mlp", "trees"]
# One process serves every edit, because the scripts take seconds to import.
SCRIPT = """
import json, pathlib, sys
from sdrht.pipeline import code
from stages import check

def stamps():
    code._module_stamp.cache_clear()  # No edit changes what is imported.
    check.main()
    return {path.name: path.read_text() for path in pathlib.Path("data/stamps").iterdir()
            if path.name != "checked-params"}

before = stamps()
changed = {"all": sorted(before)}
for name, (file, old, new) in json.loads(sys.argv[1]).items():
    path = pathlib.Path(file)
    text = path.read_text(encoding="utf-8")
    assert old in text, name
    path.write_text(text.replace(old, new), encoding="utf-8")
    changed[name] = [stage for stage, stamp in stamps().items() if stamp != before[stage]]
    path.write_text(text, encoding="utf-8")
print(json.dumps(changed))
"""
EDITS = {
    "one method": ("sdrht/baselines/lr.py", "max_iter=10_000", "max_iter=20_000"),
    "wrapper": ("sdrht/baselines/imported.py", "SMOOTHING = 0.02", "SMOOTHING = 0.03"),
    "comment": ("sdrht/detector.py", "\nclass Detector", "\n# A remark.\n\nclass Detector"),
    "docstring": ("sdrht/flows/mixture.py", "Independent draws", "Separate draws"),
    "override": ("params.yaml", "C: [1.0, 3.0]", "C: [1.0, 4.0]"),
    "option": ("params.yaml", "C: [0.3, 0.03, 3.0]", "C: [0.3, 0.03]"),
    "order": (
        "params.yaml",
        "C: [1.0, 3.0], gamma: [0.3, 1.0]",
        "gamma: [0.3, 1.0], C: [1.0, 3.0]",
    ),
    "undeclared": ("params.yaml", "levels: {trials: 0}", "levels: {trials: 1}"),
    "flows": ("sdrht/flows/mixture.py", "ELEMENTS = 2**20", "ELEMENTS = 2**19"),
    "networks": ("sdrht/flows/inverse/newton.py", "HALVINGS = 40", "HALVINGS = 41"),
    "template": ("sdrht/report/templates/index.html", "<h1>", "<h1>New "),
    "workers": ("params.yaml", "workers: 1", "workers: 2"),
}


@pytest.fixture(scope="module")
def changed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stamps")
    copy_project(folder, {})
    edit_params(folder, {"experiments": ["gaussian", "higgs"], "methods": METHODS})
    edit_params(folder, {"latents": ["digits"]})
    output = run(folder, sys.executable, "-c", SCRIPT, json.dumps(EDITS))
    return json.loads(output.splitlines()[-1])


def retrained(stages, experiment="gaussian"):
    return {stage.split("-")[2] for stage in stages if stage.startswith(f"train-{experiment}")}


def test_a_change_to_one_methods_code_retrains_that_method_alone(changed):
    assert retrained(changed["one method"]) == {"lr"}
    assert not {"moons", "study-gaussian", "prepare-gaussian"} & set(changed["one method"])


@pytest.mark.parametrize("edit", ["comment", "docstring", "workers"])
def test_what_changes_no_result_reruns_nothing(changed, edit):
    assert changed[edit] == []


def test_a_value_that_dvc_is_told_of_stays_out_of_the_stamp(changed):
    assert not [stage for stage in changed["override"] + changed["option"] if "train" in stage]


def test_what_dvc_cannot_see_is_in_the_stamp(changed):
    assert retrained(changed["order"], "higgs") == {"svm"}
    assert changed["undeclared"] == ["levels"]


def test_a_change_to_flows_retrains_every_method_that_uses_it(changed):
    assert retrained(changed["flows"]) == {"sdrht", "kde", "wdro", "gmm", "svm"}
    assert retrained(changed["wrapper"]) == {"trees"}
    assert retrained(changed["networks"]) == {"sdrht", "kde"}
    assert {"moons", "trajectories-digits"} <= set(changed["networks"])


def test_the_pages_template_counts_as_code(changed):
    assert changed["template"] == ["report"]


def test_every_stage_depends_on_its_own_stamp_and_on_no_library_file(changed):
    text = (ROOT / "dvc.yaml").read_text(encoding="utf-8")
    assert "sdrht/" not in text
    stages = YAML().load(text)["stages"]
    assert {name.split("-")[0] for name in changed["all"]} == set(stages) - {"check", "ready"}
    for name in set(stages) - {"check", "ready"}:
        assert (
            f"data/stamps/{name}" + "-${key}" * ("matrix" in stages[name]) in stages[name]["deps"]
        )
