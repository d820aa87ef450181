import numpy as np
import pytest

from sdrht.datasets.table_source import Table
from sdrht.errors import InputError, LimitError
from sdrht.tabular.reader import choose_classes
from sdrht.tabular.reader.inspection import column_notes, wild_values

ROWS = 40
BARE = "6,148,0.6,1\n1,85,0.3,0\n8,183,0.7,1\n1,89,0.2,0\n0,137,2.3,1\n"


def beside_numbers(cells):
    """A table whose column `c` repeats `cells`."""
    rows = (f'{row}.5,"{cells[row % len(cells)]}",{row % 2}' for row in range(ROWS))
    return "\n".join(["a,c,class", *rows])


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["red", "Red ", "red", "blue", "?"], ["blue", "red"]),
        (["TRUE", "FALSE"], ["FALSE", "TRUE"]),
        (["may", "jun"], ["jun", "may"]),
        (["< 0 DM", "1 - 200 DM"], ["1 - 200 DM", "< 0 DM"]),
        (["36 months", "60 months"], ["36 months", "60 months"]),
        (["2"] * 14 + ["4"] * 14 + ["more"] * 12, ["2", "4", "more"]),
        (["0"] * 7 + ["3+"], ["0", "3+"]),
    ],
)
def test_categories(read, cells, levels):
    assert read(beside_numbers(cells)).features.levels == [None, levels]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ([f"Seen by nurse {row}" for row in range(ROWS)], "free text"),
        (["2024-01-05", "2024-01-06 10:30:00"], "dates"),
        (["5/1/2024", "05.01.24", "5 Jan 2024", "Jan 5, 2024"], "dates"),
        (["NA", ""], "no values"),
    ],
)
def test_other_columns_are_left_out_with_a_note(read, cells, kind):
    table = read(beside_numbers(cells))
    assert table.columns == ["a"] and f"{kind}: 'c'" in table.notes[0]


@pytest.mark.parametrize(
    ("cells", "count"),
    [
        (["0", "1"] * 9 + ["1", "l"], 2),
        (["n.d."] + ["1", "2"] * 3, 6),
        ([cell for row in range(20) for cell in (f"{row}.25", "-")], 20),
        ([f"{row} kg" for row in range(ROWS)], 40),
        (["$1.50", "$2.25"], 40),
    ],
)
def test_bad_cells_never_make_a_category(read, cells, count):
    with pytest.raises(InputError, match=rf"column 'c'.*\({count} bad cells\)"):
        read(beside_numbers(cells))
    assert read(beside_numbers(cells), categories="c").features.categories == ["c"]


def test_one_message_lists_every_faulty_column(read):
    with pytest.raises(InputError, match=r"2 columns.*'a'.*\(2 bad cells\).*'c'.*\(1 bad cell\)"):
        read("a,b,c,class\n1,1,1,x\nq,2,2,x\n3,3,inf,y\nr,4,4,y\n5,5,5,y\n")


def test_rows_without_a_label_are_counted_and_others_keep_their_gaps(read):
    table = read("id,a,class\np,1,x\nq,bad,\nr,NA,y\ns,4,?\n")
    np.testing.assert_array_equal(table.X, [[1], [np.nan]])
    assert (table.ids.tolist(), table.rows.tolist()) == (["p", "r"], [2, 4])
    assert "2 rows with no label" in table.notes[-1]


def test_columns_by_list_and_by_position(read):
    content = 'id,a,b,"a,b",class\n7,1,2,3,x\n'
    assert read(content, ignore="a,b").columns == ["a", "b"]
    assert read(content, ignore="b,a").columns == ["a,b"]
    assert read(content, label=5, select=["b,id", 2]).columns == ["id", "a", "b"]
    with pytest.raises(InputError, match="Did you mean 'class'"):
        read(content, label="Clas")
    with pytest.raises(InputError, match="is the label"):
        read(content, select="a,class")


