import io

import numpy as np
import pandas as pd
import pytest

from sdrht import KernelDetector
from sdrht.baselines import LR
from sdrht.datasets.table import read_table


@pytest.fixture
def table(run):
    def rows(seed):
        rng, y = np.random.default_rng(seed), np.arange(90) % 3
        columns = {
            "id": [f"=p{row}" for row in range(90)],
            "area": rng.normal(500 + 90 * (y > 0), 60),
        }
        columns |= {
            "site": rng.choice(["n", "s"], 90),
            "idle": rng.normal(size=90),
            "day": "2024-01-02",
        }
        return pd.DataFrame(columns).assign(state=np.array(["ok", "worn", "bent"])[y])

    rows(0).to_csv("t.csv", index=False)
    run("fit", "t.csv", "--label", "state", "--h0", "ok", "--folds", 0, "-o", "m.h5")
    rows(1).to_csv("new.csv", index=False)
    return rows(1)


def test_errors_grow_and_the_moved_rows_keep_the_tables_columns(run, table, tmp_path):
    words = ("stress", "m.h5", "new.csv", "--label", "state", "--distance", 0.3, "-o", "moved.csv")
    result, _ = run(*words, "--plot", "stress.svg", "--json")
    assert [row["distance"] for row in result["errors"]] == [0, 0.15, 0.3, 0.6]
    means = [row["mean"] for row in result["errors"]]
    assert means == sorted(means) and means[-1] > result["errors"][-1]["noise"] + 0.1
    first = result["columns"][0]
    assert first["column"] == "area" and first["h0"] > 0 > first["h1"] and not result["warnings"]
    moved = pd.read_csv("moved.csv")
    assert list(moved) == list(table) and moved["id"][0] == "'=p0"
    assert moved[["site", "day", "state"]].equals(table[["site", "day", "state"]])
    assert (moved["area"] - table["area"])[table["state"] == "ok"].mean() == pytest.approx(
        first["h0"]
    )
    assert (tmp_path / "stress.svg").stat().st_size > 5000


def test_sampled_rows_look_like_the_table(run, table):
    out, _ = run("stress", "m.h5", "t.csv", "--label", "state", "-n", 50, "-o", "drawn.csv")
    drawn = pd.read_csv("drawn.csv")
    assert "Type II" in out
    assert drawn["state"].value_counts().to_dict() == {"ok": 50, "bent or worn": 50}
    assert drawn["area"].between(250, 850).all() and set(drawn["site"]) == {"n", "s"}
    plain = pd.read_csv(io.StringIO(run("sample", "m.h5", "--hypothesis", 0)[0]))
    assert plain["area"].between(250, 850).all() and set(plain["site"]) == {"n", "s"}
    assert "Give -o" in run("stress", "m.h5", "t.csv", "--label", "state", "-n", 5, code=2)[1]


def mixed(seed, count=100):
    rng, y = np.random.default_rng(seed), np.arange(count) % 2
    columns = {"dose": rng.normal(y).round(2), "smoker": rng.random(count) < 0.2 + 0.6 * y}
    columns["receptor"] = np.where(y, rng.choice(["+", "=-"], count), "-")
    return pd.DataFrame(columns).assign(y=y)


def test_the_moved_table_reads_back_with_its_booleans_levels_and_other_numbers(run):
    LR().fit(mixed(0).drop(columns="y"), mixed(0)["y"]).save("m.h5")
    table = mixed(1).assign(other=np.linspace(-2, 2, 100).round(2))
    table.to_csv("t.csv", index=False, sep=";", decimal=",")
    run("stress", "m.h5", "t.csv", "--label", "y", "-o", "moved.csv")
    before, after = (
        read_table(name, label="y", ignore=["dose"]) for name in ("t.csv", "moved.csv")
    )
    assert before.columns == after.columns and np.array_equal(before.X, after.X)


def test_codes_and_wild_cells_do_not_lengthen_the_moves(run):
    LR().fit(mixed(0).drop(columns="y"), mixed(0)["y"]).save("m.h5")
    table = mixed(1)
    table.loc[:10, "dose"] = [-9999] + 10 * [-200]
    table.to_csv("t.csv", index=False)
    run("stress", "m.h5", "t.csv", "--label", "y", "-o", "moved.csv")
    moves = (pd.read_csv("moved.csv")["dose"] - table["dose"])[11:] / table["dose"][11:].std()
    assert np.sqrt(np.square(moves).mean()) == pytest.approx(0.15, rel=0.3)


@pytest.mark.parametrize("detector", [KernelDetector(random_state=0), LR(C=100)])
def test_training_rows_give_the_error_of_new_rows(run, detector):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 30)).round(3)).add_prefix("x")
    noise.assign(y=(y := np.arange(60) % 2)).to_csv("t.csv", index=False)
    detector.fit(noise, y).save("m.h5")
    assert detector.score(noise, y) > 0.75
    assert run("stress", "m.h5", "t.csv", "--label", "y", "--json")[0]["errors"][0]["mean"] > 0.35
