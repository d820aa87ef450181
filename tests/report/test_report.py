import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from sdrht.errors import SdrhtError
from sdrht.evaluation.intervals import half_width
from sdrht.pipeline.report_settings import Report
from sdrht.report import accuracy, choices, metrics, page, paper_protocol, robustness, style, twins
from sdrht.report.findings import findings
from sdrht.report.headline import headline
from sdrht.report.names import sizes_in_words
from sdrht.report.results import Experiment, Setting, check_certificates
from sdrht.report.table import Column, Table

NOISE = np.array([-3.0, 0.0, 1.0, 2.0])
NO_CERTIFICATE = {"lam": []}


def record(errors):
    trial = {"chosen": {"C": 1.0}, "fit_seconds": 0.1, "score_seconds": 0.1, "paper_rule": "vote"}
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


def test_the_papers_clean_figures_stand_by_the_untuned_rows_where_the_setting_matches():
    def from_paper(key):
        results = experiment(1, key=key)
        results.settings["s"].records["lr_paper"] = record(40 + NOISE)
        assert not any(c.reported for c in accuracy.setting_table(results.settings["s"], 4).columns)
        columns = [c for table in paper_protocol.tables(results) for c in table.columns]
        return [(c.cells["lr_paper"].mean, "lr" in c.cells) for c in columns if c.reported]

    assert from_paper(("higgs", "2000", None)) == [(60.45, False)]
    assert from_paper(("higgs", "2500", None)) == []


def both_attacks(largest=0.2, **changes):
    weak = {"rule": "vote", "score_noise": 0.0, "linf": {"vote": [90, 60.0], "mean": [95, 70.0]}}
    strong = {"linf": {"clean": 90, "worst": [3.0], "worst_vote": [1.0]}}
    shared = {"budgets": {"linf": [largest]}, "points": 10}
    spsa = shared | {"steps": 5, "probes": 8, "methods": {"lr_paper": [weak]}} | changes
    attack = shared | {"setting": "s", "methods": {"lr_paper": [strong]}, "spsa": spsa}
    about = {"trials": 4, "image_shape": (2, 2), "standardise": False}
    return replace(experiment(1, "mnist", ("mnist", "25", None)), about=about, attack=attack)


def test_the_papers_attacked_figures_stand_beside_its_own_protocol_alone():
    results = both_attacks()
    header, row = paper_protocol.attack_table(results, "linf").grid()
    assert dict(zip(header, map(str, row), strict=True)) == {
        **{"Method": "LR, untuned", "Rule": "vote", "0": "90.0", "0.2": "60.0"},
        **{"0.2 (reported)": "62.3", "Mean gap": "2.3", "0.2 (worst case)": "1.0"},
    }
    assert not any(column.reported for column in robustness.attack_table(results, "linf").columns)
    figures = metrics.metrics([results])["mnist"]["s"]["lr_paper"]
    assert figures == {"attacked_linf": 3, "spsa_linf": 60}


@pytest.mark.parametrize("changes", [{"steps": 6}, {"probes": 4}, {"largest": 0.1}])
def test_other_constants_make_another_protocol(changes):
    table = paper_protocol.attack_table(both_attacks(**changes), "linf")
    assert not any(column.reported for column in table.columns)


def test_metrics_nest_by_experiment_setting_and_method():
    nested = metrics.metrics([experiment(1)])["higgs"]["s"]
    assert nested["sdrht"]["accuracy"] == 71 and nested["svm"] == {"not_run": "too <large>"}


def test_users_text_stays_text():
    table = Table("t", "50% of <b>x & $y_1$", "Name", ["=1+1"], [Column("<b>x", {"=1+1": "@a"})])
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=1+1", "'@a"]
    assert r"50\% of $<$b$>$x \& \$y\_1\$" in table.latex()
    sections = [page.Section("<b>x", "", [page.Block("", [table])])] * 2
    html = page.render({"<b>x": ["<b>x"]}, sections)
    assert "<b>" not in html and "&lt;b&gt;x" in html


