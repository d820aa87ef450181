"""The paper's run in parts, on a preset that is small enough for a test."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from projects import ROOT, TINY, edit_params

from sdrht.pipeline.scoring import evaluate
from sdrht.project import run_paper
from sdrht.support.files import read_json

PRESET = """
experiments: [gaussian, own]
methods: [lr]
method.lr.grid: {C: [1.0]}
experiment.own.sampling.trials: 2
experiment.own.data.source: ../table.csv
experiment.gaussian.sampling.settings: {d3: {n: 10, d: 3}, d5: {n: 10, d: 5}}
attack.targets.gaussian.setting: d5
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch, undrawn):
    (tmp_path / "project/stages").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "project")
    edit_params(Path(), TINY)
    Path("stages/paper.yaml").write_text(PRESET)


def published():
    return read_json("reports/paper/metrics.json")


def test_parts_fail_resume_and_join_by_their_rows_alone(capsys):
    params = Path("params.yaml").read_bytes()
    with pytest.raises(SystemExit, match=r"These parts failed: own\.n20\."):
        run_paper("own", "gaussian")
    rows = pd.read_csv("reports/paper/trials.csv")
    counts = rows.groupby("setting")[["accuracy", "attacked_linf"]].count()
    assert counts.to_numpy().tolist() == [[2, 0], [2, 1]]  # Only d5 is attacked.
    assert "Not run: own." in Path("reports/paper/index.html").read_text("utf-8")
    assert Path("params.yaml").read_bytes() == params
    assert [path.name for path in Path("reports").iterdir()] == ["paper"]

    before = published()["gaussian"]
    shutil.rmtree("data"), capsys.readouterr()
    shutil.copy(ROOT / "examples/train.csv", "../table.csv")
    run_paper()
    said = capsys.readouterr().out
    assert "Part own.n20" in said and "Part gaussian" not in said and "note:" not in said
    assert list(published()) == ["gaussian", "own"] and published()["gaussian"] == before


def test_parts_that_ran_with_other_values_are_never_joined():
    run_paper("gaussian.d3")
    before = published()
    for key in ("method.lr.grid.C=[9.0]", "experiment.gaussian.sampling.trials=3"):
        named = ".".join(key.split(".")[:2])
        with pytest.raises(
            SystemExit, match=rf"d3 and gaussian\.d5 .* different values of {named},"
        ):
            run_paper("gaussian.d5", key, "attack.trials=0")
    assert published() == before


def test_a_study_that_is_the_only_part_gets_its_report():
    run_paper("scaling", "scaling={trials: 1, sizes: [10], solvers: {plain: {method: lr}}}")
    assert "plain" in Path("reports/paper/tables/scaling.csv").read_text("utf-8")
    assert published() == {}


def test_another_preset_gets_a_report_of_its_own():
    Path("mine.yaml").write_text("methods: [new]\nmethod.new: {estimator: LR}")
    run_paper("mine.yaml")
    assert list(read_json("reports/presets/mine/metrics.json")["gaussian"]["d5"]) == ["new"]
    assert not Path("reports/paper").exists()


def test_nothing_is_kept_of_a_stage_whose_code_was_edited_as_it_ran(monkeypatch):
    def evaluate_and_edit(*arguments):
        evaluate(*arguments)
        monkeypatch.setattr("sdrht.project.stages.library_hash", lambda: "edited")

    monkeypatch.setattr("sdrht.pipeline.scoring.evaluate", evaluate_and_edit)
    with pytest.raises(SystemExit, match=r"failed: gaussian\.d3 gaussian\.d5"):
        run_paper("gaussian")
    kept = [path.parent.name for path in Path("data/paper/checkpoints").glob("*/*")]
    assert kept == ["train-gaussian"] * 2 and not Path("reports").exists()


@pytest.mark.parametrize(
    ("word", "cause"),
    [("gausian", "no part 'gausian'"), ("gaussian.d6", "gaussian.d5"), ("report", "is damaged")],
)
def test_faults_are_named(word, cause):
    Path("reports/paper/rows").mkdir(parents=True)
    Path("reports/paper/rows/moons.parquet").write_text("<<<<<<< HEAD")
    with pytest.raises(SystemExit, match=cause):
        run_paper(word)
