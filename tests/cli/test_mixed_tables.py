"""Tables with categories and missing cells, from the command line and from Python."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdrht
from sdrht.baselines import LR
from sdrht.errors import InputError, UnseenLevelWarning

FIT = ["fit", "t.csv", "-o", "m.h5", "--folds", 0, "--label"]
SIZE = r"size $\frac$"  # matplotlib would take this for a faulty formula


def draw(count, k, rng):
    """Only the size and the colour tell the classes apart. Small sizes go missing more often."""
    size = rng.normal(3 * k, 1, count)
    colours = ["red", "None", "=blue", None]
    return pd.DataFrame(
        {
            SIZE: np.where(rng.random(count) < 0.3 * (size < 0), np.nan, size),
            "noise": rng.normal(size=count),
            "colour": rng.choice(colours, count, p=np.roll([0.6, 0.2, 0.1, 0.1], 2 * k)),
            "ripe": rng.random(count) < 0.5,
            "kind": ["pear", "fig", "plum"][k],
        }
    )


@pytest.fixture
def table(run):
    rng = np.random.default_rng(0)
    table = pd.concat([draw(80, 0, rng), draw(30, 1, rng), draw(10, 2, rng)], ignore_index=True)
    table.to_csv("t.csv", index=False)
    draw(8, 1, rng).to_csv("batch.csv", index=False)
    return table


@pytest.fixture
def report(run, table):
    return run(*FIT, "kind", "--h0", "pear", "--h1", "fig,plum", "--json")[0]


def scores(run, path):
    return pd.read_csv(io.StringIO(run("predict", "m.h5", path)[0])).score


def test_fit_reports_classes_levels_and_gaps(run, table, report):
    assert (report["h1"], report["training_rows"]) == ("fig or plum", [60, 40])
    assert report["categories"] == {"colour": ["=blue", "None", "red"], "ripe": ["False", "True"]}
    assert report["missing"] == table[[SIZE, "colour"]].isna().sum().to_dict()
    assert "'fig' (30), 'pear' (80), 'plum' (10)" in run(*FIT, "kind", "--steps", 1, code=2)[1]


def test_python_scores_a_frame_as_the_command_does(run, table, report):
    model, expected = sdrht.load("m.h5"), scores(run, "t.csv")
    assert model.encoding_.numeric.tolist() == [True] * 2 + [False] * 5
    table.to_csv("marked.csv", index=False, na_rep="?")
    for frame in (table, table.iloc[:, ::-1], pd.read_csv("t.csv"), pd.read_csv("marked.csv")):
        np.testing.assert_allclose(model.decision_function(frame), expected, atol=1e-9)


def test_an_unseen_level_draws_a_warning(run, table, report):
    (new := table[:3].assign(colour="green")).to_csv("new.csv", index=False)
    assert "'green' (3)" in run("predict", "m.h5", "new.csv", "-q")[1]
    with pytest.warns(UnseenLevelWarning, match="'green'"):
        found = sdrht.load("m.h5").decision_function(new)
    np.testing.assert_allclose(found, scores(run, "new.csv"))


def test_a_file_without_a_header_predicts_with_or_without_its_label(run, table):
    table = table[["kind", SIZE, "colour"]].fillna({"colour": "?"})
    table.to_csv("t.csv", index=False, header=False)
    run(*FIT, 1, "--h0", "pear")
    table.iloc[:, 1:].to_csv("new.csv", index=False, header=False)
    expected = sdrht.load("m.h5").decision_function(pd.read_csv("t.csv", header=None))
    for path in ("t.csv", "new.csv"):
        np.testing.assert_allclose(scores(run, path), expected, atol=1e-9)


def test_calibration_rows_give_no_fill_and_no_level(run, table):
    table[:20].assign(**{SIZE: 1e3, "colour": "green"}).to_csv("other.csv", index=False)
    run(*FIT, "kind", "--h0", "pear", "--calibration", "other.csv")
    encoding = sdrht.load("m.h5").encoding_
    assert encoding.fills[0] == pytest.approx(table[SIZE].median())
    assert "green" not in encoding.levels[2]


def test_the_level_holds(run):
    rng, rejections = np.random.default_rng(0), []
    for _ in range(40):
        pd.concat([draw(40, 0, rng), draw(10, 1, rng)]).to_csv("t.csv", index=False)
        run(*FIT, "kind", "--h0", "pear")
        model = sdrht.load("m.h5")
        rejections += [model.test(draw(2, 0, rng), 0.2).reject for _ in range(5)]
    assert 0.03 < np.mean(rejections) < 0.25


def test_a_rejection_is_explained(run, report):
    value, err = run("test", "m.h5", "batch.csv", "--plot", "p.svg", "--json")
    assert value["seen"] == {"training": 0, "calibration": 0} and "Warning" not in err
    assert value["drivers"]["rows"][0]["row"] == scores(run, "batch.csv").argmax() + 1
    assert value["drivers"]["columns"][0]["column"] == SIZE
    assert "Calibration (H0)" in Path("p.svg").read_text()
    assert "Columns that drove it" in run("test", "m.h5", "batch.csv")[0]


def test_a_picture_that_cannot_be_made_is_refused_first(run, monkeypatch):
    assert ".png" in run("test", "m.h5", "t.csv", "--plot", "p.csv", code=2)[1]
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in run("test", "m.h5", "t.csv", "--plot", "p.png", code=2)[1]


def test_a_batch_of_rows_that_the_model_has_seen_draws_a_warning(run, table, report):
    table[:80].to_csv("old.csv", index=False)
    _, err = run("test", "m.h5", "old.csv", "-q")
    assert "60 training rows and 20 calibration rows" in err


def test_sample_writes_levels(run, report):
    drawn = pd.read_csv(io.StringIO(run("sample", "m.h5", "--hypothesis", 1)[0]))
    assert drawn.columns.tolist() == report["features"]
    assert drawn.colour.mode()[0] == "'=blue"


def test_any_detector_fits_a_frame_and_arrays_stay_strict(run, table):
    frame, y = table.drop(columns="kind"), table.kind != "pear"
    with pytest.warns(UserWarning, match="'day', which holds dates"):
        model = LR().fit(frame.assign(day=pd.Timestamp("2024-01-05")), y)
    model.save("m.h5")
    assert model.score(frame, y) > 0.85
    np.testing.assert_allclose(scores(run, "t.csv"), model.decision_function(frame), atol=1e-9)
    for rows, message in [
        (np.full((1, model.n_features_in_), np.nan), "NaN"),
        (frame.to_numpy(), "takes a data frame"),
        (frame.drop(columns="noise"), "no column 'noise'"),
        (frame.assign(noise="loud"), "120 bad cells"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.predict(rows)
    assert not model.fit(frame[["noise"]].to_numpy(), y).encoding_.named
    with pytest.raises(InputError, match="two columns named"):
        model.fit(frame[["colour", "colour"]], y)


def test_a_model_without_fills_refuses_missing_cells(run, table):
    LR().fit(table[[SIZE]].fillna(0).to_numpy(), table.kind != "pear").save("m.h5")
    table[[SIZE, "noise"]].assign(noise=0).to_csv("t.csv", index=False)
    assert "the value is missing" in run("predict", "m.h5", "t.csv", "--ignore", "noise", code=2)[1]
