import csv
import io
from types import SimpleNamespace

import numpy as np
import pytest

from sdrht.errors import SdrhtError
from sdrht.evaluation.intervals import half_width
from sdrht.pipeline.attack_tasks import assessed_rows
from sdrht.pipeline.sections import Report, Workers
from sdrht.pipeline.store import row, tidy
from sdrht.report import (
    accuracy,
    choices,
    fits,
    metrics,
    page,
    paper_protocol,
    robustness,
    style,
    twins,
)
from sdrht.report.headline import headline
from sdrht.report.leaderboard import leaderboards, standings
from sdrht.report.results import Run
from sdrht.report.table import Column, Table
from sdrht.report.writing import write_report

NOISE = np.array([-3.0, 0.0, 1.0, 2.0])
ABOUT = {"d": None, "trials": 4, "standardise": False, "image_shape": [2, 2], "tables": []}
ABOUT |= {"source": "t.csv", "credit": "", "rows": 9, "sha256": "0"}


def clean_rows(method, errors, tables):
    if isinstance(errors, str):
        yield row("not_run", errors, method=method)
        return
    for trial, error in enumerate(errors):
        labels = {"method": method, "trial": trial, "table": tables[trial % len(tables)]}
        yield from (row("model", "", rule="vote", **labels), row("chosen", {"C": 1.0}, **labels))
        for rule in ("mean", "vote"):
            yield row("accuracy", 100 - error, rule=rule, **labels)
            for k, m in np.ndindex(2, 2):
                yield row(f"type{k + 1}_error", error, rule=rule, m=m + 1, **labels)


def rows_of(errors, more=(), kind="higgs", n=2000, name=None, setting="s", **about):
    rows = [row("about", ABOUT | {"data": {"kind": kind}, "n": n} | about)]
    for method, own in errors.items():
        rows += clean_rows(method, own, about.get("tables", [""]))
    shared = {"study": "clean", "experiment": name or kind, "setting": setting}
    return tidy(shared | own for own in (*rows, *more))


def setting(*arguments, **options):
    return Run.of([rows_of(*arguments, **options)], None, {}).settings[0]


def contest(lead):
    return {"sdrht": 30 + NOISE - lead, "lr": 30 + NOISE * 1.01, "svm": "too <large>"}


def figures(own):
    return metrics.metrics([own], metrics.trial_table([own]))[own.experiment]["s"]


def attack_rows(budgets, **by_method):
    rows = [row("about", {"points": 10})]
    for method, found in by_method.items():
        rows += [r | {"method": method, "trial": 0} for r in assessed_rows(found, "linf", budgets)]
    return [own | {"study": "attack"} for own in rows]


@pytest.mark.parametrize(("lead", "bold"), [(1, ["sdrht"]), (-1, ["lr"]), (0, [])])
def test_a_loss_is_shown_as_plainly_as_a_win(lead, bold):
    cells = accuracy.setting_table(setting(contest(lead))).columns[0].cells
    assert [method for method, cell in cells.items() if cell.bold] == bold


def test_the_papers_clean_figures_stand_by_the_untuned_rows_where_the_setting_matches():
    def from_paper(n):
        own = setting(contest(1) | {"lr_paper": 40 + NOISE}, n=n)
        assert not any(column.reported for column in accuracy.setting_table(own).columns)
        columns = paper_protocol.clean_table([own]).columns
        return [(c.cells["lr_paper"].mean, "lr" in c.cells) for c in columns if c.reported]

    assert from_paper(2000) == [(60.45, False)] and from_paper(2500) == []


def both_attacks(largest=0.2, **changes):
    labels = {"method": "lr_paper", "trial": 0, "threat": "linf", "rule": "vote"}
    weak = [row("spsa", value, size=size, **labels) for size, value in ((0, 90), (largest, 60))]
    weak.append(row("about", {"points": 10, "steps": 5, "probes": 8} | changes))
    strong = attack_rows([largest], lr_paper={"clean": 90, "worst": [3.0], "worst_vote": [1.0]})
    more = strong + [own | {"study": "spsa"} for own in weak]
    return setting({"lr_paper": [10]}, more, "mnist", 25)


