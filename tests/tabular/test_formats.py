import bz2
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdrht.errors import InputError, LimitError
from sdrht.tabular.reader import limits

FRAME = pd.DataFrame({"size": [1.5, None, 3], "colour": ["red", "blue", "red"], "class": [*"xyx"]})
ARFF = """% A comment, with a comma
@RELATION 'some things'
@attribute size integer [1, 3]
@attribute 'colour'{red, blue}
@attribute class {x,y}
@inputs size, colour
@data
"""


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def ods(extra=""):
    def cell(value):
        if isinstance(value, str):
            content = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            content = (
                ">" if np.isnan(value) else f'office:value-type="float" office:value="{value}">'
            )
        return f"<table:table-cell {content}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [list(FRAME), *FRAME.to_numpy().tolist()]
    )
    return zipped(
        mimetype="application/vnd.oasis.opendocument.spreadsheet",
        **{
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<r><table:table table:name="data">{rows}{extra}</table:table></r>',
        },
    )


FORMS = {
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_axis([7, 2, 5]).astype({"colour": "category"}).to_parquet(),
    "parquet with lists": FRAME.assign(parts=[[1], [2], []]).to_parquet(),
    "arff": ARFF + "1.5, red, x\n% another\n?,'blue',y\n3,red,x\n",
    "sparse arff": ARFF + "{0 1.5}\n{0 ?, 1 blue, 2 y}\n{0 3}\n",
    "ods": ods(),
    "xls": Path(__file__).with_name("small.xls").read_bytes(),
    "blanks": "size  colour class\n 1.5  red    x \n ?    blue   y\n 3    red    x\n",
    "aligning tabs": "size\tcolour\tclass\n1.5\t\tred\tx\nNA\t\t\tblue\ty\n3\tred\tx\n",
    "R": '"size" "colour" "class"\n"1" 1.5 "red" "x"\n"2" NA "blue" "y"\n"3" 3 "red" "x"\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_rows(read, form):
    table = read(FORMS[form])
    assert table.columns == ["size", "colour=blue", "colour=red"]
    np.testing.assert_array_equal(table.X, [[1.5, 0, 1], [np.nan, 1, 0], [3, 0, 1]])
    assert table.labels.tolist() == [*"xyx"]


def test_a_nominal_attribute_of_numbers_is_a_category(read):
    content = "@relation r\n@attribute a {1,2}\n@attribute on date\n@attribute class {x}\n@data\n"
    assert read(content + "1,2020-01-02,x\n2,2020-01-03,x\n").columns == ["a=1", "a=2"]


REFUSED = {
    "a bzip2 archive": bz2.compress(b"a,class\n1,x\n"),
    "a zip archive": zipped(table="a,class\n1,x\n"),
    "a Python pickle": pickle.dumps(FRAME),
    "JSON": FRAME.to_json(orient="records"),
    "an SQLite database": b"SQLite format 3\0" + bytes(80),
    "an SPSS file": b"$FL2@(#) SPSS DATA FILE",
    "damaged or encrypted Parquet": FORMS["parquet"][:-20],
    "merged over several rows": ods('<table:table-cell table:number-rows-spanned="2"/>'),
    "not an xls workbook": FORMS["xls"][:700],
    "row 8 of this ARFF file has a value": ARFF + "1,green,x\n",
    "row 8 of this ARFF file is faulty": ARFF + "1,red\n",
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_and_damaged_formats_are_named(read, name):
    with pytest.raises(InputError, match=name):
        read(REFUSED[name])


def test_text_that_starts_like_another_format_is_read(read):
    for name in ("PAR1", "ORC", "BZh", "[a]", "{a}"):
        assert read(f"{name},class\n1,x\n").columns == [name]


@pytest.mark.parametrize("form", ["parquet", "sparse arff", "ods", "blanks"])
@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS"])
def test_limits(read, monkeypatch, limit, form):
    monkeypatch.setattr(limits, f"MAX_{limit}", 2)
    with pytest.raises(LimitError, match="limit of 2 "):
        read(FORMS[form])


def test_small_files_that_stand_for_huge_tables_are_refused(read):
    repeated = (
        '<table:table-row table:number-rows-repeated="1000000"><table:table-cell '
        'table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
        "</table:table-row>"
    )
    buffer = io.BytesIO()
    copies = pa.DictionaryArray.from_arrays(np.zeros(50_000, "i4"), ["x" * 100_000])
    pq.write_table(pa.table({"class": copies}), buffer, write_statistics=False)
    for content in (ods(repeated), buffer.getvalue()):
        with pytest.raises(LimitError):
            read(content)
