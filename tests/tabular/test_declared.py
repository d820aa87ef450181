"""What the input declares is never guessed again, in a file or in a data frame."""

import io
import json
from dataclasses import replace
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdrht import load
from sdrht.baselines import LR
from sdrht.cli import main
from sdrht.datasets.table_source import Table
from sdrht.datasets.units import TrialUnits
from sdrht.errors import InputError
from sdrht.tabular import frames

LEVELS = ["01", "1", "AA", "Aa", "aa", "NA"]
Y = np.arange(24) % 2
GENES = pd.DataFrame({"gene": pd.Categorical(LEVELS * 4)})


def parquet(columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def test_declared_levels_stay_apart_in_every_format(read):
    arff = f"@relation r\n@attribute gene {{{','.join(LEVELS)}}}\n@attribute class {{x}}\n@data\n"
    for content in (arff + ",x\n".join([*LEVELS, ""]), GENES.assign(**{"class": 1}).to_parquet()):
        features = read(content).features
        assert (features.levels, features.values[:6, 0].tolist()) == ([LEVELS], [*range(6)])
    assert frames.learn(GENES, Y).encoding.levels == [LEVELS]
    labelled = GENES.assign(x=Y).to_parquet()
    assert read(labelled, label="gene").labels.tolist() == LEVELS * 4


def test_later_text_is_matched_to_the_models_levels(read):
    model = {"features": ["gene"], "categories": {"gene": [*LEVELS, "Bb"]}}
    features = read("gene,z\naa,0\nNA,0\nAa,0\nBB,0\n?,0\naA,0\n", **model).features
    assert frames.to_frame(features)["gene"].tolist() == ["aa", "NA", "Aa", "Bb", np.nan, "aA"]


def test_a_model_that_merged_levels_still_takes_each_spelling():
    merged = replace(frames.learn(GENES, Y).encoding, levels=[["1", "AA"]], fills=np.array([1.0]))
    assert frames.encode(GENES[:6], merged).values.argmax(1).tolist() == [0, 0, 1, 1, 1, 1]


def test_text_that_differs_only_by_case_is_not_made_constant(read):
    rows = "".join(f"{gene},x\n" for gene in ["AA", "Aa", "aa"] * 3)
    assert read(f"gene,class\n{rows}").features.levels == [["AA", "Aa", "aa"]]


def test_an_exact_name_wins_and_is_never_stood_in_for(read):
    content = "p,P,class\n1,2,x\n"
    assert (read(content).columns, read(content, ignore="p").columns) == (["p", "P"], ["P"])
    for model in ({"features": ["p", "P"]}, {"features": ["P"], "layouts": [["p", "P"]]}):
        with pytest.raises(InputError, match="no column 'P'"):
            read("p,z\n1,2\n", **model)
    encoding = frames.learn(pd.DataFrame({"p": [1.5, 2], "P": [3.5, 4]}), [0, 1]).encoding
    with pytest.raises(InputError, match="no column 'P'"):
        frames.encode(pd.DataFrame({"p": [1.5]}), encoding)


def test_merged_cells_hold_their_value_throughout(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["Study"], ["class", "a", "b"], ["x", 1, 2], [None, 3], ["y", 4, 5], [None, 6]]:
        book.active.append(row)
    for cells in ("A1:C1", "A3:A4", "B4:C4", "A5:A6", "C5:C6"):
        book.active.merge_cells(cells)
    book.save(buffer)
    table = read(buffer.getvalue())
    assert (table.X.tolist(), table.labels.tolist()) == (
        [[1, 2], [3, 3], [4, 5], [6, 5]],
        [*"xxyy"],
    )


def test_masked_cells_are_refused():
    X = np.random.default_rng(0).normal(size=(24, 2))
    model, masked = LR().fit(np.ma.masked_array(X), Y).calibrate(X + 1), np.ma.masked_less(X, 0)
    calls = [model.predict, model.test, model.calibrate, lambda rows: LR().fit(rows, Y)]
    for call in [*calls, lambda rows: model.predict(list(rows))]:
        with pytest.raises(InputError, match="masked cells"):
            call(masked)
    with pytest.raises(InputError, match="y has masked"):
        LR().fit(X, np.ma.masked_equal(Y, 1))


@pytest.mark.parametrize("kind", [pa.float32(), pa.decimal128(38, 18)])
def test_a_label_keeps_the_digits_of_its_type(read, kind):
    doses = pa.array([Decimal("0.3"), Decimal("2.5")]).cast(pa.string()).cast(kind)
    assert read(parquet({"x": [1.5, 2], "class": doses})).labels.tolist() == ["0.3", "2.5"]


def test_types_that_pandas_lacks():
    wide = pl.DataFrame(
        {"x": [1, 2], "sim_id": [10**20, 10**20 + 1]}, dict.fromkeys(["x", "sim_id"], pl.Int128)
    )
    with pytest.warns(UserWarning, match="'sim_id'"):
        rows = frames.learn(wide, [0, 1])
    assert (rows.values.tolist(), rows.context.ids["sim_id"][1]) == ([[1], [2]], str(10**20 + 1))
    coded = pa.table({"c": pa.array([None, "a", "b"]).dictionary_encode(null_encoding="encode")})
    assert frames.learn(coded, [0, 1, 1]).missing.ravel().tolist() == [True, False, False]


def test_missing_codes_empty_features_and_spare_the_label(read):
    table = read("a;c;class\n-200,0;u;-200\nN.D.;-200;x\n1,5;u;x\n2;v;x\n", missing="-200,n.d.")
    expected = [[np.nan, 0], [np.nan, np.nan], [1.5, 0], [2, 1]]
    np.testing.assert_array_equal(table.features.values, expected)
    assert table.labels[0] == "-200"
    single = parquet({"a": pa.array([-99.9, 1], pa.float32()), "class": [0, 1]})
    np.testing.assert_array_equal(read(single, missing=-99.9).X, [[np.nan], [1]])
    with pytest.raises(InputError, match="one number or two"):
        read("a,class\n1,x\n", missing="-99,9")


def test_a_model_remembers_its_missing_codes(tmp_path, capsys):
    table, new, model = (str(tmp_path / name) for name in ("t.csv", "new.csv", "m.h5"))
    rows = pd.DataFrame({"a": np.random.default_rng(0).normal(3 * Y), "y": Y})
    rows.assign(a=rows["a"].mask(rows.index < 4, -200)).to_csv(table, index=False)
    options = ["--label=y", "--missing", "-200", "--folds=0", "--holdout=0", "--steps=0", "-qo"]
    assert main(["fit", table, *options, model]) == 0
    batch = pd.DataFrame({"a": [-200, np.nan, -999], "z": 1})
    batch.to_csv(new, index=False)
    capsys.readouterr()
    assert main(["predict", model, new, "--missing", "-999", "--json"]) == 0
    scores = [row["score"] for row in json.loads(capsys.readouterr().out)["predictions"]]
    assert np.allclose([*scores, *load(model).decision_function(batch[:2])], scores[1])

    pool = Table(kind="table", source=table, label="y", missing=-200).fetch(tmp_path)
    units = TrialUnits.learn(pool.X, False, json.loads(pool.columns))
    assert np.isnan(pool.X).sum() == 4 and units.transform(batch)[0] == rows["a"][4:].median()
