import gzip
import io
import zipfile

import openpyxl
import pytest

from sdrht.datasets.table import load_table
from sdrht.errors import InputError, LimitError
from sdrht.tabular.reader import choose_classes
from sdrht.tabular.reader import limits as table_limits
from sdrht.tabular.spreadsheet import spreadsheet_safe

CLEAN = "größe,weight,class\n1.5,-1234.25,bénin\n2.125,0.5,malin\n3,7,bénin\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
X = [[1.5, -1234.25], [2.125, 0.5], [3, 7]]
LABELS = ["bénin", "malin", "bénin"]
CELLS = [["größe", "weight", "class"], *([*row, y] for row, y in zip(X, LABELS, strict=True))]


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def prefixed(*cells):
    return "".join(f"{a}{b}\n" for a, b in zip(cells, CLEAN.splitlines(), strict=True))


FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "thousands with points": GERMAN.replace("1234", "1.234"),
    "thousands with commas": CLEAN.replace("-1234.25", '"-1,234.25"'),
    "thousands with spaces": GERMAN.replace("-1234", "−1\u202f234"),
    "negatives in brackets": CLEAN.replace("-1234.25", "(1234.25)"),
    "trailing minus": CLEAN.replace("-1234.25", "1234.25-"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "remarks": prefixed("Remarks,", "checked,", ",", ","),
    "empty column saved by pandas": prefixed("Unnamed: 3,", *",,,"),
    "title": "Study, spring\nYear,2024\n\n" + CLEAN,
    "empty rows and columns": ",,,,\n" + prefixed(*",,,,").replace("\n", ",\n\n"),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "label case": CLEAN.replace("7,bénin", "7,BÉNIN ").replace("class", "Class"),
    "id": prefixed("Patient ID,", "7,", "3,", "9,"),
    "pandas index": prefixed(",", "0,", "1,", "2,"),
    "R row names": prefixed("", '"1",', '"2",', '"3",'),
    "xlsx": workbook(data=CELLS),
    "xlsx title": workbook(about=[["Notes"]], data=[["Study"], [], *([None, *r] for r in CELLS)]),
    "xlsx text numbers": workbook(data=[CELLS[0], ["1,5", "-1.234,25", "bénin"], *CELLS[2:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_like_the_clean_file(read, form):
    table = read(FORMS[form])
    assert (table.X.tolist(), table.columns, table.labels.tolist()) == (X, CELLS[0][:2], LABELS)
    assert read(FORMS[form], features=["WEIGHT", "größe"]).X.tolist() == [row[::-1] for row in X]


FAULTS = [
    ('a,id,class\n1,"two\nlines",x\nten,b,y\n', "row 4, column 'a': 'ten' is not a number"),
    ("a,class\n1,x\n-inf,y\n", "row 3, column 'a': '-inf' is not a finite"),
    ("a,class\n1_0,x\n", "'1_0' is not a number"),
    ("a,class\n10²,x\n", "'10²' is not a number"),
    ("a,class\n1,?\n2,\n", "column 'class' holds no label"),
    ("a,a ,class\n1,2,x\n", "row 1 has the duplicate name 'a', in columns 1 and 2"),
    ("a,b,class\n1,2,x\n1,y\n", "row 3 has 2 cells.*column 'class'"),
    ("a,b,class\n1,2,x\n1,2,5,y\n", "row 3 has 4 cells.*column 4"),
    ('a,class\n1,"x\n2,y\n', "row 2 has a quotation mark"),
    (",a,class\n0.5,2,x\n", "row 2, column 1 holds '0.5', but the column has no name"),
    ("a;class\n1.234;x\n", "row 2, column 'a': '1.234' is ambiguous.*decimal option"),
    ('a,class\n"1,234",x\n', "'1,234' is ambiguous"),
    ('a,class\n1.234,x\n"2,5",y\n', "'1.234' is ambiguous"),
    ("a;class\n1,5;x\n2.5;y\n", "row 3, column 'a': '2.5' is not a number when"),
    ("a,kind\n1,x\n", "no column 'class'.*'a', 'kind'"),
    ("1,2,x\n3,4,y\n", "no header"),
    ("a,class\n", "no rows of data"),
    ("", "empty"),
    ("id,a,class\nP1,1,x\nTotal,1,\n", "row 3, column 'id': 'Total' marks a summary"),
    ("class,a\nx,1\ny,2\nTotal,3\n", "row 4, column 'class': 'Total' marks a summary"),
    (gzip.compress(CLEAN.encode())[:-9], "cut off"),
    (FORMS["xlsx"][:-50], "damaged"),
    (workbook(data=[[], *CELLS, [1, "#DIV/0!", "x"]]), "row 6, column 'weight'"),
    (workbook(old=CELLS, new=CELLS), "'old', 'new'.*sheet option"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("a;class\n1.234;x\n", decimal=",").X == 1234
    assert read("a;class\n1.234;x\n", decimal=".").X == read("a,class\n1.234,x\n").X == 1.234
    assert read("a  class\n1 x\n", delimiter="space").X == 1
    assert read("ş,class\n1,x\n".encode("cp1254"), encoding="cp1254").columns == ["ş"]
    assert read(workbook(old=CELLS[:2], new=CELLS), sheet="New").X.tolist() == X
    assert read("a,note,class\n1,text,x\n", ignore=["Note"]).columns == ["a"]


def test_a_guessed_code_page_is_noted_and_the_option_corrects_it(read):
    assert "If 'größe' is wrong, set the encoding option" in read(FORMS["cp1252"]).notes[0]
    assert not read(FORMS["cp1252"], encoding="cp1252").notes
    assert read(FORMS["utf-16"], encoding="cp1252").columns == CELLS[0][:2]
    with pytest.raises(InputError, match=r"no column 'größer'.*set the encoding option"):
        read(FORMS["cp1252"], label="größer")
    with pytest.raises(InputError, match="row 3 is not valid utf-8"):
        read(CLEAN.encode().replace(b"malin", b"mal\xffin"), encoding="utf-8")
    table = read("вес,класс\n1,да\n2,нет\n".encode("cp1251"), label="класс")
    assert table.labels.tolist() == ["да", "нет"]


def test_ids_are_noted_and_measurements_stay(read):
    table = read(FORMS["id"])
    assert (table.id_column, table.ids.tolist()) == ("Patient ID", ["7", "3", "9"])
    assert "'Patient ID'" in table.notes[0]
    table = read("ID,index,lipid,age,class\n0.5,7,1,1,x\n1.5,3,2,2,y\n")
    assert (table.columns, table.ids) == (["ID", "index", "lipid", "age"], None)


def test_prediction_files(read):
    assert "'c'" in read("c,b,a\nx,2,1\n", features=["a", "b"]).notes[0]
    assert read("1,5;2\n3;4\n", features=["a", "b"]).X.tolist() == [[1.5, 2], [3, 4]]
    assert read("a\n1,5\n2,5\n", features=["a"]).X.tolist() == [[1.5], [2.5]]
    assert read("1,0\n5,6\n", features=["0", "1"]).X.tolist() == [[6, 5]]
    assert read("t,T\n1,2\n", features=["T", "t"]).X.tolist() == [[2, 1]]
    for content, message in [
        ("a,c\n1,2\n", "no column 'b'"),
        ("1,2,3\n", "3 columns, but the model has 2"),
        ("1,\n3,4\n5,6\n", "row 1, column 'b': the value is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, features=["a", "b"], complete=True)


def test_two_classes(read, tmp_path):
    def two_classes(table, h0):
        return choose_classes(table, h0).names

    table = read("a,class\n1,10\n2,9.0\n3,9\n")
    assert (two_classes(table, None), two_classes(table, "10.0")) == (("9", "10"), ("10", "9"))
    pool = load_table(tmp_path / "table", "class", h0="10")
    assert pool.labels.tolist() == [0, 1, 1] and str(tmp_path) not in pool.source
    with pytest.raises(InputError, match=r"'8'.*'9' \(2\), '10' \(1\)"):
        two_classes(table, "8")
    with pytest.raises(InputError, match=r"has 1\..*'x' \(2\)"):
        two_classes(read("a,class\n1,x\n2,X\n"), None)
    with pytest.raises(InputError, match=r"has 3\..*'x'.*'y'.*'z'"):
        two_classes(read("a,class\n1,x\n2,y\n3,z\n"), None)


@pytest.mark.parametrize(
    ("limit", "form"),
    [(limit, "clean") for limit in ("FILE_BYTES", "ROWS", "LINES", "COLUMNS", "CELLS")]
    + [(limit, "xlsx") for limit in ("XLSX_UNPACKED_BYTES", "XLSX_TAGS", "ROWS", "CELLS")]
    + [("UNPACKED_BYTES", "gzip")],
)
def test_limits(read, monkeypatch, limit, form):
    monkeypatch.setattr(table_limits, f"MAX_{limit}", 2)
    with pytest.raises(LimitError, match="limit of 2 "):
        read(FORMS[form])


def test_a_wrong_declared_range_loses_no_rows(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(FORMS["xlsx"])) as old, zipfile.ZipFile(buffer, "w") as new:
        assert b"A1:C4" in old.read("xl/worksheets/sheet2.xml")
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:C4", b"A1:C2"))
    assert read(buffer.getvalue()).X.tolist() == X


def test_text_cannot_become_a_formula():
    for text in ("=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t=1"):
        assert spreadsheet_safe(text).startswith("'")
    assert spreadsheet_safe("a;=1") == "a;'=1"
    for text in ("-1", "+1.5e-3", "a-b", "", "bénin"):
        assert spreadsheet_safe(text) == text
