"""One table in every form, and each type of column."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sdrht
from sdrht import DualSDRHT, worst_case
from sdrht.baselines import LR
from sdrht.cli import main
from sdrht.errors import InputError
from sdrht.evaluation import pgd, spsa
from sdrht.tabular import frames
from sdrht.tabular.reader import read_table

FORMS = (pd.DataFrame, pl.from_pandas, pa.Table.from_pandas, pa.RecordBatch.from_pandas)
FORMS += (lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),)


def table(rng, y):
    site = np.where(rng.random(len(y)) < 0.2 + 0.6 * y, "south", "north")
    columns = {"a": rng.normal(y), "count": rng.poisson(3 + y), "site": site}
    frame = pd.DataFrame(columns | {"flag": rng.random(len(y)) < 0.5, "b": rng.normal(y)})
    return frame.assign(b=frame["b"].mask(rng.random(len(y)) < 0.1))


@pytest.mark.parametrize("seed", range(3))
def test_every_form_and_order_gives_the_same_scores_pvalue_and_attack(seed, tmp_path, capsys):
    rng, y = np.random.default_rng(seed), np.arange(60) % 2
    training, known, batch = table(rng, y), table(rng, 0 * y), table(rng, y[:12])
    model = LR().fit(training, y).calibrate(known)
    model.save(tmp_path / "model.h5")
    scores, pvalue = model.decision_function(batch), model.test(batch).pvalue
    attacks = [attack(model, batch, y[:12], budget=0.3, steps=3) for attack in (pgd, spsa)]

    def shuffled():
        return batch.assign(extra=1)[list(rng.permutation([*batch, "extra"]))]

    for form in FORMS:
        own = LR().fit(form(training), y).calibrate(form(known))
        assert np.allclose(own.decision_function(form(shuffled())), scores)
        assert own.test(form(shuffled())).pvalue == pvalue
        for attack, rows in zip((pgd, spsa), attacks, strict=True):
            assert np.allclose(attack(own, form(shuffled()), y[:12], budget=0.3, steps=3), rows)
    shuffled().to_csv(tmp_path / "b.csv", index=False)
    shuffled().to_parquet(tmp_path / "b.parquet")
    for path in (tmp_path / "b.csv", tmp_path / "b.parquet"):
        for command in ("predict", "test"):
            assert main([command, str(tmp_path / "model.h5"), str(path), "--json"]) == 0
        predicted, tested = map(json.loads, capsys.readouterr().out.splitlines())
        assert np.allclose([row["score"] for row in predicted["predictions"]], scores)
        assert tested["pvalue"] == pvalue
        read = frames.to_frame(read_table(path).features)
        assert np.allclose(pgd(model, read, y[:12], budget=0.3, steps=3), attacks[0])


def test_a_model_of_a_complete_frame_matches_by_name():
    X, y = pd.DataFrame({"a": [0.0, 1, 4, 5], "b": [9.0, 8, 2, 1]}), [0, 0, 1, 1]
    model = LR().fit(X, y)
    assert model.predict(X[["b", "a"]].assign(a=[0, None, 4, 5], z="x")).tolist() == y
    assert model.predict(pa.table({"b": X["b"], "a": X["a"]})).tolist() == y
    with pytest.raises(InputError, match="collect"):
        model.predict(pl.from_pandas(X).lazy())


NUMBERS = [1, 2, 1, None]
DAY = dt.datetime(2024, 1, 2)
ARROW = {
    **{
        str(kind): (pa.array(NUMBERS, kind), NUMBERS)
        for kind in (pa.int8(), pa.uint64(), pa.float32())
    },
    "half": (pa.array(NUMBERS, pa.float32()).cast(pa.float16()), NUMBERS),
    "decimal": (pa.array([Decimal("1.5"), Decimal(2), Decimal(1), None]), [1.5, 2, 1, None]),
    **{
        f"duration in {unit}": (
            pa.array(NUMBERS, pa.duration("s")).cast(pa.duration(unit)),
            NUMBERS,
        )
        for unit in ("s", "ms", "us", "ns")
    },
    "measurements as text": (pa.array(["1.5", "2", "2", None]), [1.5, 2, 2, None]),
    "marked as missing": (pa.array(["1", "2", "1", "?"]), NUMBERS),
    "codes as text": (pa.array(["1", "2", "1", None]), ["1", "2"]),
    "large text": (pa.array(["a", "b", "a", None], pa.large_string()), ["a", "b"]),
    "dictionary": (pa.array(["a", "b", "c", None]).dictionary_encode(), ["a", "b", "c"]),
    "timestamp": (pa.array([DAY] * 4, pa.timestamp("ns", "UTC")), None),
    "date": (pa.array([DAY.date()] * 4), None),
    "time": (pa.array([DAY.time()] * 4), None),
    "null": (pa.nulls(4), None),
    "bytes": (pa.array([b"1"] * 4), None),
    "list": (pa.array([[1]] * 4), None),
    "record": (pa.array([{"a": 1}] * 4), None),
}
PANDAS = {
    "nullable": (pd.array(NUMBERS, "Int64"), NUMBERS),
    "objects": (pd.Series(NUMBERS, dtype=object), NUMBERS),
    "sparse": (pd.arrays.SparseArray([1, 2, 1, np.nan]), NUMBERS),
    "truth": (pd.array([True, False, True, None], "boolean"), [1, 0, 1, None]),
    "time spans": (
        pd.Series([dt.timedelta(seconds=s) for s in (1, 2, 1)] + [None], dtype=object),
        NUMBERS,
    ),
    "coded": (pd.Categorical(NUMBERS), ["1", "2"]),
    "cut": (pd.cut([1, 7, 1, np.nan], [0, 5, 9]), ["(0, 5]", "(5, 9]"]),
    "period": (pd.period_range("2024-01", periods=4, freq="M"), None),
    "complex": (np.array([1j, 2, 1, 3]), None),
    "lists": ([[1], [2], [1], []], None),
}


def check(features, expected):
    if expected is None:
        assert features.names == ["x"]
    elif isinstance(expected[0], str):
        assert features.levels[1] == expected and np.isnan(features.values[3, 1])
    else:
        assert np.array_equal(features.values[:, 1], np.array(expected, float), equal_nan=True)


@pytest.mark.parametrize("name", ARROW | PANDAS)
def test_each_type_gives_its_value_or_is_left_out_by_name(name, tmp_path, recwarn):
    column, expected = (ARROW | PANDAS)[name]
    frame = (pa.table if name in ARROW else pd.DataFrame)({"x": [0.5, 1, 2, 3], "c": column})
    encoding = frames.learn(frame, [0, 0, 1, 1]).encoding
    check(frames.read(frames.as_pandas(frame), encoding), expected)
    assert (expected is None) == any("Left out 'c'" in str(own.message) for own in recwarn)
    if name in ARROW or name == "coded":
        pq.write_table(pa.table(frame), tmp_path / "t.parquet")
        read = read_table(tmp_path / "t.parquet")
        check(read.features, expected)
        assert (expected is None) == ("'c'" in " ".join(read.notes))


@pytest.mark.parametrize("norm", ["l2", "linf"])
def test_an_attack_leaves_categories_alone_and_heeds_each_columns_bounds(norm):
    rng, y = np.random.default_rng(0), np.arange(40) % 2
    X = table(rng, y).drop(columns="flag")
    model = DualSDRHT(norm=norm, budget=0.5, steps=5, random_state=0).fit(X, y)
    bounds = ({"count": 0, "b": -9, "a": X["a"].min()}, None)
    start, (lower, upper) = model._rows(X), model.score_bounds(X)
    for attack in (pgd, spsa):
        moved = attack(model, X, y, norm=norm, budget=0.5, steps=4, bounds=bounds)
        scores = model.decision_function(moved)
        assert np.array_equal(moved[:, 2:4], start[:, 2:4]) and moved[:, 0].min() >= X["a"].min()
        assert (lower - 1e-9 <= scores).all() and (scores <= upper + 1e-9).all()
        assert np.mean((2 * y - 1) * (scores - model.decision_function(X))) < 0


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_a_pipeline_that_encodes_a_frame_gets_a_frame_back(form):
    rng, y = np.random.default_rng(1), np.arange(40) % 2
    X = table(rng, y).drop(columns="b")
    steps = make_column_transformer(
        (OneHotEncoder(), ["site", "flag"]), (StandardScaler(), ["a", "count"])
    )
    model = make_pipeline(steps, LR()).fit(form(X), y)
    given = form(X[["site", "count", "flag", "a"]])
    bounds = ([0, 0, 0, -9], None)
    for moved in (
        pgd(model, given, y, budget=0.5, steps=3, bounds=bounds),
        spsa(model, given, y, budget=0.5),
    ):
        assert type(moved) is type(given) and list(moved["site"]) == list(X["site"])
        assert np.abs(np.asarray(moved["a"]) - X["a"]).max() == pytest.approx(0.5)
        assert model.score(moved, y) < model.score(given, y)
    case = worst_case(sdrht.SDRHT(steps=0).fit(X, y), given, y)
    assert type(case.transport(given, 0)) is type(case.sample(3, 0)) is type(given)
