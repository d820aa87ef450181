import csv
import io

import numpy as np
import pytest

from sdrht.report import accuracy, metrics, page, reported, style
from sdrht.report.findings import findings
from sdrht.report.results import Experiment, Setting
from sdrht.report.table import Column, Table

NOISE = np.array([-3.0, 0.0, 1.0, 2.0])
NO_CERTIFICATE = {"lam": []}


def record(errors):
    trial = {"chosen": {"C": 1.0}, "fit_seconds": 0.1, "score_seconds": 0.1}
    rates = [np.full((2, 10), error).tolist() for error in errors]
    return {"trials": [trial | {"errors": {"mean": rate, "vote": rate}} for rate in rates]}


def experiment(lead, name="higgs", key=("higgs", "2000", None)):
    records = {
        "sdrht": record(30 + NOISE - lead),
        "lr": record(30 + NOISE * 1.01),
        "svm": {"not_run": "too <large>"},
    }
    return Experiment(name, {"trials": 4}, {"s": Setting(name, "s", key, records)}, {}, {})


@pytest.mark.parametrize(
    ("lead", "words", "bold"),
    [(1, "ahead of", ["sdrht"]), (-1, "behind", ["lr"]), (0, "not clearly different", [])],
)
def test_a_loss_is_told_as_plainly_as_a_win(lead, words, bold):
    results = experiment(lead)
    assert words in findings([results], NO_CERTIFICATE)["Accuracy"][0]
    cells = accuracy.setting_table(results.settings["s"], 4).columns[0].cells
    assert [method for method, cell in cells.items() if cell.bold] == bold


def test_the_papers_figures_appear_apart_and_only_where_the_setting_matches():
    def from_paper(key):
        table = accuracy.setting_table(experiment(1, key=key).settings["s"], 4)
        return [column.cells["lr"].mean for column in table.columns if column.reported]

    assert from_paper(("higgs", "2000", None)) == [60.45]
    assert from_paper(("higgs", "2500", None)) == []
    assert reported.under_attack(("mnist", "25", None), "linf")[0.2]["sdrht_hycnn"] == 85.47


def test_metrics_nest_by_experiment_setting_and_method():
    nested = metrics.metrics([experiment(1)])["higgs"]["s"]
    assert nested["sdrht"]["accuracy"] == 71 and nested["svm"] == {"not_run": "too <large>"}


def test_users_text_stays_text():
    table = Table("t", "50% of <b>x & $y_1$", "Name", ["=1+1"], [Column("<b>x", {"=1+1": "@a"})])
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=1+1", "'@a"]
    assert r"50\% of $<$b$>$x \& \$y\_1\$" in table.latex()
    html = page.render({"<b>x": ["<b>x"]}, [page.Section("<b>x", "", [page.Block("", [table])])])
    assert "<b>" not in html and "&lt;b&gt;x" in html


def test_methods_differ_without_colour():
    assert len({style.line_style(method)["marker"] for method in style.METHODS}) == 10
