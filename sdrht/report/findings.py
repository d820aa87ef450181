"""What the results show, in sentences. Each comparison is paired over the same trials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sdrht.evaluation.intervals import beats
from sdrht.report import reported
from sdrht.report.results import SHIFT_NAMES, TRUTH, Experiment, Setting
from sdrht.report.robustness import failed_checks
from sdrht.report.studies import by_variant
from sdrht.report.table import Number

Finding = tuple[str, str]


def findings(experiments: Sequence[Experiment], moons: Mapping[str, Any]) -> dict[str, list[str]]:
    """Sentences by topic."""
    found: list[Finding] = []
    for topic, describe in (
        ("Accuracy", _accuracy),
        ("What the transport adds", _transport),
        ("Under attack", _attack),
    ):
        found += [(topic, text) for experiment in experiments for text in describe(experiment)]
    if len(moons["lam"]):
        inside = (moons["lower"] <= moons["value"]) & (moons["value"] <= moons["upper"] + 1e-4)
        text = (
            f"On two moons the bounds bracket the true value at {inside.sum()} of {len(inside)} "
            f"values of λ, and are at most {np.max(moons['upper'] - moons['lower']):.2f} apart."
        )
        found.append(("Certificate", text))
    return {topic: [text for other, text in found if other == topic] for topic, _ in found}


def _standing(ours: np.ndarray, theirs: np.ndarray) -> str:
    if beats(ours, theirs):
        return "ahead of"
    return "behind" if beats(theirs, ours) else "not clearly different from"


def _accuracy(experiment: Experiment) -> Iterator[str]:
    standings: dict[str, list[str]] = {}
    for setting in experiment.settings.values():
        rival = setting.best_baseline()
        if rival is None or "sdrht" not in setting.methods:
            yield from _leader(setting)
            continue
        ours, theirs = setting.accuracy("sdrht"), setting.accuracy(rival)
        standings.setdefault(_standing(ours, theirs), []).append(f"{setting.name} ({rival})")
        if len(experiment.settings) == 1:
            yield (
                f"{setting.title}: sdrht scores {Number.of(ours)}, {_standing(ours, theirs)} the "
                f"best baseline, {rival}, at {Number.of(theirs)} "
                f"(difference {Number.of(ours - theirs)})."
            )
    if len(experiment.settings) > 1 and standings:
        parts = [f"{word} the best baseline at {', '.join(at)}" for word, at in standings.items()]
        yield f"{experiment.name}: sdrht is {'; '.join(parts)}."


def _leader(setting: Setting) -> Iterator[str]:
    if setting.methods:
        best = max(setting.methods, key=lambda method: setting.accuracy(method).mean())
        yield f"{setting.title}: the highest mean is {best}'s, {Number.of(setting.accuracy(best))}."
    else:
        yield f"{setting.title}: no method ran within the limits."


def _transport(experiment: Experiment) -> Iterator[str]:
    gains = [
        setting.accuracy("sdrht") - setting.accuracy("kde")
        for setting in experiment.settings.values()
        if {"sdrht", "kde"} <= set(setting.methods)
    ]
    if not gains:
        return
    text = (
        f"{experiment.name}: on clean data, the transport changes accuracy by "
        f"{Number.of(np.concatenate(gains), 2)} points (sdrht against its reference, kde)."
    )
    if study := experiment.studies.get("shift"):
        wins, contests = [], 0
        for condition in study["conditions"]:
            values = by_variant(study, condition)
            control = values.pop("kde", None)
            for name, trials in values.items() if control is not None else ():
                contests += 1
                if control is not None and beats(trials, control):
                    gain = Number.of(trials - control, 2)
                    wins.append(f"{name} under {SHIFT_NAMES[condition].lower()}, by {gain}")
        text += f" Under shift it beats kde in {len(wins)} of {contests} comparisons"
        text += f": {'; '.join(wins)}." if wins else "."
    yield text


def _attack(experiment: Experiment) -> Iterator[str]:
    attack = experiment.attack
    if not attack.get("methods"):
        return
    setting, text = experiment.settings[attack["setting"]], ""
    claims = reported.under_attack(setting.key, "linf")
    budgets = attack["budgets"].get("linf", [])
    if budgets:
        budget = max(set(budgets) & set(claims), default=budgets[len(budgets) // 2])
        at = budgets.index(budget)
        left = {m: experiment.attacked(m, "linf")[:, at] for m in attack["methods"]}
        best = max(left, key=lambda method: (method != TRUTH, left[method].mean()))
        shown = dict.fromkeys(m for m in ("sdrht", "sdrht_dual", "sdrht_hycnn", best) if m in left)
        parts = ", ".join(f"{method} {Number.of(left[method])}" for method in shown)
        text = f"at L∞ = {budget:g}, accuracy is {parts}"
        text += f"; {best} has the highest mean. " if len(left) > 1 else ". "
        for method in experiment.with_field("linf", "certified"):
            proved = Number.of(experiment.attacked(method, "linf", "certified")[:, at])
            text += f"No attack can bring {method} below {proved}. "
        if left[best].mean() < 50:
            text += "Ignoring the data would do better than any of them. "
        if budget in claims and "sdrht_hycnn" in left:
            text += f"The paper reports {claims[budget]['sdrht_hycnn']:.1f} for sdrht_hycnn. "
    flagged = [
        method
        for method in attack["methods"]
        if any(failed_checks(experiment, method, norm) for norm in attack["budgets"])
    ]
    checks = f"flag {', '.join(flagged)}" if flagged else "pass for every method"
    yield f"{setting.title}: {text}The checks on the attack {checks}."
