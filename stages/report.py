"""Turn the stored results into metrics, tables, figures and the page."""

from pathlib import Path

from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.params import read
from sdrht.pipeline.report_settings import Report
from sdrht.pipeline.workers import Workers
from sdrht.report import style
from sdrht.report.writing import Run, write_report

REPORTS = Path("reports")


def settings() -> tuple[list[str], list[str], Report]:
    choices = read("report", Report, optional=True)
    return read("experiments", list[str]), read("latents", list[str]), choices


def main() -> None:
    remove_leftovers()
    experiments, latents, choices = settings()
    style.apply(choices)
    results = Run()
    for name in experiments:
        results.read_experiment(name)
    for name in latents:
        results.read_latent(name)
    for name in ("moons", "levels", "scaling"):
        results.read_single(name)
    write_report(results, REPORTS, read("run", Workers))
