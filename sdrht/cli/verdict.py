"""The report of `sdrht test`, in words."""

from collections.abc import Iterator
from typing import Any

from sdrht.inference.null import NullDistribution
from sdrht.inference.summary import TrainingSummary
from sdrht.tabular.cells import counted, quote

MAX_LISTED = 10


def decision(report: dict[str, Any]) -> str:
    h0, level = f"H0 ({report['h0']!r})", f"at alpha = {report['alpha']:g}"
    if report["outcome"] == "neither" and not report["novel"]:
        return f"Reject {h0} {level}, and every other class: the batch may mix several."
    if report["outcome"] == "neither":
        return f"Reject {h0} {level}: the batch is like none of the classes that the model knows."
    if report["reject"]:
        others = " or ".join(map(repr, report["plausible"]))
        return f"Reject {h0} in favour of H1 ({others}) {level}."
    if report["can_reject"]:
        return f"Do not reject {h0} {level}."
    return f"Cannot reject {h0} {level}: too few calibration rows."


def verdict_lines(report: dict[str, Any], null: NullDistribution, model: Any) -> Iterator[str]:
    yield decision(report)
    least = f"smallest possible: {report['smallest_pvalue']:.3g}"
    yield f"p-value:     {report['pvalue']:.3g} ({least if report['exact'] else 'approximate'})"
    if len(report["classes"]) > 2:
        pvalues = (f"{label!r}: {pvalue:.3g}" for label, pvalue in report["pvalues"].items())
        yield f"Each class:  {', '.join(pvalues)}"
        if untested := [own for own in report["classes"] if own not in report["pvalues"]]:
            yield f"Not tested:  {', '.join(map(repr, untested))}, for want of calibration rows"
        yield f"Plausible:   {', '.join(map(repr, report['plausible'])) or 'none'}"
    yield (
        f"Mean score:  {report['statistic']:.4g} over "
        f"{counted(report['rows'] - report['outliers'], 'row')}, against {null.scores.mean():.4g} "
        f"over {counted(report['calibration_rows'], 'calibration row')}"
    )
    yield f"Assumes:     {_assumption(null, report['groups'])}"
    yield from _guarantees(_reach(model) if report["has_budget"] else None, report["dropped"])
    if report["drivers"]:
        yield from _driver_lines(report["drivers"], measure_of(report))


def measure_of(report: dict[str, Any]) -> str:
    """What the rows and the columns that drove a rejection were ranked by."""
    return "distance" if report["novel"] else "score"


def _assumption(null: NullDistribution, groups: int | None) -> str:
    if groups is not None:
        return f"the rows are from {counted(groups, 'new group')}, like those calibrated on"
    if null.ordered:
        return "the rows are consecutive, and H0 drifts no more than it did in calibration"
    return "the rows that it counts are independent, and so were the calibration rows"


def describe_seen(training: TrainingSummary, seen: dict[str, int]) -> str:
    found = " and ".join(counted(count, f"{name} row") for name, count in seen.items() if count)
    share = training.twins / training.rows
    chance = f" Some may tie by chance: {share:.0%} of the fitted rows have a twin."
    return (
        f"holds {found}. The p-value is valid only for rows that the model has not seen: "
        f"take them out.{chance * (share >= 0.01)}"
    )


def _driver_lines(drivers: dict[str, Any], measure: str) -> Iterator[str]:
    if drivers["rows"]:
        yield "Rows that drove it:"
    for row in drivers["rows"]:
        name = f"data row {row['row']}" + (f" ({quote(row['id'])})" if row["id"] else "")
        rank = f"above {row['above']:.0%} of calibration rows"
        yield f"  {name}: {measure} {row['score']:.3g}, {rank}"
    if drivers["columns"]:
        yield "Columns that drove it:"
    for column in drivers["columns"]:
        if column["level"] is None:
            contrast = "mean {batch:.4g}, against {h0:.4g}".format(**column)
        else:
            contrast = quote(column["level"]) + " in {batch:.0%}, against {h0:.0%}".format(**column)
        yield (
            f"  {quote(column['column'])}: adds {column['contribution']:.3g} to the mean "
            f"{measure}; {contrast} under H0"
        )


def _guarantees(reach: str | None, dropped: list[int]) -> Iterator[str]:
    if reach is not None:
        yield f"Robust to:   {reach}; a row's score here is its lowest within that"
    if dropped:
        numbers = ", ".join(map(str, dropped[:MAX_LISTED]))
        yield (
            f"Robust to:   {counted(len(dropped), 'arbitrary row')}; dropped for scoring highest: "
            f"data row{'s' * (len(dropped) > 1)} {numbers}{', …' * (len(dropped) > MAX_LISTED)}"
        )


def _reach(model: Any) -> str:
    """Only `fit` records a budget in deviations. Other models have theirs in their own units."""
    if (budget := model.budget_in_deviations_) is None:
        return "moves within the budget that the model was trained for"
    measure = "in each feature" if model.norm == "linf" else "in L2 length"
    return f"moves of up to {budget:g} standard deviations {measure}"
