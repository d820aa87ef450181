"""The report of `sdrht fit`, in words."""

from collections.abc import Iterator
from typing import Any

from sdrht.tabular.cells import counted, listing, quote


def hypothesis_names(labels: list[Any], h0: int) -> dict[str, Any]:
    """For --json. With three or more classes, H1 is any of the others."""
    others = [label for k, label in enumerate(labels) if k != h0]
    h1 = others[0] if len(others) == 1 else " or ".join(map(str, others))
    return {"h0": labels[h0], "h1": h1, "classes": labels}


def summary_lines(report: dict[str, Any]) -> list[str]:
    return [f"{title + ':' * bool(title):<15}{text}" for title, text in _entries(report)]


def _entries(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    sizes = [counted(rows, "training row") for rows in report["training_rows"]]
    yield "H0", f"{report['h0']!r} ({report['h0_reason']}), {sizes[0]}"
    for k, label in enumerate(report["classes"][1:], 1):
        yield f"H{k}", f"{label!r}, {sizes[k]}"
    yield "Features", listing(report["features"])
    yield "Method", report["method"]
    if report["tuned"]:
        yield "Tuned", _settings(report["tuned"])
    yield "Not tuned", _settings(report["fixed"])
    if errors := report["cross_validation"]:
        rates = errors["by_class"]
        titles = ["Type-I error", "Type-II error"]
        for k, own in enumerate(rates):
            share = "{rate:.1%} (predict mislabels {errors:,} of {rows:,}".format(**own)
            title = titles[k] if len(rates) == 2 else f"H{k} error"
            yield title, f"{share} H{k} rows in {errors['folds']}-fold cross-validation)"
    else:
        yield "Errors", "not cross-validated"
    if moves := list(report.get("largest_moves", {}).items()):
        more = f", and {len(moves) - 10:,} more" * (len(moves) > 10)
        yield "Largest moves", ", ".join(f"{quote(n)} {move:.3g}" for n, move in moves[:10]) + more
    held = report["calibration"]
    if held and held["problem"]:
        yield "Calibration", f"none, so this model can predict but not test: {held['problem']}"
    elif held and (held["groups"] or held["ordered"]):
        source = f"from {held['file']}" if held["file"] else "scored by folds that left them out"
        yield "Calibration", f"{counted(held['rows'], 'H0 row')} {source}"
        if held["groups"]:
            column = f" of {quote(report['group'])}" if report["group"] else ""
            yield "", f"in {held['groups']} groups{column}; test new groups"
        else:
            column = quote(report["time"]) if report["time"] else "the file"
            yield "", f"in order of {column}; test consecutive rows"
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
