"""The paper's run in parts, on a preset that is small enough for a test."""

import shutil
import sys

import pandas as pd
import pytest
from projects import copy_project, documented_file, run

from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("parts")
PRESET = """
experiments: [gaussian, own]
methods: [lr, centroid]
method.centroid: {estimator: centroid.Centroid}
experiment.own.sampling.trials: 2
experiment.gaussian.sampling.settings: {d3: {n: 10, d: 3}, d5: {n: 10, d: 5}}
attack.targets.gaussian.setting: d5
study.shift.trials: 0
"""


def paper(project, *words, fails=False):
    return run(project, sys.executable, "-m", "stages.paper", *words, fails=fails)


def published(project):
    return read_json(project / "reports/paper/metrics.json")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    copy_project(folder, {})
    (folder / "stages/paper.yaml").write_text(PRESET)
    (folder / "centroid.py").write_text(documented_file("centroid.py"), "utf-8")
    run(folder, "git", "init")
    return folder


def test_a_failed_part_leaves_the_others_and_the_users_files(project):
    params = (project / "params.yaml").read_bytes()
    said = paper(project, "own", "gaussian", "experiment.gaussian.sampling.trials=3", fails=True)
    assert "These parts failed: own.n20." in said and "Traceback" not in said
    assert "overrides hide" not in said and list(published(project)) == ["gaussian"]
    rows = pd.read_csv(project / "reports/paper/trials.csv")
    counts = rows.groupby(["setting", "method"])[["accuracy", "attacked_linf"]].count()
    assert counts.loc["d3"].to_numpy().tolist() == [[3, 0], [3, 0]]  # Only d5 is attacked.
    assert counts.loc["d5"].to_numpy().tolist() == [[3, 1], [3, 1]]
    assert "Not run: own, moons" in (project / "reports/paper/index.html").read_text("utf-8")
    assert "other code" not in said
    assert (project / "params.yaml").read_bytes() == params
    assert [path.name for path in (project / "reports").iterdir()] == ["paper"]
    assert not (project / "dvc.lock").exists()


def test_a_part_resumes_and_joins_one_that_has_only_its_archive(project):
    before = published(project)["gaussian"]
    shutil.rmtree(project / "data/paper/gaussian.d5")
    rows = "".join(f"{index % 2 + index / 99},{'ab'[index % 2]}\n" for index in range(80))
    (project / "inputs/table.csv").write_text("size,diagnosis\n" + rows)
    paper(project, "own")
    assert list(published(project)) == ["gaussian", "own"]
    assert published(project)["gaussian"] == before

    (project / "centroid.py").write_text(documented_file("centroid.py") + "EDITED = 1\n", "utf-8")
    said = paper(project, "own")
    assert "Running stage 'train@own-centroid'" in said
    assert "Running stage 'train@own-lr'" not in said
    assert "Computed with other code or libraries than this page: gaussian." in said


def test_settings_that_ran_with_other_trial_counts_do_not_share_a_table(project):
    before = published(project)
    said = paper(project, "gaussian.d3", fails=True)
    assert "d3 and d5 of gaussian ran with different values of trials" in said
    assert "gaussian.d5" not in said and published(project) == before


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("gausian", "no part 'gausian'"),
        ("gaussian.d6", "gaussian.d5"),
        ("report", "moons.zip is damaged"),
    ],
)
def test_faults_are_named(tmp_path, word, cause):
    copy_project(tmp_path, {})
    (tmp_path / "stages/paper.yaml").write_text("methods: [lr]")
    (tmp_path / "reports/paper/parts").mkdir(parents=True)
    (tmp_path / "reports/paper/parts/moons.zip").write_text("<<<<<<< HEAD")
    assert cause in paper(tmp_path, word, fails=True)
