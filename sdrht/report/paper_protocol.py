"""Our figures beside the paper's, under the paper's protocol alone."""

from statistics import fmean

from sdrht.evaluation.masking import noise_signs
from sdrht.report import reported
from sdrht.report.names import NORM_NAMES
from sdrht.report.results import Experiment, Samples, Setting, about, pick, samples, texts
from sdrht.report.table import Column, Number, Table, trial_count


def claims(setting: Setting, norm: str) -> dict[float, dict[str, float]]:
    """The paper's figures by budget and method, if this run used the protocol's constants."""
    rows, figures = setting.study("spsa"), reported.under_attack(setting.key, norm)
    # The largest budget sets the attack's step.
    same_step = pick(rows, threat=norm)["size"].max() == max(figures, default=None)
    same_units = setting.about["standardise"] != bool(setting.about["image_shape"])
    if same_step and same_units and reported.SPSA.items() <= about(rows).items():
        return figures
    return {}


def under_spsa(setting: Setting, norm: str) -> dict[float, Samples]:
    """By budget from 0, and by method."""
    rows = setting.study("spsa", threat=norm)
    return {size: samples(own, "method") for size, own in rows.groupby("size")}


def by_own_rule(setting: Setting, study: str, metric: str, **wanted: object) -> Samples:
    rows = setting.study(study, metric=metric, **wanted)
    rules = setting.rules | texts(setting.study("spsa", metric="spsa"), "method", "rule")
    found = samples(rows, "method", "rule")
    return {method: own for (method, rule), own in found.items() if rules.get(method) == rule}


def attack_table(setting: Setting, norm: str) -> Table:
    rows, figures, found = setting.study("spsa"), claims(setting, norm), under_spsa(setting, norm)
    rules, gaps = texts(pick(rows, threat=norm), "method", "rule"), {}
    columns = [Column("Rule", rules)]
    for budget, own in found.items():
        claimed = figures.get(budget, {})
        columns += [Column.of(f"{budget:g}", own), Column.from_paper(f"{budget:g}", claimed)]
        for method in claimed.keys() & own.keys():
            gaps[method, budget] = abs(own[method].mean() - claimed[method])
    misses = {method: [v for (m, _), v in gaps.items() if m == method] for method, _ in gaps}
    columns.append(Column("Mean gap", {m: Number(fmean(own)) for m, own in misses.items()}))
    for metric, title in (("attacked", "worst case"), ("certified", "certified")):
        strong = by_own_rule(setting, "attack", metric, threat=norm, size=max(found))
        columns.append(Column.of(f"{max(found):g} ({title})", strong))
    noises = samples(pick(rows, metric="score_noise"), "method")
    signs = {m: noise_signs([{"score_noise": own}]) for m, own in noises.items()}
    columns.append(Column("Note", {method: own[0] for method, own in signs.items() if own}))
    spsa = about(rows)
    caption = (
        f"{setting.title}: accuracy (%) by {NORM_NAMES[norm]} budget in {setting.space}, under "
        f"{spsa['steps']} steps of spsa with {spsa['probes']} probes. {spsa['points']} test points "
        f"per class, {trial_count(rows)}. A worst-case or certified column comes from the strong "
        "attack, under the same rule, and has no counterpart in the paper. The attack is our "
        "inference from the paper's tables."
    )
    return Table(f"spsa_{setting.experiment}_{norm}", caption, "Method", list(rules), columns)


def clean_table(experiment: Experiment) -> Table:
    """For the sizes at which the paper gives a clean accuracy."""
    first, columns = experiment[0], []
    rules: dict[str, str] = {}
    for setting in experiment:
        if figures := reported.ACCURACY.get(setting.key):
            columns.append(Column.of(setting.name, by_own_rule(setting, "clean", "accuracy")))
            columns.append(Column.from_paper(setting.name, figures))
            rules |= setting.rules
    trials = trial_count(first.about["trials"])
    caption = f"{first.data_title}: accuracy (%) with no attack, over {trials}."
    name = f"own_rule_{first.experiment}"
    return Table(name, caption, "Method", list(rules), [Column("Rule", rules), *columns])