def test_a_missing_header_is_noticed_even_if_the_label_is_in_the_first_row(read):
    assert read(BARE, label="1").labels.tolist() == [*"61810"]
    assert read(BARE, label="4").columns == ["column 1", "column 2", "column 3"]
    assert len(read(BARE, label="1", header=True).X) == 4
    assert len(read("?,?,?,1\n" + BARE, label=4).X) == 6
    words = "low,big,ok\nhigh,big,bad\nlow,small,ok\nhigh,small,ok\nlow,big,bad\n"
    assert len(read(words, label=3).X) == len(read("price,size,y\n" + words, label=3).X) == 5
    with pytest.raises(InputError, match="position from 1 to 3"):
        read(words, label="ok")


@pytest.mark.parametrize("names", ["0,1,2,3", "2019,2020,2021,2022", "400,410,420,class"])
def test_numbers_may_still_be_names(read, names):
    *features, label = names.split(",")
    assert read(f"{names}\n{BARE}", label=label).columns == features


def test_a_file_without_a_header_may_follow_the_training_files_layout(read):
    model = {"features": ["a", "b"], "layouts": [["id", "y", "a", "b"], ["id", "a", "b"]]}
    for content in ("9,0,1,2\n", "9,1,2\n", "1,2\n"):
        assert read(content, **model).X.tolist() == [[1, 2]]
    with pytest.raises(InputError, match="two ways"):
        read("9,0,,2\n", **model)


@pytest.mark.parametrize("line", ["A remark", "Remark, number 7"])
def test_a_title_past_the_limit_names_it(read, line):
    table = "a,b,class\n1,2,x\n3,4,y\n"
    assert len(read(f"{line}\n" * 99 + table).X) == 2
    with pytest.raises(LimitError, match="limit of 99 rows"):
        read(f"{line}\n" * 100 + table)


def test_classes_are_chosen_by_one_label_or_several(read):
    table = read('a,class\n1,0\n2,1\n3,2\n4,2\n5,"p,q"\n')
    chosen = choose_classes(table, "1,0", ["p,q"])
    assert (chosen.names, chosen.y.tolist()) == (("0 or 1", "p,q"), [0, 0, 1])
    assert chosen.table.X.ravel().tolist() == [1, 2, 5] and "'2' (2)" in chosen.notes[0]
    assert choose_classes(table, h1=2).y.tolist() == [0, 0, 1, 1, 0]
    with pytest.raises(InputError, match="both H0 and H1"):
        choose_classes(table, [0, 1], 1)


def test_constant_columns_and_wild_values_are_named(read):
    assert (
        "constant, so they tell nothing: 'c'" in column_notes(read(beside_numbers("7")).features)[0]
    )
    assert wild_values(read(beside_numbers("123"))) == []
    (warning,) = wild_values(read(beside_numbers([*"123" * 13, "-9999"])))
    assert "'c' has -9999 in row 41" in warning


def test_the_pipelines_source_puts_training_domains_first(tmp_path):
    path = tmp_path / "t.csv"
    rows = ["1,u,2,a", "NA,v,1,b", "3,,2,b", "4,u,1,a", "5,w,1,c", "6,u,3,a"]
    path.write_text("\n".join(["x,c,site,y", *rows]))

    def fetch(**keys):
        return Table(kind="table", source=path, label=4, h0="a", h1=["b"], **keys).fetch(tmp_path)

    pool = fetch(domain="site", train_on=[1, 3])
    expected = [[np.nan, 0, 1], [4, 1, 0], [6, 1, 0], [1, 1, 0], [3, 0, 0]]
    np.testing.assert_array_equal(pool.X, expected)
    assert (pool.labels.tolist(), pool.test_start) == ([1, 0, 0, 0, 1], 3)
    assert pool.source == "t.csv (H0: a, H1: b; trained on 1, 3; tested on 2)"
    assert fetch(features=["x"]).X.shape == (5, 1)
    for wrong in (None, 4, [1, 2, 3], 3):
        with pytest.raises(InputError, match=r"'1' \(2\), '2' \(2\), '3' \(1\)"):
            fetch(domain="site", train_on=wrong)
