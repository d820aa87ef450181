"""What the results show, in sentences. Each comparison is paired over the same trials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sdrht.evaluation.intervals import beats, winner
from sdrht.report import paper_protocol, reported
from sdrht.report.choices import against, is_own, name_of
from sdrht.report.results import SHIFT_NAMES, TRUTH, Experiment, Setting
from sdrht.report.robustness import failed_checks
from sdrht.report.studies import by_variant, label
from sdrht.report.table import Number

Finding = tuple[str, str]
CONTROLS = ("same_shift", "same_noise")  # They measure the learned worst case, and not the model.


def findings(
    experiments: Sequence[Experiment], moons: Mapping[str, Any] | None
) -> dict[str, list[str]]:
    """Sentences by topic."""
    found: list[Finding] = []
    for topic, describe in (
        ("Accuracy", _accuracy),
        ("What the transport adds", _transport),
        ("Under the strong attack", _attack),
        ("Under the paper's protocol, as we infer it", paper_protocol.findings),
    ):
        found += [(topic, text) for experiment in experiments for text in describe(experiment)]
    if moons and len(moons["lam"]):
        inside = (moons["lower"] <= moons["value"]) & (moons["value"] <= moons["upper"] + 1e-4)
        text = (
            "The certificate bounds the best error that any test can guarantee. On two moons, its "
            f"bounds enclose the true value at {inside.sum()} of {len(inside)} strengths of the "
            f"penalty, and are at most {np.max(moons['upper'] - moons['lower']):.2f} apart."
        )
        found.append(("Certificate", text))
    return {topic: [text for other, text in found if other == topic] for topic, _ in found}


def _standing(ours: np.ndarray, theirs: np.ndarray) -> str:
    if len(ours) < 2:
        return "too few trials to tell from"
    if beats(ours, theirs):
        return "ahead of"
    return "behind" if beats(theirs, ours) else "not clearly different from"


def _accuracy(experiment: Experiment) -> Iterator[str]:
    for setting in experiment.settings.values():
        accuracies = {m: setting.accuracy(m) for m in setting.methods}
        if not (yardstick := against(setting.methods)):
            yield f"{setting.title}: {_leader(accuracies)}."
            continue
        ours = accuracies[yardstick]
        sentences = [f"{name_of(yardstick)} is right {ours.mean():.1f}% of the time."]
        rivals = {own: name_of(own) for own in filter(is_own, setting.methods) if own != yardstick}
        if baseline := setting.best_baseline():
            rivals[baseline] = f"the baseline with the highest mean, {name_of(baseline)},"
        for rival, words in rivals.items():
            theirs = accuracies[rival]
            sentences.append(
                f"That is {_standing(ours, theirs)} {words} at {theirs.mean():.1f}%: the "
                f"difference is {Number.of(ours - theirs)} points."
            )
        yield f"{setting.title}: {' '.join(sentences)}"


def _leader(accuracies: Mapping[str, np.ndarray]) -> str:
    """A winner only if it beats every other method on the same trials."""
    if not accuracies:
        return "no method ran within the limits"
    contest = {m: own for m, own in accuracies.items() if m != TRUTH} or accuracies
    best = max(contest, key=lambda method: contest[method].mean())
    figure = f"{Number.of(contest[best])}%"
    if len(contest) == 1:
        return f"{name_of(best)} scores {figure}"
    if winner(contest):
        return f"{name_of(best)} beats every other method, with {figure}"
    return f"no method is clearly ahead. The highest mean is {name_of(best)}'s, {figure}"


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
        f"{Number.of(np.concatenate(gains), 2)} points, against the same test without them."
    )
    if study := experiment.studies.get("shift"):
        wins, contests = [], 0
        for condition in (own for own in study["conditions"] if own not in CONTROLS):
            values = by_variant(study, condition)
            labels = {label(own): label(own, name_of) for own in study["variants"]}
            control = values.pop("kde", None)
            for name, trials in values.items() if control is not None else ():
                contests += 1
                if control is not None and beats(trials, control):
                    gain = Number.of(trials - control, 2)
                    wins.append(f"{labels[name]} under {SHIFT_NAMES[condition].lower()}, by {gain}")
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
        names = "; ".join(map(name_of, flagged))
        sentences.append(f"A stronger attack might lower the figures of {names}.")
    else:
        sentences.append("The checks on the attack's strength pass for every method.")
    yield f"{setting.title}. {' '.join(sentences)}"


def _under_linf(experiment: Experiment, setting: Setting) -> Iterator[str]:
    if not (budgets := experiment.attack["budgets"].get("linf", [])):
        return
    in_paper = reported.under_attack(setting.key, "linf").keys()
    budget = max(set(budgets) & in_paper, default=budgets[len(budgets) // 2])
    at = budgets.index(budget)
    left = {m: experiment.attacked(m, "linf")[:, at] for m in experiment.attack["methods"]}
    yield f"When an attacker may move every feature by {budget:g}, {_leader(left)}."
    if max((own.mean() for m, own in left.items() if m != TRUTH), default=50) < 50:
        yield "Guessing would do better."
    for method in experiment.with_field("linf", "certified"):
        proved = experiment.attacked(method, "linf", "certified")[:, at].mean()
        yield f"On these rows, no such attack can bring {name_of(method)} below {proved:.0f}%."
    if (yardstick := against(list(left))) and len(left) > 1:
        yield f"{name_of(yardstick)} keeps {left[yardstick].mean():.0f}%."
