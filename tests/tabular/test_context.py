"""Dates, and what the columns that are no features say of each row."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sdrht.errors import InputError
from sdrht.tabular import frames
from sdrht.tabular.dates import read_times
from sdrht.tabular.reader import choose_classes
from sdrht.tabular.reader.classes import without_clock_columns

RNG = np.random.default_rng(0)
STAMPS = pd.date_range("2023-12-20 07:30", periods=40, freq="29h")
MONTHS = pd.date_range("2022-01-01", periods=40, freq="MS")


def seconds(stamps):
    return [stamp.timestamp() for stamp in stamps]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"),
        *("%d.%m.%Y, %H:%M", "%a %b %d %H:%M:%S %Y", "%A, %d %B %Y at %I:%M%p"),
        *("%d/%b/%Y:%H:%M:%S +0000", "%Y%m%dT%H%M%S"),
    ],
)
def test_shuffled_dates_give_their_seconds(form):
    stamps = STAMPS[RNG.permutation(40)]
    assert read_times(pd.Series(stamps.strftime(form)))[0].tolist() == seconds(stamps)


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%d%m%Y"])
def test_a_log_settles_a_short_spelling(form):
    assert read_times(pd.Series(STAMPS.strftime(form)))[0].tolist() == seconds(STAMPS.normalize())


@pytest.mark.parametrize("form", ["%m.%Y", "%m/%Y", "%B %Y", "%Y-%m"])
def test_months_sort_by_year_first(form):
    assert read_times(pd.Series(MONTHS.strftime(form)))[0].tolist() == seconds(MONTHS)


def test_a_zone_is_heeded():
    assert read_times(pd.Series(["13 Jan 1970 2:30 +02:00"]))[0] == 12 * 86_400 + 1800


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "02/01/2024"], "'when'.*ambiguous"),
        (["Jan-09", "Feb-09", "Jan-10"], "'when'.*ambiguous"),
        (["31/12/68", "31/01/69"], "'when'.*ambiguous"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "row 4, column 'when'"),
        (["2024-01-05", "2024-01-06", "soon"], "row 4, column 'when'"),
        (["2024-01-05 9:00", "2024-01-06 9:00", "10:00"], "row 4, column 'when'"),
    ],
)
def test_doubtful_dates_are_refused_if_named_and_otherwise_absent(read, cells, message):
    content = "when,a,class\n" + "".join(f"{cell},1.5,x\n" for cell in cells)
    with pytest.raises(InputError, match=message):
        read(content, time="when")
    assert read(content, ignore="when").context.times == {}


LOG = pd.DataFrame(
    {
        "Unnamed: 0": range(40),
        "patient_id": pd.array([None, *RNG.integers(100, 110, 39)], "Int64"),
        "day": STAMPS.strftime("%d/%m/%Y"),
        "clock": STAMPS.strftime("%H:%M"),
        "counter": range(500, 540),
        "a": RNG.normal(size=40),
    }
)
Y = np.arange(40) % 2


def check(context):
    assert list(context.ids) == ["patient_id"] and context.times_of_day == {"clock"}
    assert context.ids["patient_id"].tolist() == ["", *map(str, LOG["patient_id"][1:])]
    assert {name: own.tolist() for name, own in context.times.items()} == {
        "day": seconds(STAMPS.normalize()),
        "clock": (3600 * STAMPS.hour + 1800).tolist(),
        "counter": LOG["counter"].tolist(),
    }


@pytest.mark.parametrize("time", [None, "day"])
def test_a_files_context(read, time):
    table = read(LOG.assign(y=Y).to_csv(index=False), label="y", time=time)
    table = without_clock_columns(choose_classes(table), keep_all=False).table
    assert table.columns == ["a"]
    check(table.context)


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_a_frame_has_the_same_features_and_context(form):
    rows = frames.learn(form(LOG), Y)
    assert rows.encoding.names == ["a"]
    check(rows.context)
    check(frames.encode(form(LOG), rows.encoding).context)
    assert rows[np.array([3, 1])].context.times["counter"].tolist() == [503, 501]


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_typed_dates_and_times_give_their_seconds(form):
    typed = {"at": STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"), "on": STAMPS.date}
    frame = form(LOG[["a"]].assign(**typed, clock=STAMPS.time))
    with pytest.warns(UserWarning, match="holds dates"):
        context = frames.learn(frame, Y).context
    expected = seconds(STAMPS), seconds(STAMPS.normalize()), (3600 * STAMPS.hour + 1800).tolist()
    assert tuple(own.tolist() for own in context.times.values()) == expected
    assert context.times_of_day == {"clock"}


def test_an_index_of_ids_or_dates_is_context():
    frame = LOG.set_index(["patient_id", STAMPS])[["a"]]
    context = frames.learn(frame, Y).context
    assert context.ids["patient_id"][1] == str(LOG["patient_id"][1])
    assert context.times["time index"].tolist() == seconds(STAMPS)
