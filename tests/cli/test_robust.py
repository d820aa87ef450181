import numpy as np
import pandas as pd
import pytest
from projects import ROOT

import sdrht

FIT = ("fit", ROOT / "examples/train.csv", "--label", "diagnosis", "-o", "m.h5", "--folds", 0)
BATCH = ROOT / "examples/batch.csv"


@pytest.mark.parametrize("norm", ["linf", "l2"])
def test_a_budget_is_in_each_features_deviations(run, norm):
    report, _ = run(*FIT, "--budget", 0.2, "--norm", norm, "--holdout", 0, "--json")
    assert (report["fixed"]["budget"], report["fixed"]["norm"]) == (0.2, norm)
    model = sdrht.load("m.h5")
    table = pd.read_csv(FIT[1])[model.feature_names_in_]
    radius = model.budget if norm == "linf" else model.budget * model.units
    assert radius == pytest.approx(0.2 * table.std(ddof=0).to_numpy())


def test_a_robust_test_says_what_it_allows_for(run):
    run(*FIT, "--budget", 0.1)
    out, _ = run("test", "m.h5", BATCH, "--outliers", 2, "--plot", "p.png")
    assert "Reject H0" in out and "up to 0.1 standard deviations in each feature" in out
    assert "2 arbitrary rows" in out
    report, _ = run("test", "m.h5", BATCH, "--outliers", 2, "--json")
    model = sdrht.load("m.h5")
    lower = model.score_bounds(pd.read_csv(BATCH))[0]
    first, second = sorted(np.argsort(lower)[-2:] + 1)
    assert report["dropped"] == [first, second] and f"data rows {first}, {second}\n" in out
    lower = np.sort(lower)
    assert report["statistic"] == pytest.approx(lower[:-2].mean())
    assert report["drivers"]["rows"][0]["score"] == pytest.approx(lower[-3])
    assert f"against {model.calibration_scores_.mean():.4g} over 20 calibration rows" in out
    assert "Lower it" in run("test", "m.h5", BATCH, "--outliers", 8, code=2)[1]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (("--norm", "l2"), "--budget"),
        (("--budget", 1, "--lam", 1), "--lam"),
        (("--method", "dual"), "--budget"),
        (("--method", "kernel", "--steps", 1), "--steps"),
        (("--budget", 1, "--norm", "l1"), "linf"),
    ],
)
def test_options_that_clash_are_refused(run, options, named):
    assert named in run(*FIT, *options, code=2)[1]


@pytest.mark.parametrize(
    ("options", "kind"),
    [((), "KernelDetector"), (("--steps", 0), "SDRHT"), (("--method", "SDRHT"), "SDRHT")],
)
def test_the_options_choose_the_method(run, options, kind):
    run(*FIT, *options)
    assert type(sdrht.load("m.h5")).__name__ == kind


def test_a_wild_cell_does_not_widen_the_budget(run):
    table = pd.read_csv(FIT[1])
    deviation = table.radius.std(ddof=0)
    table.loc[0, "radius"] = 9999
    table.to_csv("wild.csv", index=False)
    run("fit", "wild.csv", *FIT[2:], "--budget", 0.2, "--holdout", 0)
    assert sdrht.load("m.h5").budget[0] == pytest.approx(0.2 * deviation, rel=0.05)
