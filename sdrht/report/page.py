"""Arrange the tables and pictures, and render them as one self-contained page."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdrht.datasets.mnist import CREDIT as MNIST_CREDIT
from sdrht.evaluation.rules import RULES
from sdrht.latent.result import Trajectories
from sdrht.report import (
    accuracy,
    fits,
    leaderboard,
    moons,
    paper_protocol,
    power,
    reported,
    robustness,
    studies,
    threats,
    twins,
)
from sdrht.report.choices import is_own
from sdrht.report.headline import headline
from sdrht.report.levels import level_curves, level_tables
from sdrht.report.names import BUILT_IN, EXPERIMENTS
from sdrht.report.results import Experiment, Run, Setting, methods_of, pick
from sdrht.report.scaling import scaling_curves, scaling_table
from sdrht.report.style import Picture
from sdrht.report.table import Column, Table
from sdrht.report.trajectories import trajectory_figure, trajectory_table

TWINS = "Beside the paper"
UNFOLDED = ("Leaderboard", TWINS)  # Their tables show, however long.
ORIGIN = {"source": "Source", "credit": "Credit", "rows": "Rows", "sha256": "Hash"}
# By kind of data, the paper's numbers for its grid of errors, its times and its attacks.
PAPER_PARTS = {
    "gaussian": ("Figure 3", "Table 2", "Table 3"),
    "mnist": ("Figure 5", "Table 4", "Table 5"),
    "higgs": ("", "Table 6", "Table 7"),
}
INTRODUCTIONS = {
    "Leaderboard": (
        "Each method learns from a few labelled rows. It then decides which of two hypotheses a "
        "batch of new rows came from. A ± gives a 95% interval."
    ),
    TWINS: (
        "Our twin of each result in the paper, in its order and layout. Each method decides by "
        "its own rule. The paper's baselines are untuned, and our tuned ones stand in where those "
        "were not run. Its Table 1 and Figure 2 are definitions, and docs/method.md leads to their "
        "code."
    ),
    "Accuracy": (
        "A decision is made from m observations, by their mean score or by their vote. Accuracy "
        "averages over m = 1 to 10 and both hypotheses. Here the baselines are tuned, unless their "
        "names say otherwise. A plot has up to eight methods, and the tables have all."
    ),
    "Power": (
        "A test compares a batch's mean score with those of known H0 rows, by permutation. Its "
        "level and its power are then measured on other rows. Adding a constant to a score changes "
        "neither."
    ),
    "Threats": (
        "Noise, a mean shift and outliers change the test rows, after the test was calibrated on "
        "clean ones. Flipped labels change the training rows, and the method is fitted again. "
        "Level and power are means over the sizes of a batch."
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
    "Ablation": "Each row changes one part of a method, on the same trials.",
    "Do the robust rivals move?": (
        "A WDRO that moves no mass is a plain kernel ratio, and an FDRO whose maps stand still is "
        "a plain network."
    ),
    "Hyperparameters": (
        "Tuning sees the training rows alone. A sweep or a heat map shows test figures at fixed "
        "values, and plays no part in it."
    ),
    "The certificate": (
        "The trained distributions bound the minimax value from below, and a clipped detector "
        "bounds it from above. In two dimensions a grid gives the value itself."
    ),
    "Images": "The maps are learned in a latent space, and move held-out images.",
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


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    blocks: list[Block] = field(default_factory=list)


def arrange(run: Run) -> list[Section]:
    sections = {title: Section(title, text) for title, text in INTRODUCTIONS.items()}
    blocks = [found for own in run.experiments for found in _experiment_blocks(own)]
    for title, block in (*_leading_blocks(run), *_twin_blocks(run), *blocks, *_other_blocks(run)):
        tables = [table for table in block.tables if table.columns]
        if tables or block.pictures:
            sections[title].blocks.append(replace(block, tables=tables))
    return [section for section in sections.values() if section.blocks]


def render(sections: Sequence[Section], notes: Sequence[str] = ()) -> str:
    loader = PackageLoader("sdrht.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template("index.html").render(
        sections=sections, unfolded=UNFOLDED, notes=notes
    )


def _leading_blocks(run: Run) -> Iterator[tuple[str, Block]]:
    overall, *others = leaderboard.leaderboards(run.experiments)
    yield "Leaderboard", Block(tables=[overall])
    yield "Leaderboard", Block("Experiment by experiment", others, folded=True)
    settings = map(leaderboard.main_setting, run.experiments)
    tables = [table for setting in settings for table in leaderboard.standings(setting)]
    is_own_run = any(map(is_own, methods_of(run.settings)))
    yield "Leaderboard", Block("Against the best rival", tables, folded=not is_own_run)


def _is_the_papers(experiment: Experiment) -> bool:
    """Whether it runs some of the paper's methods on the paper's data."""
    kind = experiment[0].kind
    ran = {method for setting in experiment for method in setting.methods}
    return kind in PAPER_PARTS and not ran.isdisjoint(reported.methods_on(kind))


def _twin_blocks(run: Run) -> Iterator[tuple[str, Block]]:
    experiments = list(filter(_is_the_papers, run.experiments))
    blocks = [Block("Under attack", *headline([own for e in experiments for own in e]))]
    if experiments and run.moons:
        picture = moons.illustration(run.moons, pick(run.rows, study="moons"))
        blocks.append(Block("Figure 1: training and testing", pictures=[picture]))
    digits = {name: own for name, own in run.latents.items() if own.credit == MNIST_CREDIT}
    for kind, (grid, times, attacks) in PAPER_PARTS.items():
        own, data = [e for e in experiments if e[0].kind == kind], EXPERIMENTS[kind, kind]
        settings = [setting for experiment in own for setting in experiment]
        if grid:
            blocks.append(Block(f"{grid}: errors on {data}", (), list(map(twins.error_grid, own))))
        subject = "accuracy and time" if kind == "higgs" else "time"
        blocks.append(Block(f"{times}: {subject} on {data}", list(map(twins.time_table, own))))
        if kind == "gaussian":
            blocks.append(Block("Figure 4: heat maps", (), _heatmaps(settings)))
        tables = [twins.attack_table(s) for s in settings if robustness.norms(s, "spsa")]
        blocks.append(Block(f"{attacks}: attacks on {data}", tables))
        if kind == "mnist" and experiments:
            blocks.append(_trajectories("Figure 6: digits", digits))
    if experiments:
        others = {name: own for name, own in run.latents.items() if name not in digits}
        blocks.append(_trajectories("Figure 7: faces, or other images", others))
    else:
        yield "Images", _trajectories("", run.latents)
    yield from ((TWINS, block) for block in blocks)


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
    return Block(title, [trajectory_table(name, own) for name, own in latents.items()], pictures)


def _heatmaps(settings: Iterable[Setting]) -> list[Picture]:
    return [picture for setting in settings for _, picture in studies.sweeps(setting, 2)]


def _experiment_blocks(experiment: Experiment) -> Iterator[tuple[str, Block]]:
    name, several = experiment[0].data_title, accuracy.has_several(experiment)
    if several:
        tables = [accuracy.overview(experiment, rule) for rule in RULES]
        yield "Accuracy", Block(name, tables, [accuracy.accuracy_curve(experiment)])
    if _is_the_papers(experiment):
        yield "The paper's protocol", Block(name, [paper_protocol.clean_table(experiment)])
    for setting in experiment:
        if setting.about["tables"] and setting.methods:
            table = accuracy.table_by_table(setting)
            yield "Accuracy", Block(f"{setting.title}, table by table", [table], folded=True)
        pictures = list(accuracy.error_curves(setting)) if setting.methods else []
        yield "Accuracy", Block(setting.title, [accuracy.setting_table(setting)], pictures, several)
        if len(setting.study("clean", metric="power")):
            table, pictures = power.power_table(setting), list(power.power_curves(setting))
            yield "Power", Block(setting.title, [table], pictures, len(experiment) > 1)
        yield from _setting_blocks(setting)
    yield "Do the robust rivals move?", Block(name, [fits.movement_table(experiment)])
    is_twin = experiment[0].kind == "gaussian" and _is_the_papers(experiment)
    pictures = [] if is_twin else _heatmaps(experiment)
    yield "Hyperparameters", Block(name, [fits.tuned_table(experiment)], pictures)
    yield "Time", Block(name, [fits.time_table(experiment)])


def _setting_blocks(setting: Setting) -> Iterator[tuple[str, Block]]:
    name = setting.data_title
    if norms := robustness.norms(setting):
        tables = [robustness.attack_table(setting, norm) for norm in norms]
        pictures = [robustness.attack_curves(setting, norm) for norm in norms]
        yield "Attacks", Block(name, [*tables, robustness.check_table(setting)], pictures)
    tables = [paper_protocol.attack_table(setting, n) for n in robustness.norms(setting, "spsa")]
    yield "The paper's protocol", Block(name, tables)
    if len(setting.study("shift")):
        tables, pictures = (
            list(threats.threat_tables(setting)),
            list(threats.threat_curves(setting)),
        )
        yield "Threats", Block(name, tables, pictures)
    for tables, picture in studies.sweeps(setting, 1):
        yield "Hyperparameters", Block(name, tables, [picture])
    if len(setting.study("ablation")):
        yield "Ablation", Block(name, [studies.ablation_table(setting)])


def _other_blocks(run: Run) -> Iterator[tuple[str, Block]]:
    if len(rows := pick(run.rows, study="levels")):
        yield "The p-value", Block("", level_tables(rows), level_curves(rows))
    if len(pick(rows := pick(run.rows, study="moons"), metric="value")):
        table, picture = moons.certificate(rows)
        yield "The certificate", Block("", [table], [picture])
    if len(pick(rows := pick(run.rows, study="scaling"), metric="fit_seconds")):
        yield "Time", Block("As the rows grow", [scaling_table(rows)], [scaling_curves(rows)])
    yield "Methods", Block(tables=[_method_table(methods_of(run.settings))])
    yield "Data", Block(tables=[_data_table(run)])


def _method_table(methods: list[str]) -> Table:
    about = {method: BUILT_IN.get(method, ("", "Your own method"))[1] for method in methods}
    columns = [Column("Key", {method: method for method in methods}), Column("What it is", about)]
    return Table("methods", "The methods of this report.", "Method", methods, columns)


def _data_table(run: Run) -> Table:
    about: dict[str, Any] = {}
    for experiment in run.experiments:
        name, first = experiment[0].experiment, experiment[0].about
        origins = first.get("origins", {})
        if len({setting.about.get("sha256") for setting in experiment}) > 1:  # generated apart
            origins = {setting.name: setting.about for setting in experiment}
        about |= {f"{name}: {part}": own for part, own in origins.items()} or {name: first}
    about |= {f"{name} (latent)": vars(result) for name, result in run.latents.items()}
    columns = [
        Column(title, {name: str(entry[key]) for name, entry in about.items()})
        for key, title in ORIGIN.items()
    ]
    return Table("data", "Where each data set came from.", "Experiment", list(about), columns)