def test_methods_differ_without_colour():
    assert len({style.line_style(method)["marker"] for method in style.METHODS}) == len(
        style.METHODS
    )


def test_a_suite_gives_its_mean_its_ranks_and_an_interval_for_the_draws_alone():
    # Two turns over two tables.
    records = {
        "a": record([10, 40, 12, 44]),
        "b": record([20, 30, 20, 30]),
        "c": record([20, 50] * 2),
    }
    setting = Setting("tables", "n30", (), records, ["easy", "hard"])
    assert setting.average_ranks() == {"a": 1.5, "b": 1.75, "c": 2.75}
    values = setting.accuracy("a")
    assert values.mean() == 73.5
    # Student's quantile for two degrees of freedom, times the stratified standard error.
    assert half_width(values) == pytest.approx(4.3027 * np.sqrt(2 / 2 + 8 / 2) / 2, rel=1e-4)
    cells = accuracy.table_by_table(setting, 2).columns[0].cells
    assert [cell.mean for cell in cells.values()] == [89, 58, 73.5, 1.5]


def attacked(certified):
    figures = {"clean": 90, "worst": [70.0, 40.0]}
    methods = {
        "sdrht": [{"linf": figures | {"white_box": [], "certified": certified}}],
        "lr": [{"linf": figures}],
    }
    attack = {"setting": "s", "budgets": {"linf": [0.1, 0.2]}, "points": 10, "methods": methods}
    about = {"trials": 4, "image_shape": (2, 2)}
    return replace(experiment(1), about=about, attack=attack)


def test_certified_figures_stand_apart_and_may_never_exceed_attacked_ones():
    check_certificates(results := attacked([70.0, 30.0]))
    figures = metrics.metrics([results])["higgs"]["s"]
    assert (figures["sdrht"]["certified_linf"], figures["sdrht"]["attacked_linf"]) == (50, 55)
    header, ours, theirs = robustness.attack_table(results, "linf").grid()
    assert str(ours[header.index("0.2 (certified)")]) == "30.0" and "no gradient" in theirs[-1]
    with pytest.raises(SdrhtError, match="unsound"):
        check_certificates(attacked([70.1, 30.0]))


def test_a_suite_is_drawn_when_a_table_sits_a_setting_out():
    settings = {
        name: Setting("e", name, ("suite",), {"lr": record([10, 20] * len(tables))}, tables)
        for name, tables in (("n10", ["a", "b"]), ("n200", ["a"]))
    }
    results = Experiment("e", {"trials": 2}, settings, {}, {})
    assert accuracy.accuracy_curve(results).png.startswith(b"\x89PNG")
    assert "2 at n10, 1 at n200" in accuracy.overview(results, "mean").caption


def test_settings_have_names_that_a_newcomer_can_read():
    def title(name, kind, n, d=None):
        return Setting(name, "s", (kind,), {}, (), sizes_in_words({"n": n, "d": d})).title

    assert title("mnist", "mnist", 25) == "MNIST, 25 samples per class"
    assert title("gaussian", "gaussian", 10, 50).endswith(
        "mixture, 50 dimensions, 10 samples per class"
    )
    assert title("mnist", "table", [2000, 30]) == "mnist, 2,000 and 30 rows"


@pytest.fixture
def choose():
    yield lambda **chosen: choices.choose(Report(**chosen))
    choices.choose(Report())


def test_the_user_chooses_the_methods_their_names_and_the_yardstick(choose):
    results = experiment(1)
    results.settings["s"].records.update(mine=record(20 + NOISE), kde=record(25 + NOISE))
    (sentence,) = findings([results], NO_CERTIFICATE)["Accuracy"]
    assert "behind mine at" in sentence and "the baseline with the highest mean, LR," in sentence
    choose(methods=["mine", "kde"], names={"mine": "My <test>"}, against="lr")
    table = accuracy.setting_table(results.as_shown().settings["s"], 4)
    header, *rows = table.grid()
    assert [row[0] for row in rows] == ["My <test>", "Kernel ratio", "LR"]
    assert str(rows[0][header.index("Minus LR")]) == "10.0 ± 0.0" and "\nmine," in table.csv()
    assert {line.split(",")[1] for line in metrics.error_plot([results]).splitlines()[1:]} == {
        *("mine", "kde", "lr")
    }


