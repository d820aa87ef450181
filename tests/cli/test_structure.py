"""`--group` and `--time`, what `fit` finds without them, and the deviations behind `--budget`."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sdrht
from sdrht.datasets.sampling import Sampling, draw
from sdrht.datasets.table_source import Table

FIT = ("fit", "t.csv", "--label", "y", "-o", "m.h5", "--json")


def patients(count, visits, y=0, first=0, column="patient_id", seed=0):
    rng = np.random.default_rng([seed, first])
    own = np.repeat(rng.normal(size=(count, 4)), visits, 0) + 2.5 * y
    rows = pd.DataFrame(own + 0.3 * rng.normal(size=own.shape), columns=list("abcd"))
    return rows.assign(**{column: first + np.repeat(range(count), visits), "y": y})


def log(rows, rho, y=0, start="2025-01-01"):
    noise = np.random.default_rng([rows, y]).normal(size=(rows, 3))
    values = lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0) + 3 * y
    times = pd.date_range(start, periods=rows, freq="min")
    return pd.DataFrame(values, columns=list("abc")).assign(when=times, y=y)


@pytest.mark.parametrize("column", ["patient_id", "machine"])
def test_groups_are_found_and_respected(run, column):
    table = pd.concat([patients(12, 5, k, 100 * k, column) for k in (0, 1)])
    table.sample(frac=1, random_state=0).to_csv("t.csv", index=False)
    fit, notes = run(*FIT)
    found = sdrht.load("m.h5").calibration_scores_
    assert f"24 groups of '{column}'" in notes and fit["group"] == column
    assert not run(*FIT, "--independent")[0]["calibration"]["groups"]
    run(*FIT, "--group", column)
    assert found == pytest.approx(sdrht.load("m.h5").calibration_scores_)
    assert not fit["warnings"] and fit["features"] == list("abcd")
    assert (fit["calibration"]["groups"], fit["cross_validation"]["rows"]) == (12, 120)
    patients(2, 5, 1, 500, column).to_csv("b.csv", index=False)
    result, _ = run("test", "m.h5", "b.csv", "--json")
    assert (result["reject"], result["exact"], result["groups"]) == (True, False, 2)
    patients(1, 5, 0, 600, column).drop(columns=column).to_csv("b.csv", index=False)
    assert "1 new group" in run("test", "m.h5", "b.csv")[0]
    patients(1, 5, 1, 700, column).to_csv("b.csv", index=False)
    assert run("test", "m.h5", "b.csv", "--json")[0]["outcome"] == "H1"


def test_unseen_groups_make_the_test_exact_and_seen_ones_are_left_out(run):
    pd.concat([patients(6, 5, k, 100 * k) for k in (0, 1)]).to_csv("t.csv", index=False)
    options = ("--group", "patient_id", "--calibration", "c.csv", "--folds", 0)
    patients(3, 5, first=3, seed=1).to_csv("c.csv", index=False)
    assert "groups that training has too, '3'" in run(*FIT, *options, code=2)[0]["error"]
    patients(19, 5, first=3, seed=1).to_csv("c.csv", index=False)
    assert run(*FIT, *options)[0]["calibration"]["groups"] == 16
    patients(19, 5, first=200).to_csv("c.csv", index=False)
    assert not run(*FIT, *options)[0]["warnings"]
    patients(1, 5, 1, 500).to_csv("b.csv", index=False)
    result, _ = run("test", "m.h5", "b.csv", "--json")
    assert (result["pvalue"], result["exact"]) == (0.05, True)


def test_a_log_is_found_and_put_in_order(run):
    table = pd.concat([log(150, 0.7), log(50, 0.7, 1, "2025-02-01")])
    log(20, 0.9).to_csv("b.csv", index=False)
    results = []
    for rows in (table, table.sample(frac=1, random_state=0)):
        rows.to_csv("t.csv", index=False)
        for flag in ((), ("--time", "when")):
            fit, _ = run(*FIT, *flag, "--folds", 2)
            assert fit["time"] == "when" and not fit["warnings"]
            results.append(run("test", "m.h5", "b.csv", "--json")[0])
    assert results == 4 * results[:1] and not results[0]["exact"]
    table.assign(when="soon").to_csv("t.csv", index=False)
    assert "'soon' is not a time" in run(*FIT, "--time", "when", code=2)[0]["error"]


def test_a_time_column_alone_draws_a_note_and_decides_nothing(run):
    table = pd.concat([log(60, 0), log(60, 0, 1)]).assign(when=1.7e9 + 60 * np.arange(120))
    table.assign(id=range(120)).to_csv("t.csv", index=False)
    fit, notes = run(*FIT, "--folds", 0)
    assert fit["features"] == list("abc") and not fit["warnings"] and "'when'" in notes
    assert run(*FIT, "--folds", 0, "--features", "a,when")[0]["features"] == ["a", "when"]


def test_the_budget_is_in_the_deviations_of_the_cells_that_are_there(run):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"holed": rng.normal(size=200), "y": np.arange(200) % 2})
    table["sparse"] = rng.random(200) + 5000 * (np.arange(200) % 19 == 0)
    table["slip"] = table["holed"].to_numpy()[::-1]
    table.loc[rng.random(200) < 0.6, "holed"] = np.nan
    table.assign(slip=table["slip"].mask(table.index == 3, -9999)).to_csv("t.csv", index=False)
    fit, _ = run(*FIT, "--budget", 0.5, "--holdout", 0, "--folds", 0)
    expected = 0.5 * table.assign(slip=table["slip"].mask(table.index == 3)).std(ddof=0)
    assert fit["largest_moves"] == pytest.approx(expected.drop("y").to_dict())


@pytest.mark.parametrize("key", ["group", "time"])
def test_the_pipelines_trials_split_by_group_or_by_time(tmp_path, key):
    table = patients(30, 4).assign(y=np.arange(120) % 2, mark=np.arange(120) // 4)
    table["when"] = pd.to_datetime(table["mark"], unit="D", origin="2020-01-01")
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "t.csv", index=False)
    options = {key: {"group": "patient_id", "time": "when"}[key], "features": ("a", "mark")}
    source = Table(kind="table", source=tmp_path / "t.csv", label="y", **options)
    source.fetch(tmp_path).save(tmp_path / "pool.h5")
    pool = type(source.fetch(tmp_path)).load(tmp_path / "pool.h5")
    sampling = Sampling(trials=5, test_size=10, settings={"s": {"n": 10}})
    for marks in pool.X[draw("e", "s", source, pool, sampling, 0).rows, 1]:
        trained, tested = marks[:20], marks[20:]
        assert trained.max() <= tested.min() if key == "time" else not set(trained) & set(tested)
