"""The walk-through of docs/extending.md: one's own method, data, threat and sweep."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from projects import blocks, edit_params, run_pipeline, section
from ruamel.yaml import YAML

from sdrht.cli import main
from sdrht.datasets.trials import Trial
from sdrht.errors import InputError
from sdrht.pipeline import studies
from sdrht.project import run_stage

PAGE, TITLE = "docs/extending.md", "From one file to the leaderboard"


def test_the_walk_through_gives_a_row_curves_and_a_sweep(tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert main(["init", "."]) == 0
    Path("robust_mean.py").write_text("\n".join(blocks(PAGE, "python", TITLE)), "utf-8")
    changes = YAML(typ="safe").load("".join(blocks(PAGE, "yaml", TITLE)))
    brief = {"run.workers": 1, "attack.trials": 2, "attack.steps": 2, "study.shift.trials": 2}
    brief |= {"study.sweep.trials": 2, "experiment.drifting.sampling.trials": 2}
    run_pipeline(changes | brief | {"methods": ["clipped", "moments"]})
    del sys.modules["robust_mean"]

    board = pd.read_csv("reports/tables/leaderboard.csv", index_col="Method")
    measures = ["Clean", "Power", "Noise", "Mean shift", "Outliers", "Threat dropout"]
    assert board.loc["clipped", [*measures, "Flipped labels", "Strongest attack"]].notna().all()
    assert (
        board["Mean rank"].sum() == pytest.approx(3) and board["Mean rank"].is_monotonic_increasing
    )
    trials = pd.read_csv("reports/trials.csv").query("method == 'clipped'").mean(numeric_only=True)
    assert trials["accuracy_dropout"] == pytest.approx(
        board.loc["clipped", "Threat dropout"], abs=0.01
    )
    assert trials["power_dropout@0.6"] < trials["power_dropout@0.3"] < trials["power"]
    assert trials["level_outliers"] > trials["level"] and trials["auc@10"] > trials["auc@1"] > 50
    lead = pd.read_csv("reports/tables/lead_drifting_clipped.csv", index_col="Measure")
    assert lead.loc["Clean", "Lead"] == pytest.approx(
        -np.diff(board["Clean"][["clipped", "moments"]])[0], abs=1e-3
    )
    assert pd.read_csv("reports/tables/sweep_drifting_clipped.csv")["limit"].tolist() == [0.5, 2, 8]
    for name in re.findall(r"`((?:figures|tables)/.*?)`", section(PAGE, TITLE)):
        assert Path("reports", name).exists(), name
    page = re.sub("<img.*?>", "", Path("reports/index.html").read_text("utf-8"))
    assert not re.search("HIGGS|moons|Beside the paper", page)

    fits = []
    real = studies.Subject.fitted
    monkeypatch.setattr(studies.Subject, "fitted", lambda own: fits.append(own.model) or real(own))
    edit_params(Path(), {"study.shift.noise": 3})
    run_stage("study", "drifting")
    assert len(fits) == 4 and None not in fits  # The stored models met it, and nothing was fitted.


def test_a_worst_case_counts_only_if_every_trial_has_it():
    cases = [
        ("a", 0, ""),
        ("a", 1, ""),
        ("b", 0, ""),
        ("b", 0, "worst_case"),
        ("a", 0, "worst_case"),
    ]
    rows = [{"study": "shift", "variant": v, "trial": t, "threat": name} for v, t, name in cases]
    assert studies._without_partial_stresses(rows) == rows[:-1]


@pytest.mark.parametrize("function", [lambda X, *_: X[1:], lambda X, *_: X * np.nan, lambda: 0])
def test_a_faulty_threat_is_named_with_what_it_must_do(monkeypatch, function):
    monkeypatch.setattr(studies, "import_object", lambda *_: function)
    X, y = np.ones((4, 2)), np.arange(4) % 2
    with pytest.raises(InputError, match=r"mine\.threat failed at size 0\.5.*\(X, y, size, rng\)"):
        studies._applied("own", "mine.threat", 0.5, Trial("s", 0, 0, X, y, X, y, None), False)
