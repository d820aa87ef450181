"""The `sdrht` command. Each command imports its work late, so that --help answers at once."""

import atexit
import gc
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sdrht import __version__
from sdrht.cli import exits
from sdrht.cli import options as shared
from sdrht.cli.console import Console
from sdrht.cli.options import fraction, level, positive, several, text

app = typer.Typer(
    help="Robust hypothesis tests on your own tables.",
    epilog="Exit codes: 0 done, 2 bad usage or input, 3 training diverged, "
    "4 H0 rejected (only with test --fail-on-reject).",
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        Console().lines([f"sdrht {__version__}"])
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def fit(
    table: Annotated[Path, Argument(help="A table of rows from every class.")],
    label: Annotated[
        str, Option(callback=text, help="The label column: a name, or a position from 1.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The model file to write.")],
    h0: Annotated[
        list[str] | None, several("LABELS", "The labels of H0. Default: the first.")
    ] = None,
    h1: Annotated[
        list[str] | None, several("LABELS", "The labels of H1. Default: the rest.")
    ] = None,
    features: Annotated[
        list[str] | None, several("COLUMNS", "The columns to learn from. Default: all that can be.")
    ] = None,
    categories: Annotated[
        list[str] | None, several("COLUMNS", "Columns to take as categories, whatever they hold.")
    ] = None,
    group: Annotated[
        str | None,
        Option(callback=text, help="The column of each row's person, machine or other group."),
    ] = None,
    time: Annotated[
        str | None, Option(callback=text, help="The column of times, if the rows are a log.")
    ] = None,
    independent: shared.Independent = False,
    holdout: Annotated[
        float | None,
        Option(callback=fraction, help="Share of H0 rows kept to calibrate. Default: about 0.25."),
    ] = None,
    calibration: Annotated[
        Path | None, Option(help="A table of other H0 rows to calibrate on instead.")
    ] = None,
    folds: Annotated[int, Option(min=0, max=20, help="Cross-validation folds; 0 skips it.")] = 5,
    method: Annotated[
        str | None,
        Option(
            callback=shared.method,
            help="kernel, sdrht or dual. Default: kernel, or the one that the other options need.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        Option(callback=shared.reference, help="sdrht's: equal, learned or auto. Default: auto."),
    ] = None,
    lam: Annotated[
        float | None, Option(callback=positive, help="Price of moving mass. Lower is more robust.")
    ] = None,
    radius: Annotated[
        float | None, Option(callback=positive, help="Bound on the Sinkhorn discrepancy.")
    ] = None,
    epsilon: Annotated[
        float | None, Option(callback=positive, help="Kernel variance. Default: tuned.")
    ] = None,
    steps: Annotated[
        int | None, Option(min=0, help="Training steps. Default: set by the data's width.")
    ] = None,
    budget: Annotated[
        float | None,
        Option(callback=positive, help="Stay valid if rows move by this many deviations."),
    ] = None,
    norm: Annotated[
        str | None, Option(callback=shared.norm, help="The budget's: linf or l2. Default: linf.")
    ] = None,
    seed: shared.Seed = 0,
    device: Annotated[str, Option(help="auto, cpu, cuda or cuda:1.")] = "auto",
    ignore: shared.Ignore = None,
    header: shared.Header = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    missing: shared.Missing = None,
    json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Learn a test from a labelled table."""
    from sdrht.cli.fit import run
    from sdrht.cli.inputs import Reader
    from sdrht.cli.methods import Method
    from sdrht.cli.training import Plan

    given = {"lam": lam, "radius": radius, "epsilon": epsilon, "steps": steps, "device": device}
    given |= {"reference": reference, "budget": budget, "norm": norm}
    chosen = Method.of(method, {name: value for name, value in given.items() if value is not None})
    plan = Plan(
        label,
        h0,
        h1,
        features,
        categories,
        holdout,
        calibration,
        folds,
        seed,
        chosen,
        group,
        time,
        independent,
    )
    console = Console(json, quiet)
    reader = Reader(console, ignore, header, encoding, delimiter, decimal, sheet, missing)
    with console.relaying():
        run(table, output, plan, reader, console)


@app.command()
def predict(
    model: shared.Model,
    table: Annotated[Path, Argument(help="A table of rows to label.")],
    output: shared.CsvOutput = None,
    ignore: shared.Ignore = None,
    header: shared.Header = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    missing: shared.Missing = None,
    json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Give each row a label and a score, as CSV."""
    from sdrht.cli.inputs import Reader
    from sdrht.cli.predict import run

    console = Console(json, quiet)
    reader = Reader(console, ignore, header, encoding, delimiter, decimal, sheet, missing)
    run(model, table, output, reader, console)


@app.command()
def test(
    model: shared.Model,
    table: Annotated[Path, Argument(help="A table whose rows form one batch.")],
    alpha: Annotated[float, Option(callback=level, help="The level of the test.")] = 0.05,
    outliers: Annotated[
        int, Option(min=0, help="Stay valid if up to this many wild rows joined the batch.")
    ] = 0,
    group: Annotated[
        str | None,
        Option(callback=text, help="The batch's column of groups. Default: the same as in fit."),
    ] = None,
    h0: Annotated[
        str | None, Option(callback=text, help="The label of H0. Default: the model's first.")
    ] = None,
    independent: shared.Independent = False,
    fail_on_reject: Annotated[
        bool, Option("--fail-on-reject", help="Exit with code 4 if H0 is rejected.")
    ] = False,
    plot: Annotated[
        Path | None, Option(help="A picture of the scores to write: .png, .svg or .pdf.")
    ] = None,
    ignore: shared.Ignore = None,
    header: shared.Header = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    missing: shared.Missing = None,
    json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Test whether a batch of rows comes from H0."""
    from sdrht.cli.batch import Request, run
    from sdrht.cli.inputs import Reader

    console = Console(json, quiet)
    reader = Reader(console, ignore, header, encoding, delimiter, decimal, sheet, missing)
    request = Request(alpha, outliers, group, h0, independent, fail_on_reject, plot)
    with console.relaying():
        is_rejected = run(model, table, request, reader, console)
    if is_rejected and fail_on_reject:
        raise typer.Exit(exits.REJECTED)


@app.command()
def sample(
    model: shared.Model,
    hypothesis: Annotated[
        str, Option(callback=text, help="A label, or its place: 0 for H0 and 1 for H1.")
    ],
    rows: Annotated[int, Option("--rows", "-n", min=1, help="How many rows to draw.")] = 100,
    seed: shared.Seed = 0,
    output: shared.CsvOutput = None,
    json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Draw rows of a model's worst case, or of its least-favourable distribution, as CSV."""
    from sdrht.cli.sample import run

    run(model, hypothesis, rows, seed, output, Console(json, quiet))


@app.command()
def stress(
    model: shared.Model,
    table: Annotated[Path, Argument(help="A table of rows from every class.")],
    label: Annotated[str, Option(callback=text, help="The label column's name.")],
    distance: Annotated[
        float, Option(callback=positive, help="How far rows move, in the columns' deviations.")
    ] = 0.15,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A CSV file for the moved rows.")
    ] = None,
    rows: Annotated[
        int | None, Option("--rows", "-n", min=1, help="Write this many new rows of each class.")
    ] = None,
    plot: Annotated[Path | None, Option(help="A picture to write: .png, .svg or .pdf.")] = None,
    h0: Annotated[list[str] | None, several("LABELS", "H0's labels. Default: the model's.")] = None,
    h1: Annotated[list[str] | None, several("LABELS", "H1's labels. Default: the model's.")] = None,
    seed: shared.Seed = 0,
    ignore: shared.Ignore = None,
    header: shared.Header = None,
    encoding: shared.Encoding = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    sheet: shared.Sheet = None,
    missing: shared.Missing = None,
    json: shared.Json = False,
    quiet: shared.Quiet = False,
) -> None:
    """Find the small drift of a table that misleads a model most."""
    from sdrht.cli.inputs import Reader
    from sdrht.cli.stress import Request, run

    console = Console(json, quiet)
    reader = Reader(console, ignore, header, encoding, delimiter, decimal, sheet, missing)
    run(model, table, Request(label, h0, h1, distance, rows, seed, output, plot), reader, console)


@app.command()
def init(
    folder: Annotated[Path, Argument(help="Where to write it. No file is overwritten.")],
    json: shared.Json = False,
) -> None:
    """Write a benchmark project, to run with `dvc repro`."""
    from sdrht.cli.init import run

    run(folder, Console(json))


@app.command()
def compare(
    revisions: Annotated[
        list[str] | None,
        Argument(help="Two commits or DVC experiments. Default: HEAD, and the workspace."),
    ] = None,
    methods: Annotated[
        tuple[str, str] | None,
        Option(metavar="A B", help="Compare these two methods, within one run."),
    ] = None,
    metric: Annotated[
        list[str] | None, several("NAMES", "Default: accuracy, clean and under each attack.")
    ] = None,
    whole: Annotated[bool, Option("--all", help="Show every row, even if unchanged.")] = False,
    markdown: Annotated[bool, Option("--markdown", "--md", help="Print Markdown.")] = False,
    json: shared.Json = False,
) -> None:
    """Tell real changes in a benchmark's results from noise."""
    from sdrht.cli.compare import run

    run(revisions or [], methods, metric or [], markdown, whole, Console(json))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    if arguments is None:  # The process is ours, and collections would only walk the imports.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    command = typer.main.get_command(app)
    # Usage errors come before any option is parsed, and must honour --json too.
    console = Console(as_json="--json" in words)
    return exits.guarded(lambda: command.main(words, "sdrht", standalone_mode=False), console)
