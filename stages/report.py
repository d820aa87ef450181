"""Turn the stored results into metrics, tables, figures and the page."""

from functools import partial
from pathlib import Path

import numpy as np

from sdrht.latent.result import load
from sdrht.pipeline import store
from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.params import read
from sdrht.pipeline.report_settings import Report
from sdrht.pipeline.runner import run_here
from sdrht.pipeline.workers import Workers
from sdrht.report import accuracy, metrics, page, style
from sdrht.report.findings import findings
from sdrht.report.levels import level_findings
from sdrht.report.results import load_experiments
from sdrht.report.trial_table import trial_table
from sdrht.support.files import read_json, reading, write_bytes, write_json, write_text
from stages import run

REPORTS = Path("reports")


def settings() -> tuple[list[str], list[str], Report]:
    choices = read("report", Report, optional=True)
    return read("experiments", list[str]), read("latents", list[str]), choices


def main() -> None:
    remove_leftovers()
    names, latent_names, choices = settings()
    style.apply(choices)
    experiments = load_experiments(names)
    with reading(store.moons_file()):
        moons = dict(np.load(store.moons_file()))
    levels = read_json(store.levels_file())
    latents = {name: load(store.trajectories_file(name)) for name in latent_names}
    sections = page.arrange(experiments, levels, moons, latents, read_json(store.scaling_file()))
    blocks = [block for section in sections for block in section.blocks]
    tables = [table for block in blocks for table in block.tables]
    shown = [experiment.as_shown() for experiment in experiments]
    for table in [*tables, *map(accuracy.error_table, shown)]:
        write_text(REPORTS / "tables" / f"{table.name}.csv", table.csv())
        write_text(REPORTS / "tables" / f"{table.name}.tex", table.latex())
    pictures = [picture for block in blocks for picture in block.pictures]
    drawings = [partial(style.draw, picture.figure) for picture in pictures]
    for picture, files in zip(pictures, run_here(drawings, read("run", Workers)), strict=True):
        picture.files.update(files)
        for suffix, content in files.items():
            write_bytes(REPORTS / "figures" / f"{picture.name}.{suffix}", content)
    write_json(REPORTS / "metrics.json", metrics.metrics(experiments))
    write_text(REPORTS / "trials.csv", trial_table(experiments))
    write_json(REPORTS / "timings.json", metrics.timings(experiments))
    write_text(REPORTS / "plots" / "errors.csv", metrics.error_plot(experiments))
    write_text(REPORTS / "plots" / "attacks.csv", metrics.attack_plot(experiments))
    write_text(REPORTS / "summary.md", accuracy.summary(shown))
    write_text(
        REPORTS / "index.html",
        page.render(findings(shown, moons) | level_findings(levels), sections),
    )
    print(f"The report is {REPORTS / 'index.html'}")


if __name__ == "__main__":
    run(main)