def test_the_papers_attacked_figures_stand_beside_its_own_protocol_alone():
    header, line = paper_protocol.attack_table(own := both_attacks(), "linf").grid()
    assert dict(zip(header, map(str, line), strict=True)) == {
        **{"Method": "LR, untuned", "Rule": "vote", "0": "90.0", "0.2": "60.0"},
        **{"0.2 (reported)": "62.3", "Mean gap": "2.3", "0.2 (worst case)": "1.0"},
    }
    assert not any(column.reported for column in robustness.attack_table(own, "linf").columns)
    assert figures(own)["lr_paper"].items() >= {"attacked_linf": 3, "spsa_linf": 60}.items()
    (table,), _ = headline([own])
    assert [list(map(str, line)) for line in table.grid()] == [
        ["Data, budget", "In the paper", "Ours, its protocol", "Ours, strongest attack"],
        ["MNIST, L∞ 0.2", "62.3", "60.0", "1.0"],
    ]
    lines = [tuple(map(str, line)) for line in twins.attack_table(own).grid()]
    assert lines[1:] == [("LR, untuned", "60.0"), ("in the paper", "62.3")]


@pytest.mark.parametrize("changes", [{"steps": 6}, {"probes": 4}, {"largest": 0.1}])
def test_other_constants_make_another_protocol(changes):
    table = paper_protocol.attack_table(both_attacks(**changes), "linf")
    assert not any(column.reported for column in table.columns)


def test_metrics_nest_by_experiment_setting_and_method():
    nested = figures(setting(contest(1)))
    assert nested["sdrht"]["accuracy"] == 71 and nested["svm"] == {"not_run": "too <large>"}


def test_users_text_stays_text():
    table = Table("t", "50% of <b>x & $y_1$", "Name", ["=1+1"], [Column("<b>x", {"=1+1": "@a"})])
    assert list(csv.reader(io.StringIO(table.csv())))[1] == ["'=1+1", "'@a"]
    assert r"50\% of $<$b$>$x \& \$y\_1\$" in table.latex()
    html = page.render([page.Section("<b>x", "", [page.Block("", [table])])], ["<b>x"])
    assert "<b>" not in html and "&lt;b&gt;x" in html


def test_methods_differ_without_colour():
    markers = {style.line_style(method)["marker"] for method in style.METHODS}
    assert len(markers) == len(style.METHODS)


def test_a_suite_gives_its_mean_its_ranks_and_an_interval_for_the_draws_alone():
    errors = {"a": [10, 40, 12, 44], "b": [20, 30, 20, 30], "c": [20, 50] * 2}
    suite = setting(errors, kind="suite", tables=["easy", "hard"])
    assert suite.average_ranks() == {"a": 1.5, "b": 1.75, "c": 2.75}
    values = suite.accuracy()["a"]
    assert values.mean() == 73.5
    # Student's quantile for two degrees of freedom, times the stratified standard error.
    assert half_width(values) == pytest.approx(4.3027 * np.sqrt(2 / 2 + 8 / 2) / 2, rel=1e-4)
    cells = accuracy.table_by_table(suite).columns[0].cells
    assert [cell.mean for cell in cells.values()] == [89, 58, 73.5, 1.5]


def attacked(certified):
    found = {"clean": 90, "worst": [70.0, 40.0]}
    ours = found | {"white_box": [70.0, 40.0], "certified": certified}
    return setting(contest(1), attack_rows([0.1, 0.2], sdrht=ours, lr=found))


def test_certified_figures_stand_apart_and_may_never_exceed_attacked_ones():
    found = figures(own := attacked([70.0, 30.0]))["sdrht"]
    assert (found["certified_linf"], found["attacked_linf"]) == (50, 55)
    header, ours, theirs = robustness.attack_table(own, "linf").grid()
    assert str(ours[header.index("0.2 (certified)")]) == "30.0" and "no gradient" in theirs[-1]
    with pytest.raises(SdrhtError, match="unsound"):
        attacked([70.1, 30.0])


def test_the_papers_budgets_get_a_panel_of_their_own():
    small, large = robustness.attack_curves(attacked([70.0, 30.0]), "linf").figure.axes
    assert [list(axes.lines[0].get_xdata()) for axes in (small, large)] == [[0, 0.1], [0.1, 0.2]]


def test_a_suite_is_drawn_when_a_table_sits_a_setting_out():
    parts = [
        rows_of({"lr": [10, 20] * len(tables)}, kind="suite", setting=name, tables=tables)
        for name, tables in (("n10", ["a", "b"]), ("n200", ["a"]))
    ]
    (experiment,) = Run.of(parts, None, {}).experiments
    assert accuracy.accuracy_curve(experiment).png.startswith(b"\x89PNG")
    assert "2 at n10, 1 at n200" in accuracy.overview(experiment, "mean").caption


def test_settings_have_names_that_a_newcomer_can_read():
    assert setting({}, kind="mnist", n=25).title == "MNIST, 25 samples per class"
    assert setting({}, kind="gaussian", n=10, d=50).title.endswith(
        "e, 50 dimensions, 10 samples per class"
    )
    assert setting({}, kind="table", n=[2000, 30], name="mnist").title == "mnist, 2,000 and 30 rows"