def test_a_plot_has_at_most_eight_curves_with_the_users_own_among_them():
    methods = [*style.METHODS, "mine"]
    setting = Setting("e", "s", ("table",), dict.fromkeys(methods, record(20 + NOISE)))
    lines = next(accuracy.error_curves(setting, 4)).figure.axes[0].lines
    assert len({line.get_color() for line in lines}) == len(lines) == 8
    assert {"mine", "SDRHT"} <= {line.get_label() for line in lines}


def test_a_plot_never_leaves_out_the_best_baseline():
    records = dict.fromkeys(style.METHODS, record(20 + NOISE)) | {"conic": record(19 + NOISE)}
    lines = (
        next(accuracy.error_curves(Setting("e", "s", ("table",), records), 4)).figure.axes[0].lines
    )
    assert len(lines) == 8 and choices.name_of("conic") in {line.get_label() for line in lines}


def test_a_winner_needs_an_interval_and_a_tuned_value_was_chosen():
    def sentence(errors):
        setting = Setting("e", "s", ("table",), {"lr": record(errors), "svm": record(30 + NOISE)})
        return findings([Experiment("e", {}, {"s": setting}, {}, {})], NO_CERTIFICATE)["Accuracy"][
            0
        ]

    assert "LR beats every other" in sentence(29 + NOISE)
    assert "no method is clearly ahead" in sentence(29 - NOISE)
    results = experiment(1)
    for trial, value in zip(
        results.settings["s"].records["lr"]["trials"], (1, 3.0, 7.0, 9), strict=True
    ):
        trial["chosen"] = {"C": value, "gamma": min(value, 7.0)}
    assert accuracy.tuned_table(results).columns[0].cells["lr"] == "C 3, gamma 7 (2)"


def test_the_first_screen_and_the_twin_set_the_paper_beside_its_protocol():
    results = both_attacks()
    table, (picture,) = headline([results])
    assert [list(map(str, line)) for line in table.grid()] == [
        ["Data, budget", "In the paper", "Ours, its protocol", "Ours, strongest attack"],
        ["MNIST, L∞ 0.2", "62.3", "60.0", "1.0"],
    ]
    assert style.draw(picture.figure)["pdf"].startswith(b"%PDF")
    rows = [tuple(map(str, line)) for line in twins.attack_table(results).grid()]
    assert rows[1:3] == [("SDRHT-HyCNN", "not run"), ("in the paper", "85.5")]
    assert rows[7:9] == [("LR, untuned", "60.0"), ("in the paper", "62.3")]


def test_the_papers_budgets_get_a_panel_of_their_own():
    results = attacked([70.0, 30.0])
    small, large = robustness.attack_curves(results, "linf").figure.axes
    assert [list(axes.lines[0].get_xdata()) for axes in (small, large)] == [[0, 0.1], [0.1, 0.2]]


@pytest.mark.parametrize("records", [{"lr": record([30])}, {"svm": {"not_run": "too large"}}])
def test_one_method_one_trial_or_no_result_still_gives_a_page(records, monkeypatch):
    about = {"trials": 1, "source": "t.csv", "credit": "", "rows": 9, "sha256": "0"}
    results = Experiment("e", about, {"s": Setting("e", "s", ("table",), records)}, {}, {})
    monkeypatch.setattr(page, "illustration", lambda _: None)
    monkeypatch.setattr(page, "_twin_blocks", lambda *_: ())
    sections = page.arrange([results], {"settings": {"trials": 0}}, NO_CERTIFICATE, {})
    html = page.render(findings([results], NO_CERTIFICATE), sections)
    assert ("LR scores 70.0%" if "lr" in records else "too large") in html and ">nan" not in html
