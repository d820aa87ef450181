"""What the results show, in sentences. Each comparison is paired over the same trials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sdrht.evaluation.intervals import beats
from sdrht.report import paper_protocol, reported
from sdrht.report.names import method_in_words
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
        ("Under the strong attack", _attack),
        ("Under the paper's protocol, as we infer it", paper_protocol.findings),
    ):
        found += [(topic, text) for experiment in experiments for text in describe(experiment)]
    if len(moons["lam"]):
        inside = (moons["lower"] <= moons["value"]) & (moons["value"] <= moons["upper"] + 1e-4)
        text = (
            "The certificate bounds the best error that any test can guarantee. On two moons, its "
            f"bounds enclose the true value at {inside.sum()} of {len(inside)} strengths of the "
            f"penalty, and are at most {np.max(moons['upper'] - moons['lower']):.2f} apart."
        )
        found.append(("Certificate", text))
    return {topic: [text for other, text in found if other == topic] for topic, _ in found}


def _standing(ours: np.ndarray, theirs: np.ndarray) -> str:
    if beats(ours, theirs):
        return "ahead of"
    return "behind" if beats(theirs, ours) else "not clearly different from"


def _accuracy(experiment: Experiment) -> Iterator[str]:
    for setting in experiment.settings.values():
        rival = setting.best_baseline()
        if rival is None or "sdrht" not in setting.methods:
            yield f"{setting.title}: {_leader(setting)}."
            continue
        ours, theirs = setting.accuracy("sdrht"), setting.accuracy(rival)
        yield (
            f"{setting.title}: sdrht is right {ours.mean():.1f}% of the time. That is "
            f"{_standing(ours, theirs)} the best baseline, {method_in_words(rival)}, at "
            f"{theirs.mean():.1f}%. The difference is {Number.of(ours - theirs)} points."
        )


def _leader(setting: Setting) -> str:
    if not setting.methods:
        return "no method ran within the limits"
    best = max(setting.methods, key=lambda method: setting.accuracy(method).mean())
    share = setting.accuracy(best).mean()
    return f"{method_in_words(best)} is right most often, {share:.1f}% of the time"


def _transport(experiment: Experiment) -> Iterator[str]:
    gains = [
        setting.accuracy("sdrht") - setting.accuracy("kde")
        for setting in experiment.settings.values()
        if {"sdrht", "kde"} <= set(setting.methods)
    ]
    if not gains:
        return
    text = (
        f"{experiment.title}: training the maps changes accuracy by "
        f"{Number.of(np.concatenate(gains), 2)} points, against the same test without them (kde)."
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
        text += f" When the data shifts, they help in {len(wins)} of {contests} comparisons"
        text += f": {'; '.join(wins)}." if wins else "."
    yield text


def _attack(experiment: Experiment) -> Iterator[str]:
    attack = experiment.attack
    if not attack.get("methods"):
        return
    setting = experiment.settings[attack["setting"]]
    sentences = list(_under_linf(experiment, setting))
    flagged = [
        method
        for method in attack["methods"]
        if any(failed_checks(experiment, method, norm) for norm in attack["budgets"])
    ]
    if flagged:
        sentences.append(f"A stronger attack might lower the figures of {', '.join(flagged)}.")
    else:
        sentences.append("The checks on the attack's strength pass for every method.")
    yield f"{setting.title}. {' '.join(sentences)}"


def _under_linf(experiment: Experiment, setting: Setting) -> Iterator[str]:
    if not (budgets := experiment.attack["budgets"].get("linf", [])):
        return
    in_paper = reported.under_attack(setting.key, "linf").keys()
    budget = max(set(budgets) & in_paper, default=budgets[len(budgets) // 2])
    at = budgets.index(budget)
    left = {m: experiment.attacked(m, "linf")[:, at].mean() for m in experiment.attack["methods"]}
    best = max(left, key=lambda method: (method != TRUTH, left[method]))
    yield (
        f"When an attacker may move every feature by {budget:g}, {method_in_words(best)} is right "
        f"most often, {left[best]:.0f}% of the time."
    )
    if left[best] < 50:
        yield "Guessing would do better."
    for method in experiment.with_field("linf", "certified"):
        proved = experiment.attacked(method, "linf", "certified")[:, at].mean()
        yield f"On these rows, no attack of that size can bring {method} below {proved:.0f}%."
    if "sdrht" in left and best != "sdrht":
        yield f"Plain sdrht keeps {left['sdrht']:.0f}%."
