"""Settings that ran apart keep the tables and the origin of each."""

from sdrht.report.joining import joined
from sdrht.report.results import Experiment


def origin(source):
    return {"source": source, "credit": "", "rows": 9, "sha256": source}


def ran(setting, **about):
    shared = {"data": {}, "trials": 2, "test_size": 5, "standardise": True}
    about = shared | {"settings": {setting: {}}} | about
    return Experiment("own", about, {setting: None}, {}, {})


def test_a_suite_keeps_the_tables_of_both_parts():
    first = ran("n10", tables={"n10": ["a"]}, origins={"a": origin("a.csv")})
    second = ran("n30", tables={"n30": ["b"]}, origins={"b": origin("b.csv")})
    about = joined(first, second).about
    assert about["tables"] == {"n10": ["a"], "n30": ["b"]}
    assert about["origins"] == {"a": origin("a.csv"), "b": origin("b.csv")}


def test_origins_are_given_by_setting_only_where_they_differ():
    same = joined(ran("n10", **origin("a.csv")), ran("n20", **origin("a.csv")))
    assert "origins" not in same.about and list(same.settings) == ["n10", "n20"]
    origins = joined(same, ran("n30", **origin("b.csv"))).about["origins"]
    assert origins == {"n10": origin("a.csv"), "n20": origin("a.csv"), "n30": origin("b.csv")}
