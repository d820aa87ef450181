"""What `check` writes down for DVC, and what it says of values that have no effect."""

import re
import shutil
from pathlib import Path

import pytest
from projects import ROOT, TINY, edit_params, run

from sdrht.pipeline import preparing, software
from sdrht.pipeline.store import Store
from sdrht.pipeline.watching import WATCHED
from sdrht.project import run_stage


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sdrht.pipeline.checking.check", lambda _: None)
    edit_params(tmp_path, TINY)


def changed_by(edit):
    def records():
        run_stage("check")
        return {path.stem: path.read_bytes() for path in WATCHED.iterdir()}

    before = records()
    edit()
    return {name for name, content in records().items() if content != before[name]}


@pytest.mark.parametrize("path", ["away/rows.csv", "inputs/link/rows.csv", "away"])
def test_a_named_file_counts_by_its_content_wherever_it_lies(path):
    Path("away").mkdir(), Path("inputs").mkdir()
    (file := Path("away/rows.csv")).write_text("1")
    Path("inputs/link").symlink_to(file.parent.absolute())
    sources = ["https://a.invalid", path]
    edit_params(Path(), {"experiments": ["higgs"], "experiment.higgs.data.source": sources})
    assert changed_by(file.touch) == set()
    assert changed_by(lambda: file.write_text("2")) == {"experiment-higgs"}


def test_each_edit_changes_its_own_record_alone(monkeypatch):
    for name in ("mine.py", "rows.py", "weights.txt"):
        Path(name).write_text("")
    method = {"estimator": "mine.Mine", "options": {"weights": "weights.txt"}}
    own = {"experiment.gaussian.data": {"kind": "python", "function": "rows.load"}}
    edit_params(Path(), own | {"methods": ["mine"], "method.mine": method})
    for name, record in [("mine.py", "methods"), ("weights.txt", "methods")]:
        assert changed_by(lambda name=name: Path(name).write_text("x = 1")) == {record}
    assert changed_by(lambda: Path("rows.py").write_text("x = 1")) == {"experiment-gaussian"}
    assert changed_by(lambda: edit_params(Path(), {"attack.steps": 9})) == {"attack"}
    assert changed_by(lambda: edit_params(Path(), {"report.names": {"mine": "Mine"}})) == set()
    real = software.version
    for library, record in [("torch", "libraries"), ("matplotlib", "report")]:

        def upgraded(name, library=library):
            return "99" if name in ("torch", library) else real(name)

        assert changed_by(lambda new=upgraded: monkeypatch.setattr(software, "version", new)) == {
            record
        }


def test_an_installed_sdrht_is_recorded_apart_from_its_report(monkeypatch):
    library = Path("site/sdrht").absolute()
    for name in ("report/style.py", "baselines/lr.py"):
        (library / name).parent.mkdir(parents=True)
        (library / name).write_text("")
    monkeypatch.setattr(software, "LIBRARY", library)
    assert changed_by(lambda: (library / "report/style.py").write_text("1")) == {"report"}
    assert "libraries" in changed_by(lambda: (library / "baselines/lr.py").write_text("1"))


def test_a_dropped_experiment_leaves_no_results_behind():
    for name in ("gaussian", "mnist"):
        Store().write([], "train", name)
    run_stage("check")
    assert [path.stem for path in Path("data/results/train").iterdir()] == ["gaussian"]


def test_an_edit_with_no_effect_is_named_with_its_cause(capsys):
    shutil.copytree(ROOT / "stages", "stages")
    edit_params(
        Path(),
        {
            "experiments": ["gaussian", "mnist"],
            "methods": ["sdrht_hycnn"],
            "method.sdrht_hycnn.options.tau": 9.0,
            "method.svm.skip": False,
            "experiment.higgs.sampling.trials": 1,
        },
    )
    run(
        Path.cwd(), "sh", "-ec", "git init; git add .; git -c commit.gpgsign=false commit -m params"
    )
    edit_params(Path(), {"method.sdrht_hycnn.options.tau": 5.0, "seed": 3})
    run_stage("check")
    assert capsys.readouterr().out == ""  # The overrides for the paper's settings are allowed.
    edits = {
        "method.sdrht_hycnn.options.lam": (
            3.0,
            "on mnist n25, where .*mnist.options.lam overrides",
        ),
        "method.svm.grid.C": ([1.0], "svm is not in `methods`"),
        "experiment.higgs.sampling.trials": (2, "higgs is not in `experiments`"),
        "method.sdrht_hycnn.overrides.gaussian.settings.d55": ({}, "d55 .* Did you mean 'd5'"),
    }
    edit_params(Path(), {key: value for key, (value, _) in edits.items()})
    run_stage("check")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == len(edits)
    for _, cause in edits.values():
        assert any(re.search(cause, line) for line in lines), cause


def test_a_stage_fails_if_its_params_change_while_it_runs(monkeypatch):
    edit = {"experiment.gaussian.data.separation": 0.5}
    monkeypatch.setattr(preparing, "fetch", lambda *_: edit_params(Path(), edit))
    with pytest.raises(SystemExit, match="edited while fetch ran"):
        run_stage("fetch", "gaussian")
    run_stage("fetch", "gaussian")


def test_an_interrupt_ends_a_stage_with_one_line(monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(preparing, "fetch", interrupted)
    with pytest.raises(SystemExit, match="130"):
        run_stage("fetch", "gaussian")
    assert (
        capsys.readouterr().err
        == "Interrupted. Finished tasks are kept, so the next run resumes.\n"
    )
