"""`sdrht compare`: two runs or two methods, as a table for a terminal, Markdown or JSON."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from sdrht.cli.console import Console
from sdrht.errors import InputError
from sdrht.tabular.cells import counted

if TYPE_CHECKING:
    from sdrht.report.changes import Change
    from sdrht.report.comparison import Comparison

MAX_NOISE_ROWS, MAX_PARAMS = 15, 20
LEGEND = (
    "Intervals are 95%, each by itself. p is corrected for the number of comparisons (Holm), and a "
    "change is real where p is at most 0.05. An attacked_ metric is accuracy under the strongest "
    "attack, and an spsa_ metric under the paper's weak one."
)


def run(
    revisions: list[str],
    methods: tuple[str, str] | None,
    metrics: list[str],
    markdown: bool,
    whole: bool,
    console: Console,
) -> None:
    try:
        from sdrht.report.comparison import compare, compare_methods
    except ImportError as error:
        raise InputError(f"{error}. Install sdrht again with its [pipeline] extra.") from error
    if len(revisions) > (1 if methods else 2):
        raise InputError("Give up to two commits or, with --methods, up to one.")
    metrics = [name for listed in metrics for name in listed.split(",")]
    if methods:
        comparison = compare_methods(*methods, *revisions, metrics=metrics)
    else:
        comparison = compare(*revisions, metrics=metrics)
    for note in comparison.notes:
        console.warn(note)
    lines = _lines(comparison, markdown, whole)
    console.result(_as_json(comparison), lines)


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    def entry(change: "Change") -> dict[str, Any]:
        fields = asdict(change) | {"difference": change.difference, "real": change.is_real}
        known = {
            k: None if isinstance(v, float) and math.isnan(v) else v for k, v in fields.items()
        }
        width = known.pop("half_width")
        return known | {"interval": width and [change.difference + s * width for s in (-1, 1)]}

    params = {key: {"first": a, "second": b} for key, (a, b) in comparison.params.items()}
    return {
        "first": comparison.first,
        "second": comparison.second,
        "params": json.loads(json.dumps(params, default=str), parse_constant=str),
        "changes": list(map(entry, comparison.changes)),
    }


def _lines(comparison: "Comparison", markdown: bool, whole: bool) -> Iterator[str]:
    names = [comparison.first, comparison.second]
    yield from _paragraph(_summary(comparison), markdown)
    if comparison.params:
        rows = [[key, *map(_value, values)] for key, values in comparison.params.items()]
        shown = rows if whole else rows[:MAX_PARAMS]
        yield from _table(["Param", *names], shown, 3, markdown)
        if len(rows) > len(shown):
            yield from _paragraph(f"--all shows {len(rows) - len(shown)} more params.", markdown)
    changed = [change for change in comparison.changes if whole or not change.identical]
    count = len(changed) if whole else sum(c.is_real for c in changed) + MAX_NOISE_ROWS
    if changed:
        header = ["Setting", "Method", "Metric", *names, "Difference", "Trials", "p", "Verdict"]
        rows = list(map(_row, changed[:count]))
        if not changed[0].method:
            header, *rows = ([line[0], *line[2:]] for line in (header, *rows))
        yield from _table(header, rows, header.index("Metric") + 1, markdown)
        more = f" --all shows {len(changed) - count} more rows." * (len(changed) > count)
        is_tested = not math.isnan(changed[0].pvalue)
        legend = f"The difference is {names[1]} less {names[0]}.{f' {LEGEND}' * is_tested}{more}"
        yield from [_escaped(legend)] if markdown else textwrap.wrap(legend, 100)
    if markdown:  # A pasted table must keep its caveats.
        for note in comparison.notes:
            yield from ("", _escaped(note))


def _summary(comparison: "Comparison") -> str:
    changes = comparison.changes
    if not changes:
        return "The two have no setting, method and metric in common."
    real, same = sum(c.is_real for c in changes), sum(c.identical for c in changes)
    tested = sum(not math.isnan(change.pvalue) for change in changes)
    parts = [f"{counted(real, 'real change')} in {counted(tested, 'comparison')}."] * bool(tested)
    if untested := len(changes) - tested - same:
        parts.append(f"{counted(untested, 'difference')} with no interval.")
    return " ".join(parts + [f"{counted(same, 'result')} unchanged."] * bool(same))


def _row(change: "Change") -> list[str]:
    difference, pvalue, verdict = f"{change.difference:+z.2f}", "", "untested"
    if change.identical:
        verdict = "unchanged"
    elif not math.isnan(change.pvalue):
        difference += f" ± {change.half_width:.2f}"
        pvalue, verdict = f"{change.adjusted:.2g}", "REAL" if change.is_real else "within noise"
    trials = ("{} paired" if change.paired else "{} and {}").format(*change.trials)
    if change.trials == (1, 1):
        trials = ""
    labels = [f"{change.experiment} {change.setting}", change.method, change.metric]
    means = f"{change.first:.2f}", f"{change.second:.2f}"
    return [*labels, *means, difference, trials, pvalue, verdict]


def _value(value: Any) -> str:
    text = "-" if value is None else json.dumps(value, default=str, ensure_ascii=False)
    return text.replace('"', "") if len(text) <= 60 else text.replace('"', "")[:57] + "..."


def _table(header: list[str], rows: list[list[str]], left: int, markdown: bool) -> Iterator[str]:
    """The first `left` columns are text, and the others are set to the right."""
    lines = [[_escaped(cell) if markdown else cell for cell in line] for line in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = [
        "-" * (w - 1) + (":" if markdown and at >= left else "-") for at, w in enumerate(widths)
    ]
    for line in (lines[0], rule, *lines[1:]):
        cells = [*map(str.ljust, line[:left], widths), *map(str.rjust, line[left:], widths[left:])]
        yield f"| {' | '.join(cells)} |" if markdown else "  ".join(cells).rstrip()
    yield ""


def _paragraph(text: str, markdown: bool) -> tuple[str, str]:
    return _escaped(text) if markdown else text, ""


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*|<>\[\]~&]|(?<![A-Za-z0-9])_", r"\\\g<0>", text)
