"""Tables as R, Weka, loggers and omics tools write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sdrht.errors import InputError
from sdrht.tabular.reader import read_table

VALUES = np.random.default_rng(0).normal(20, 5, (12, 2)).round(2)
ROWS = [f"{a},{b},{('ok', 'worn')[at % 2]}" for at, (a, b) in enumerate(VALUES)]


@pytest.fixture
def lines(tmp_path):
    def read(*lines, **options):
        (tmp_path / "t.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_table(tmp_path / "t.txt", **options or {"label": "y"})

    return read


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("names", [range(140, 152), [7, 3, *range(20, 30)], "abcdefghijkl"])
def test_row_names_under_a_shorter_header_are_ids(lines, delimiter, names):
    text = ['"a","b","y"', *(f'"{name}",{row}' for name, row in zip(names, ROWS, strict=True))]
    table = lines(*(line.replace(",", delimiter) for line in text))
    assert np.array_equal(table.X, VALUES) and table.ids.tolist() == list(map(str, names))


@pytest.mark.parametrize(
    ("strays", "place"),
    [
        (["°C,l/min,-"], 0),
        (["[m],,"], 0),
        (["continuous,continuous,discrete", ",,class"], 0),
        (["---,---,---"], 0),
        (["a,b,y"], 6),
        (["# the sensor was changed"], 6),
    ],
)
def test_a_row_that_is_not_data_is_skipped_with_a_note(lines, strays, place):
    table = lines("a,b,y", *ROWS[:place], *strays, *ROWS[place:])
    assert np.array_equal(table.X, VALUES) and set(table.labels) == {"ok", "worn"}
    assert f"row {place + 2} starts" in " ".join(table.notes)


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    def read(rows, **options):
        path, frame = tmp_path / f"t.{request.param}", pd.DataFrame(rows[1:], columns=rows[0])
        if request.param == "csv":
            frame.to_csv(path, index=False)
        else:
            book = openpyxl.Workbook()  # pandas would write the empty cells too.
            for row in rows:
                book.active.append(row)
            book.save(path)
        return read_table(path, features=["a", "b"], **options)

    return read


@pytest.mark.parametrize(
    ("marked", "label", "gaps"),
    [(range(12), None, 1), (range(12), None, 2), ([5], None, 1), ([5], "y", 2)],
)
def test_a_sample_that_starts_like_a_remark_is_kept(saved, marked, label, gaps):
    rows = [
        [f"{'#' if at in marked else 's'}{at}", label and ("ok", "worn")[at % 2], *values]
        for at, values in enumerate(VALUES.tolist())
    ]
    rows[5][-gaps:] = [None] * gaps
    table = saved([["id", "y", "a", "b"], *rows], label=label)
    expected = np.array([row[2:] for row in rows], float)
    assert np.array_equal(table.X, expected, equal_nan=True)


def test_a_missing_value_is_no_remark(saved):
    table = saved([["a", "b"], *VALUES[:6].tolist(), ["#N/A", None], *VALUES[6:].tolist()])
    assert np.array_equal(table.X, np.insert(VALUES, 6, np.nan, axis=0), equal_nan=True)


def test_a_remark_in_the_label_column_is_no_class(saved):
    rows = [[("ok", "worn")[at % 2], *values] for at, values in enumerate(VALUES.tolist())]
    remark = ["# the sensor was changed", None, None]
    table = saved([["y", "a", "b"], *rows[:6], remark, *rows[6:]], label="y")
    assert np.array_equal(table.X, VALUES) and set(table.labels) == {"ok", "worn"}


@pytest.mark.parametrize("row", ["error,error,ok", "low,3.5,"])
def test_a_sample_with_bad_cells_is_still_refused(lines, row):
    with pytest.raises(InputError, match="row 2"):
        lines("a,b,y", row, *ROWS, features=["a", "b"])


@pytest.mark.parametrize("classes", ["ok,ok,worn,worn", "0,0,1,1"])
def test_a_table_on_its_side_is_refused_as_such(lines, classes):
    names, label = "sample,s1,s2,s3,s4", f"y,{classes}"
    genes = [f"g{at},{at}.5,{at}.25,3.1,{2 * at}" for at in range(150)]
    for text in ([names, label, *genes], [label, *genes], [names, *genes, label]):
        with pytest.raises(InputError, match="Transpose"):
            lines(*text)
    with pytest.raises(InputError, match="Transpose"):
        lines(names, *genes, features=["g3", "g4"])


def test_arff_rows_may_have_blanks_comments_and_weights(lines):
    table = lines(
        "@RELATION r",
        "@attribute a numeric % first",
        "@attribute\t'b c'\treal",
        "@attribute y {p 'q, 5%'} % {classes}",
        "@data % now",
        "1\t2   p",
        "3 , 4,'q, 5%' % a note, with a comma",
        "% only a note",
        "5,?,p,{0.5}",
        "{0 7, 2 'q, 5%'}, {2} % sparse",
    )
    assert np.array_equal(table.X, [[1, 2], [3, 4], [5, np.nan], [7, 0]], equal_nan=True)
    assert table.labels.tolist() == ["p", "q, 5%"] * 2 and "weights" in " ".join(table.notes)
