"""Our figures beside the paper's, under the paper's protocol alone."""

from collections.abc import Iterator
from statistics import fmean

from sdrht.evaluation.masking import noise_signs
from sdrht.report import reported
from sdrht.report.choices import name_of
from sdrht.report.results import NORM_NAMES, Experiment
from sdrht.report.table import Column, Number, Table, trial_count


def claims(experiment: Experiment, norm: str) -> dict[float, dict[str, float]]:
    """The paper's figures by budget and method, if this run used the protocol's constants."""
    spsa = experiment.attack["spsa"]
    figures = reported.under_attack(experiment.settings[experiment.attack["setting"]].key, norm)
    # The largest budget sets the attack's step.
    same_step = max(spsa["budgets"][norm]) == max(figures, default=None)
    same_effort = all(spsa[name] == value for name, value in reported.SPSA.items())
    same_units = experiment.about["standardise"] != bool(experiment.about["image_shape"])
    return figures if same_step and same_effort and same_units else {}


def gaps(experiment: Experiment, method: str, norm: str) -> list[float]:
    """How far the method's mean lies from each of the paper's cells."""
    means, figures = experiment.under_spsa(method, norm).mean(0), claims(experiment, norm)
    return [
        abs(mean - figures[budget][method])
        for budget, mean in zip(experiment.attack["spsa"]["budgets"][norm], means[1:], strict=True)
        if method in figures.get(budget, ())
    ]


def attack_table(experiment: Experiment, norm: str) -> Table:
    spsa, figures = experiment.attack["spsa"], claims(experiment, norm)
    methods, budgets = spsa["methods"], spsa["budgets"][norm]
    columns = [Column("Rule", {method: trials[0]["rule"] for method, trials in methods.items()})]
    for at, budget in enumerate([0, *budgets]):
        cells = {m: Number.of(experiment.under_spsa(m, norm)[:, at]) for m in methods}
        columns.append(Column(f"{budget:g}", cells))
        columns.append(Column.from_paper(f"{budget:g}", figures.get(budget, {})))
    misses = {method: gaps(experiment, method, norm) for method in methods}
    columns.append(Column("Mean gap", {m: Number(fmean(v)) for m, v in misses.items() if v}))
    columns += _under_strong_attack(experiment, norm, budgets[-1])
    columns.append(Column("Note", {m: s[0] for m in methods if (s := noise_signs(methods[m]))}))
    caption = (
        f"{experiment.settings[experiment.attack['setting']].title}: accuracy (%) by "
        f"{NORM_NAMES[norm]} budget in {experiment.space}, under {spsa['steps']} steps of spsa "
        f"with {spsa['probes']} probes. {spsa['points']} test points per class, "
        f"{trial_count(max(map(len, methods.values()), default=0))}. A worst-case or certified "
        "column comes from the strong attack, under the same rule, and has no counterpart in the "
        "paper. The attack is our inference from the paper's tables."
    )
    return Table(f"spsa_{experiment.name}_{norm}", caption, "Method", list(methods), columns)


def _under_strong_attack(experiment: Experiment, norm: str, budget: float) -> Iterator[Column]:
    if budget not in (budgets := experiment.attack.get("budgets", {}).get(norm, [])):
        return
    at, worst, proved = budgets.index(budget), {}, {}
    for method, trials in experiment.attack["spsa"]["methods"].items():
        field = {"mean": "worst", "vote": "worst_vote"}[trials[0]["rule"]]
        worst[method] = Number.of(experiment.attacked(method, norm, field)[:, at])
        if field == "worst" and method in experiment.with_field(norm, "certified"):
            proved[method] = Number.of(experiment.attacked(method, norm, "certified")[:, at])
    yield Column(f"{budget:g} (worst case)", worst)
    yield Column(f"{budget:g} (certified)", proved)


def clean_tables(experiment: Experiment) -> Iterator[Table]:
    """For the sizes at which the paper gives a clean accuracy."""
    columns: list[Column] = []
    rules: dict[str, str] = {}
    for setting in experiment.settings.values():
        if figures := reported.ACCURACY.get(setting.key):
            own = {method: setting.values(method, "paper_rule")[0] for method in setting.methods}
            cells = {m: Number.of(setting.accuracy(m, rule)) for m, rule in own.items()}
            columns += [Column(setting.name, cells), Column.from_paper(setting.name, figures)]
            rules |= own
    if columns:
        trials = trial_count(experiment.about["trials"])
        caption = f"{experiment.title}: accuracy (%) with no attack, over {trials}."
        name = f"own_rule_{experiment.name}"
        yield Table(name, caption, "Method", list(rules), [Column("Rule", rules), *columns])


def tables(experiment: Experiment) -> list[Table]:
    norms = experiment.attack.get("spsa", {}).get("budgets", ())
    return [*clean_tables(experiment), *(attack_table(experiment, norm) for norm in norms)]


def findings(experiment: Experiment) -> Iterator[str]:
    if not (spsa := experiment.attack.get("spsa")):
        return
    sentences, fitted = [], [method for method in reported.FITTED if method in spsa["methods"]]
    if misses := [gap for m in fitted for n in spsa["budgets"] for gap in gaps(experiment, m, n)]:
        sentences.append(
            f"The untuned baselines lie {fmean(misses):.1f} points from the paper's figures on "
            f"average, over {len(misses)} cells, and at most {max(misses):.1f}."
        )
    if "linf" in spsa["budgets"] and "sdrht_hycnn" in spsa["methods"]:
        budget = spsa["budgets"]["linf"][-1]
        if claim := claims(experiment, "linf").get(budget):
            kept = Number.of(experiment.under_spsa("sdrht_hycnn", "linf")[:, -1])
            sentences.append(
                f"At L∞ = {budget:g} {name_of('sdrht_hycnn')} keeps {kept}%, where the paper "
                f"reports {claim['sdrht_hycnn']:.1f}%."
            )
    if sentences:
        yield f"{experiment.settings[experiment.attack['setting']].title}. {' '.join(sentences)}"
