"""Write a run's metrics, tables, figures and page into one folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.latent.result import Trajectories, load
from sdrht.pipeline import store
from sdrht.pipeline.leftovers import keep_only
from sdrht.pipeline.runner import run_here
from sdrht.pipeline.workers import Workers
from sdrht.report import accuracy, metrics, page, style
from sdrht.report.findings import findings
from sdrht.report.joining import joined
from sdrht.report.levels import level_findings
from sdrht.report.results import Experiment, load_experiments
from sdrht.report.trial_table import trial_table
from sdrht.support.files import read_json, reading, write_bytes, write_json, write_text


@dataclass
class Run:
    """The results to report. Each `read_` method adds some from data/."""

    experiments: list[Experiment] = field(default_factory=list)
    latents: dict[str, Trajectories] = field(default_factory=dict)
    moons: Mapping[str, Any] | None = None
    levels: Mapping[str, Any] | None = None
    scaling: Mapping[str, Any] | None = None

    def read_experiment(self, name: str) -> None:
        """Its settings join any of the same experiment that were read before."""
        known = {experiment.name: experiment for experiment in self.experiments}
        (read,) = load_experiments([name])
        known[name] = joined(known[name], read) if name in known else read
        self.experiments = list(known.values())

    def read_latent(self, name: str) -> None:
        self.latents[name] = load(store.trajectories_file(name))

    def read_single(self, stage: str) -> None:
        if stage == "moons":
            with reading(store.moons_file()):
                self.moons = dict(np.load(store.moons_file()))
        elif stage == "levels":
            self.levels = read_json(store.levels_file())
        else:
            self.scaling = read_json(store.scaling_file())


def write_report(run: Run, folder: Path, workers: Workers, notes: tuple[str, ...] = ()) -> None:
    """`notes` stand on the page under its headline."""
    experiments = run.experiments
    shown = [experiment.as_shown() for experiment in experiments]
    sections = page.arrange(experiments, run.levels, run.moons, run.latents, run.scaling)
    blocks = [block for section in sections for block in section.blocks]
    files: dict[Path, bytes] = {}
    tables = [table for block in blocks for table in block.tables]
    for table in [*tables, *map(accuracy.error_table, shown)]:
        files[folder / "tables" / f"{table.name}.csv"] = table.csv().encode()
        files[folder / "tables" / f"{table.name}.tex"] = table.latex().encode()
    pictures = [picture for block in blocks for picture in block.pictures]
    drawings = [partial(style.draw, picture.figure) for picture in pictures]
    for picture, drawn in zip(pictures, run_here(drawings, workers), strict=True):
        picture.files.update(drawn)
        files |= {folder / "figures" / f"{picture.name}.{kind}": own for kind, own in drawn.items()}
    for path, content in files.items():
        write_bytes(path, content)
    for name in ("tables", "figures"):
        keep_only(folder / name, files)
    write_json(folder / "metrics.json", metrics.metrics(experiments))
    write_text(folder / "trials.csv", trial_table(experiments))
    write_json(folder / "timings.json", metrics.timings(experiments))
    write_text(folder / "plots" / "errors.csv", metrics.error_plot(experiments))
    write_text(folder / "plots" / "attacks.csv", metrics.attack_plot(experiments))
    write_text(folder / "summary.md", accuracy.summary(shown))
    found = findings(shown, run.moons) | (level_findings(run.levels) if run.levels else {})
    write_text(folder / "index.html", page.render(found, sections, notes))
    print(f"The report is {folder / 'index.html'}")
