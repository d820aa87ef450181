"""Arrange the tables and pictures, and render them as one self-contained page."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdrht.evaluation.rules import RULES
from sdrht.latent.result import Trajectories
from sdrht.report import accuracy, paper_protocol, robustness, studies
from sdrht.report.levels import level_curves, level_tables
from sdrht.report.moons import certificate_curves, certificate_table, illustration
from sdrht.report.movement import movement_tables
from sdrht.report.results import Experiment
from sdrht.report.scaling import scaling_curves, scaling_table
from sdrht.report.style import Picture
from sdrht.report.table import Column, Table
from sdrht.report.trajectories import trajectory_figure, trajectory_table

INTRODUCTIONS = {
    "Accuracy": (
        "A decision is made from m observations, by their mean score or by their vote. Accuracy "
        "averages over m = 1 to 10 and both hypotheses. sdrht is the self-tuned test, kde is its "
        "reference with no transport, and sdrht_hycnn and sdrht_icnn follow the paper's recipe. "
        "sdrht_dual is trained to be provably robust. truth knows the true distributions. "
        "A name that ends in _paper is a baseline as the paper ran it, with no preprocessing. "
        "Bold marks a method that beats every other in a paired comparison at 95%."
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
        "Each method decides by its own rule. Shaded columns are the paper's figures as reported. "
        "We cannot explain those of its own method on HIGGS."
    ),
    "The p-value": (
        "A test should reject at most a share α of H0 batches, and as many H1 batches as it can. "
        "The plain test is sdrht's. A robust one keeps its level within the budget, or the number "
        "of outliers, that it was given, and promises nothing beyond."
    ),
    "Distribution shift": (
        "A smaller λ buys a larger ambiguity set. kde is sdrht with no transport, so any gap "
        "between them is what the transport buys."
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
    "Two moons and the certificate": (
        "The trained distributions bound the minimax value from below, and a clipped detector "
        "bounds it from above. In two dimensions a grid gives the value itself."
    ),
    "Trajectories": "Held-out images move under maps learned in a latent space, epoch by epoch.",
    "Time": "Times vary with the machine and its load.",
    "Data": "The hash is a SHA-256 of the rows that the trials were drawn from.",
}


@dataclass(frozen=True)
class Block:
    title: str = ""
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    folded: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    blocks: list[Block] = field(default_factory=list)


def arrange(
    experiments: Sequence[Experiment],
    levels: Mapping[str, Any],
    moons: Mapping[str, Any],
    latents: Mapping[str, Trajectories],
    scaling: Mapping[str, Any] | None = None,
) -> list[Section]:
    sections = {title: Section(title, text) for title, text in INTRODUCTIONS.items()}
    for experiment in experiments:
        for title, block in _experiment_blocks(experiment):
            sections[title].blocks.append(block)
    if levels["settings"]["trials"]:
        sections["The p-value"].blocks.append(Block("", level_tables(levels), level_curves(levels)))
    blocks = sections["Two moons and the certificate"].blocks
    blocks.append(Block(pictures=[illustration(moons)]))
    if len(moons["lam"]):
        blocks.append(Block("", [certificate_table(moons)], [certificate_curves(moons)]))
    for name, result in latents.items():
        caption = f"One run, with the recipe {result.transport['recipe']!r}."
        picture = Picture.of(f"trajectories_{name}", caption, trajectory_figure(result), wide=True)
        sections["Trajectories"].blocks.append(
            Block(name, [trajectory_table(name, result)], [picture])
        )
    if scaling and any(solver["fits"] for solver in scaling["solvers"].values()):
        block = Block("As the rows grow", [scaling_table(scaling)], [scaling_curves(scaling)])
        sections["Time"].blocks.append(block)
    sections["Data"].blocks.append(Block(tables=[_data_table(experiments, latents)]))
    return [section for section in sections.values() if section.blocks]


def render(findings: Mapping[str, list[str]], sections: Sequence[Section]) -> str:
    loader = PackageLoader("sdrht.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("index.html").render(findings=findings, sections=sections)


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
    pictures = list(studies.heatmaps(experiment)) if "heatmaps" in experiment.studies else []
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
    fields = {"source": "Source", "credit": "Credit", "rows": "Rows", "sha256": "Hash"}
    columns = [
        Column(title, {name: str(entry[key]) for name, entry in about.items()})
        for key, title in fields.items()
    ]
    return Table("data", "Where each data set came from.", "Experiment", list(about), columns)
