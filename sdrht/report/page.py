"""Arrange the tables and pictures, and render them as one self-contained page."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdrht.datasets.mnist import CREDIT as MNIST_CREDIT
from sdrht.evaluation.rules import RULES
from sdrht.latent.result import Trajectories
from sdrht.report import accuracy, paper_protocol, robustness, studies, twins
from sdrht.report.headline import headline
from sdrht.report.levels import level_curves, level_tables
from sdrht.report.moons import certificate_curves, certificate_table, illustration
from sdrht.report.movement import movement_tables
from sdrht.report.names import BUILT_IN, EXPERIMENTS
from sdrht.report.results import ORIGIN, Experiment
from sdrht.report.scaling import scaling_curves, scaling_table
from sdrht.report.style import Picture
from sdrht.report.table import Column, Table
from sdrht.report.trajectories import trajectory_figure, trajectory_table

HEADLINE, TWINS = "At a glance", "Beside the paper"
# By kind of data, the paper's numbers for its grid of errors, its times and its attacks.
PAPER_PARTS = {
    "gaussian": ("Figure 3", "Table 2", "Table 3"),
    "mnist": ("Figure 5", "Table 4", "Table 5"),
    "higgs": ("", "Table 6", "Table 7"),
}
INTRODUCTIONS = {
    TWINS: (
        "Our twin of each result in the paper, in its order and layout. The baselines "
        "are untuned, as there, and each method decides by its own rule. We cannot explain the "
        "paper's figures for its own method on HIGGS. Its Table 1 and Figure 2 are definitions, "
        "and docs/method.md leads to their code."
    ),
    "Accuracy": (
        "A decision is made from m observations, by their mean score or by their vote. Accuracy "
        "averages over m = 1 to 10 and both hypotheses. Here the baselines are tuned, unless their "
        "names say otherwise. A plot has up to eight methods, and the tables have all."
    ),
    "Attacks": (
        "Each test point takes the worst of white-box PGD, points transferred from other "
        "methods, and a gradient-free search. A stronger attack can only lower these figures. "
        "No attack can get below a certified figure. Ignoring the data scores 50."
    ),
    "The paper's protocol": (
        "The paper's attack code is not public. We inferred this one, spsa, from its baselines' "
        "figures, and it is not known to be the authors'. It takes five steps along a gradient "
        "estimated by finite differences, so it is weak, and plays no part in the worst case. "
        "Each method decides by its own rule. The strong attack's figures stand beside."
    ),
    "The p-value": (
        "A test should reject at most a share α of H0 batches, and as many H1 batches as it can. "
        "The plain test is SDRHT's. A robust one keeps its level within the budget, or the number "
        "of outliers, that it was given, and promises nothing beyond."
    ),
    "Distribution shift": (
        "A smaller λ buys a larger ambiguity set. The kernel regression is SDRHT with no maps, so "
        "any gap between them is what the transport buys."
    ),
    "Ablation": "Each row changes one part of a method, on the same trials.",
    "Do the robust rivals move?": (
        "A WDRO that moves no mass is a plain kernel ratio, and an FDRO whose maps stand still is "
        "a plain network."
    ),
    "Hyperparameters": (
        "Tuning sees the training rows alone. A heat map shows test accuracy at fixed values, and "
        "plays no part in it."
    ),
    "The certificate": (
        "The trained distributions bound the minimax value from below, and a clipped detector "
        "bounds it from above. In two dimensions a grid gives the value itself."
    ),
    "Time": "Times vary with the machine and its load.",
    "Methods": "The keys are those of params.yaml, metrics.json and the CSV files.",
    "Data": "The hash is a SHA-256 of the rows that the trials were drawn from.",
}


@dataclass(frozen=True)
class Block:
    title: str = ""
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    folded: bool = False
    remark: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    blocks: list[Block] = field(default_factory=list)


def arrange(
    experiments: Sequence[Experiment],
    levels: Mapping[str, Any] | None,
    moons: Mapping[str, Any] | None,
    latents: Mapping[str, Trajectories],
    scaling: Mapping[str, Any] | None = None,
) -> list[Section]:
    experiments = [experiment.as_shown() for experiment in experiments]
    table, pictures = headline(experiments)
    sections = {HEADLINE: Section(HEADLINE, "", [Block("", [table], pictures)])}
    sections |= {title: Section(title, text) for title, text in INTRODUCTIONS.items()}
    sections[TWINS].blocks.extend(_twin_blocks(experiments, moons, latents))
    for experiment in experiments:
        for title, block in _experiment_blocks(experiment):
            sections[title].blocks.append(block)
    if levels and levels["settings"]["trials"]:
        sections["The p-value"].blocks.append(Block("", level_tables(levels), level_curves(levels)))
    if moons and len(moons["lam"]):
        block = Block("", [certificate_table(moons)], [certificate_curves(moons)])
        sections["The certificate"].blocks.append(block)
    if scaling and any(solver["fits"] for solver in scaling["solvers"].values()):
        block = Block("As the rows grow", [scaling_table(scaling)], [scaling_curves(scaling)])
        sections["Time"].blocks.append(block)
    sections["Methods"].blocks.append(Block(tables=[_method_table(experiments)]))
    sections["Data"].blocks.append(Block(tables=[_data_table(experiments, latents)]))
    return [section for section in sections.values() if section.blocks]


def render(
    findings: Mapping[str, list[str]], sections: Sequence[Section], notes: Sequence[str] = ()
) -> str:
    loader = PackageLoader("sdrht.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("index.html").render(
        findings=findings,
        first=sections[0].blocks[0],
        sections=sections[1:],
        twins=TWINS,
        notes=notes,
    )


def _twin_blocks(
    experiments: Sequence[Experiment],
    moons: Mapping[str, Any] | None,
    latents: Mapping[str, Trajectories],
) -> Iterator[Block]:
    yield _twin("Figure 1: training and testing", (), [illustration(moons) if moons else None])
    digits = [name for name, result in latents.items() if result.credit == MNIST_CREDIT]
    for kind, (grid, times, attacks) in PAPER_PARTS.items():
        own, data = [e for e in experiments if e.kind == kind], EXPERIMENTS[kind, kind]
        if grid:
            yield _twin(f"{grid}: errors on {data}", (), map(twins.error_grid, own))
        subject = "accuracy and time" if kind == "higgs" else "time"
        yield _twin(f"{times}: {subject} on {data}", map(twins.time_table, own))
        if kind == "gaussian":
            yield _twin("Figure 4: heat maps", (), (p for e in own for p in _heatmaps(e)))
        yield _twin(f"{attacks}: attacks on {data}", map(twins.attack_table, own))
        if kind == "mnist":
            yield _trajectories("Figure 6: digits", {name: latents[name] for name in digits})
    others = {name: result for name, result in latents.items() if name not in digits}
    yield _trajectories("Figure 7: faces, or other images", others)


def _twin(
    title: str, tables: Iterable[Table | None], pictures: Iterable[Picture | None] = ()
) -> Block:
    block = Block(title, list(filter(None, tables)), list(filter(None, pictures)))
    return block if block.tables or block.pictures else Block(title, remark="Not in this run.")


def _trajectories(title: str, latents: Mapping[str, Trajectories]) -> Block:
    pictures = [
        Picture(
            f"trajectories_{name}",
            f"Held-out images move under maps that are learned in a latent space. One run of "
            f"{name}, with the recipe {result.transport['recipe']!r}. All are decoded codes.",
            trajectory_figure(result),
            wide=True,
        )
        for name, result in latents.items()
    ]
    return _twin(title, [trajectory_table(name, own) for name, own in latents.items()], pictures)


def _heatmaps(experiment: Experiment) -> list[Picture]:
    return list(studies.heatmaps(experiment)) if "heatmaps" in experiment.studies else []


def _method_table(experiments: Sequence[Experiment]) -> Table:
    methods = list(dict.fromkeys(method for own in experiments for method in own.methods))
    about = {method: BUILT_IN.get(method, ("", "Your own method"))[1] for method in methods}
    columns = [Column("Key", {method: method for method in methods}), Column("What it is", about)]
    return Table("methods", "The methods of this report.", "Method", methods, columns)


def _experiment_blocks(experiment: Experiment) -> Iterator[tuple[str, Block]]:
    name, trials = experiment.title, experiment.about["trials"]
    settings = list(experiment.settings.values())
    if several := len(settings) > 1 or bool(settings[0].tables):
        tables = [accuracy.overview(experiment, rule) for rule in RULES]
        yield "Accuracy", Block(name, tables, [accuracy.accuracy_curve(experiment)])
    for setting in settings:
        table, curves = (
            accuracy.setting_table(setting, trials),
            accuracy.error_curves(setting, trials),
        )
        if setting.tables:
            by_table = accuracy.table_by_table(setting, trials)
            yield "Accuracy", Block(f"{setting.title}, table by table", [by_table], folded=True)
        yield "Accuracy", Block(setting.title, [table], list(curves), folded=several)
    if experiment.attack.get("methods"):
        norms = experiment.attack["budgets"]
        tables = [robustness.attack_table(experiment, norm) for norm in norms]
        pictures = [robustness.attack_curves(experiment, norm) for norm in norms]
        yield "Attacks", Block(name, [*tables, robustness.check_table(experiment)], pictures)
    if tables := paper_protocol.tables(experiment):
        yield "The paper's protocol", Block(name, tables)
    if tables := list(movement_tables(experiment)):
        yield "Do the robust rivals move?", Block(name, tables)
    if "shift" in experiment.studies and (pictures := list(studies.shift_curves(experiment))):
        yield "Distribution shift", Block(name, [studies.shift_table(experiment)], pictures)
    if "ablation" in experiment.studies:
        yield "Ablation", Block(name, [studies.ablation_table(experiment)])
    pictures = [] if experiment.kind == "gaussian" else _heatmaps(experiment)
    yield "Hyperparameters", Block(name, [accuracy.tuned_table(experiment)], pictures)
    yield "Time", Block(name, [accuracy.time_table(experiment)])


def _data_table(experiments: Sequence[Experiment], latents: Mapping[str, Trajectories]) -> Table:
    about: dict[str, Any] = {}
    for experiment in experiments:
        origins = experiment.about.get("origins", {}).items()
        about |= {f"{experiment.name}: {name}": origin for name, origin in origins} or {
            experiment.name: experiment.about
        }
    about |= {f"{name} (latent)": vars(result) for name, result in latents.items()}
    columns = [
        Column(title, {name: str(entry[key]) for name, entry in about.items()})
        for key, title in ORIGIN.items()
    ]
    return Table("data", "Where each data set came from.", "Experiment", list(about), columns)