@pytest.fixture
def choose():
    yield lambda **chosen: choices.choose(Report(**chosen))
    choices.choose(Report())


def test_the_user_chooses_the_methods_their_names_and_the_yardstick(choose):
    choose(methods=["mine", "kde"], names={"mine": "My <test>"}, against="lr")
    shown = setting(contest(1) | {"mine": 20 + NOISE, "kde": 25 + NOISE}).as_shown()
    header, *lines = (table := accuracy.setting_table(shown)).grid()
    assert [line[0] for line in lines] == ["My <test>", "Kernel ratio", "LR"]
    assert str(lines[0][header.index("Minus LR")]) == "10.0 ± 0.0" and "\nmine," in table.csv()
    plotted = {line.split(",")[1] for line in metrics.error_plot([shown]).splitlines()[1:]}
    assert plotted == {"mine", "kde", "lr"}


def test_a_plot_has_eight_curves_with_the_users_own_and_the_best_baseline_among_them():
    errors = dict.fromkeys([*style.METHODS, "mine"], 20 + NOISE) | {"conic": 19 + NOISE}
    lines = next(accuracy.error_curves(setting(errors))).figure.axes[0].lines
    assert len({line.get_color() for line in lines}) == len(lines) == 8
    assert {"mine", "SDRHT", choices.name_of("conic")} <= {line.get_label() for line in lines}


def test_a_tuned_value_in_the_table_is_one_that_was_chosen():
    chosen = [row("chosen", {"C": v, "gamma": min(v, 7.0)}, method="lr") for v in (1, 3.0, 7.0, 9)]
    own = setting({}, [row("model", "", method="lr"), *chosen])
    assert fits.tuned_table([own]).columns[0].cells["lr"] == "C 3, gamma 7 (2)"


@pytest.mark.parametrize("errors", [{"lr": [30]}, {"svm": "too large"}])
def test_one_method_one_trial_or_no_result_still_gives_a_report(errors, tmp_path, undrawn):
    params = SimpleNamespace(report=Report(), run=Workers())
    write_report(Run.of([rows_of(errors, kind="table", trials=1)], None, {}), tmp_path, params)
    html = (tmp_path / "index.html").read_text("utf-8")
    assert (">70.0<" if "lr" in errors else "too large") in html and ">nan" not in html


def test_the_leaderboard_averages_only_the_methods_that_ran_in_every_experiment():
    first = rows_of({"a": 10 + NOISE, "b": 20 + NOISE, "c": 5 + NOISE}, name="one")
    second = rows_of({"a": 40 + 2 * NOISE, "b": 50 + NOISE}, name="two")
    overall, one, _ = leaderboards(Run.of([first, second], None, {}).experiments)
    clean, ranks, notes = (column.cells for column in overall.columns)
    assert overall.rows == ["a", "b", "c"] and one.rows == ["c", "a", "b"] and list(notes) == ["c"]
    assert clean.keys() == {"a", "b"} and [ranks[own].mean for own in "ab"] == [1, 2]
    assert (clean["a"].mean, clean["a"].spread) == pytest.approx(
        (75, half_width(NOISE) * 5**0.5 / 2)
    )


def test_a_method_that_met_no_pgd_gains_no_rank_by_it():
    smooth = {"clean": 90, "worst": [10], "white_box": [10]}
    more = attack_rows([0.1], lr=smooth, svm=smooth | {"worst": [5]}, trees={"worst": [80]})
    own = setting({"lr": 10 + NOISE, "svm": 20 + NOISE, "trees": 30 + NOISE}, more)
    (table,) = leaderboards([[own]])
    _, attacked, ranks, notes = (column.cells for column in table.columns)
    # Its rank is the middle one, 2, and the other two lie evenly around it, at 4/3 and 8/3.
    expected = {"lr": (1 + 4 / 3) / 2, "svm": (2 + 8 / 3) / 2, "trees": (3 + 2) / 2}
    assert {method: own.mean for method, own in ranks.items()} == pytest.approx(expected)
    assert list(notes) == ["trees"]
    assert attacked["trees"].mean == 80 and "4 trials, no threats, 1 under attack" in table.caption


def test_a_users_method_stands_against_the_best_of_all_the_others():
    errors = {"mine": 20 + NOISE, "lr": 30 + NOISE, "sdrht": 10 + NOISE, "truth": 5 + NOISE}
    table = {own.name: own for own in standings(setting(errors))}["lead_higgs_mine"]
    assert list(map(str, table.grid()[1][2:])) == ["SDRHT", "90.0 ± 3.4", "-10.0 ± 0.0"]
