"""A trial's model and units from Python and the command line, and a workspace that is damaged."""

import io
import re
import resource
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from projects import ROOT, TINY, edit_params, environment

import sdrht
from sdrht.cli import main
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.pipeline import load_trial
from sdrht.pipeline.store import Store
from sdrht.project import run_stage

MODEL = "data/models/own/kde/n20-1.h5"


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Far from standard units, with a category and missing cells."""
    monkeypatch.chdir(tmp_path)
    rng, y = np.random.default_rng(0), np.arange(120) % 2
    size = np.where(rng.random(120) < 0.1, np.nan, 900 + 100 * y + 20 * rng.normal(size=120))
    site = rng.choice(["north", "south", ""], 120)
    frame = pd.DataFrame({"size": size, "site": site, "rate": rng.normal(size=120) / 100 + y / 50})
    (tmp_path / "inputs").mkdir()
    frame.assign(diagnosis=y).to_csv("inputs/table.csv", index=False)
    changes = {"experiments": ["own"], "methods": ["kde"], "experiment.own.sampling.trials": 2}
    edit_params(tmp_path, TINY | changes | {"method.kde.options.reference": "equal"})
    for stage in ("fetch", "prepare", "train"):
        run_stage(stage, "own")
    return pd.read_csv("inputs/table.csv")


def test_every_way_in_takes_the_tables_own_units(table, capsys):
    trial = load_trial("own", "n20", 1, method="kde")
    assert np.allclose(trial.X.mean(0), 0) and trial.X_test.shape == (30, 4)
    rows = trial.units.transform(table[table.columns[::-1]])
    assert all(np.isclose(rows, row).all(1).any() for row in (*trial.X, *trial.X_test))
    assert np.allclose(trial.units.transform(trial.units.inverse_transform(rows)), rows)
    scores = trial.model.decision_function(rows)
    assert ((scores > 0) == table["diagnosis"]).mean() > 0.85

    model, raw = sdrht.load(MODEL), trial.units.inverse_transform(rows)
    assert np.allclose([model.decision_function(own) for own in (table, raw)], scores)
    assert (
        np.allclose(model.transport(raw, 0), raw)
        and abs(model.sample(99, 1)[:, 0].mean() - 1000) < 40
    )
    moves = pgd(model, raw, table["diagnosis"], budget=0.1, steps=2, restarts=0) - raw
    assert np.abs(moves[:, 0]).max() == pytest.approx(0.1 * trial.units.spread[0])
    capsys.readouterr()
    assert main(["predict", MODEL, "inputs/table.csv"]) == 0
    assert np.allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))["score"], scores)
    assert main(["sample", MODEL, "--hypothesis", "1"]) == 0
    drawn = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert abs(drawn["size"].mean() - 1000) < 40 and set(drawn["site"]) == {"north", "south"}


def test_a_trial_that_is_not_there_is_named(table):
    for names, cause in [
        (("onw", "n20", 0, "kde"), "Did you mean 'own'"),
        (("own", "n2", 0, "kde"), "Did you mean 'n20'"),
        (("own", "n20", 2, "kde"), "from 0 to 1"),
        (("own", "n20", 0, "svm"), "no method 'svm'"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_trial(*names)


def test_a_missing_damaged_or_outdated_output_ends_in_a_remedy(table, tmp_path):
    for path in (Store().trials("own"), Store().result("train", "own"), tmp_path / MODEL):
        content = path.read_bytes()
        path.unlink()
        with pytest.raises(SystemExit, match=rf"{path.name} is missing.*dvc pull"):
            run_stage("evaluate", "own")
        path.write_bytes(content[: len(content) // 2])
        with pytest.raises(SystemExit, match="is damaged"):
            run_stage("evaluate", "own")
        path.write_bytes(content)
    edit_params(tmp_path, {"seed": 1})
    run_stage("prepare", "own")
    with pytest.raises(SystemExit, match="trained on other rows"):
        run_stage("evaluate", "own")


def test_training_again_gives_the_same_bytes_and_a_time_limit_is_reported(table, tmp_path):
    before = Store().result("train", "own").read_bytes()  # It has each model's hash.
    shutil.rmtree("data/checkpoints")
    run_stage("train", "own")
    assert Store().result("train", "own").read_bytes() == before
    edit_params(tmp_path, {"protocol.max_seconds": 1e-6})
    run_stage("train", "own")
    with pytest.raises(InputError, match=r"no model for own n20.*time limit"):
        load_trial("own", "n20", 0, "kde")


def test_a_full_disk_ends_in_a_remedy_and_leaves_the_old_file(table, tmp_path):
    before = Store().trials("own").read_bytes()
    shutil.copytree(ROOT / "stages", tmp_path / "stages")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "stages", "prepare", "own"],
        env=environment(tmp_path),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        text=True,
    )
    assert re.fullmatch(r"error: data/prepared/own.h5: .* Free some space.*\n", done.stderr)
    assert [path.read_bytes() for path in (tmp_path / "data/prepared").iterdir()] == [before]
