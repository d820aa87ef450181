"""Write a run's metrics, tables, figures and page into one folder."""

from collections.abc import Sequence
from pathlib import Path

from joblib import Parallel, delayed

from sdrht.pipeline.sections import Params
from sdrht.pipeline.watching import keep_only
from sdrht.report import accuracy, leaderboard, metrics, page, style
from sdrht.report.results import Run
from sdrht.support.files import write_bytes, write_json, write_text

FEW_PICTURES = 12  # are drawn sooner than workers would start


def write_report(run: Run, folder: Path, params: Params, notes: Sequence[str] = ()) -> None:
    """`notes` stand at the top of the page."""
    style.apply(params.report)
    shown = run.as_shown()
    sections = page.arrange(shown)
    blocks = [block for section in sections for block in section.blocks]
    files: dict[Path, bytes] = {}
    tables = [table for block in blocks for table in block.tables]
    for table in [*tables, *map(accuracy.error_table, shown.experiments)]:
        files[folder / "tables" / f"{table.name}.csv"] = table.csv().encode()
        files[folder / "tables" / f"{table.name}.tex"] = table.latex().encode()
    pictures = [picture for block in blocks for picture in block.pictures]
    parallel = Parallel(params.run.n_jobs if len(pictures) > FEW_PICTURES else 1)
    drawings = parallel(delayed(style.draw)(picture.figure) for picture in pictures)
    for picture, drawn in zip(pictures, drawings, strict=True):
        picture.files.update(drawn)
        files |= {folder / "figures" / f"{picture.name}.{kind}": own for kind, own in drawn.items()}
    for path, content in files.items():
        write_bytes(path, content)
    for name in ("tables", "figures"):
        keep_only(folder / name, files)
    trials = metrics.trial_table(run.settings)
    write_text(folder / "trials.csv", trials.round(3).to_csv(index=False, lineterminator="\n"))
    write_json(folder / "metrics.json", metrics.metrics(run.settings, trials))
    write_json(folder / "timings.json", metrics.timings(run.settings))
    write_text(folder / "plots" / "errors.csv", metrics.error_plot(shown.settings))
    write_text(folder / "plots" / "attacks.csv", metrics.attack_plot(shown.settings))
    summary = leaderboard.leaderboards(shown.experiments)
    summary += [accuracy.overview(own, "mean") for own in shown.experiments if own[1:]]
    write_text(folder / "summary.md", "\n".join(table.markdown() for table in summary))
    write_text(folder / "index.html", page.render(sections, notes))
    print(f"The report is {folder / 'index.html'}")
