"""The report of `sdrht fit`, in words."""

from collections.abc import Iterator
from typing import Any

from sdrht.tabular.cells import counted, listing, quote


def summary_lines(report: dict[str, Any]) -> list[str]:
    return [f"{title + ':' * bool(title):<15}{text}" for title, text in _entries(report)]


def _entries(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    under_h0, under_h1 = (counted(rows, "training row") for rows in report["training_rows"])
    yield "H0", f"{report['h0']!r} ({report['h0_reason']}), {under_h0}"
    yield "H1", f"{report['h1']!r}, {under_h1}"
    yield "Features", listing(report["features"])
    yield "Method", report["method"]
    if report["tuned"]:
        yield "Tuned", _settings(report["tuned"])
    yield "Not tuned", _settings(report["fixed"])
    if errors := report["cross_validation"]:
        for k, (title, key) in enumerate((("Type-I", "type_i"), ("Type-II", "type_ii"))):
            share = "{rate:.1%} (predict mislabels {errors:,} of {rows:,}".format(**errors[key])
            yield f"{title} error", f"{share} H{k} rows in {errors['folds']}-fold cross-validation)"
    else:
        yield "Errors", "not cross-validated"
    if moves := list(report.get("largest_moves", {}).items()):
        more = f", and {len(moves) - 10:,} more" * (len(moves) > 10)
        yield "Largest moves", ", ".join(f"{quote(n)} {move:.3g}" for n, move in moves[:10]) + more
    held = report["calibration"]
    if held and (held["groups"] or held["ordered"]):
        source = f"from {held['file']}" if held["file"] else "scored by folds that left them out"
        yield "Calibration", f"{counted(held['rows'], 'H0 row')} {source}"
        if held["groups"]:
            yield "", f"in {held['groups']} groups of {quote(report['group'])}; test new groups"
        else:
            yield "", f"in order of {quote(report['time'])}; test consecutive rows"
    elif held:
        source = f"from {held['file']}" if held["file"] else "held out of training"
        yield "Calibration", f"{counted(held['rows'], 'H0 row')} {source}"
        yield "Smallest p", f"{held['smallest_pvalue']:.3g} for one row, lower for a larger batch"
        if held["smallest_batch"] > 1:
            yield "", f"reaching 0.05 takes a batch of at least {held['smallest_batch']} rows"
    else:
        yield "Calibration", "none, so this model can predict and sample but not test"
    yield "Model", report["model"]


def _settings(settings: dict[str, Any]) -> str:
    return ", ".join(f"{name} {_shown(value)}" for name, value in settings.items())


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " and ".join(dict.fromkeys(map(_shown, value)))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value + 0:.3g}" if isinstance(value, float) else str(value)
