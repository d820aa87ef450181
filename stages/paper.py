"""Run the paper's experiments part by part, and assemble the finished ones in reports/paper.

`python -m stages.paper [PART …] [KEY=VALUE …]`. The part `report` only assembles.
"""

from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path
from typing import Any

from sdrht.errors import InputError
from sdrht.pipeline import store
from sdrht.pipeline.checking import Params
from sdrht.pipeline.params import parse, read
from sdrht.pipeline.parts import SINGLE, Part, is_current, run_part, unpacked
from sdrht.report import style
from sdrht.report.writing import Run, write_report
from stages import preset, run

PRESET = "stages/paper.yaml"
PROJECTS, REPORT = store.DATA / "paper", Path("reports/paper")
ARCHIVES = REPORT / "parts"
MACHINES = "The parts need not have run on one machine, so compare times only within a setting."


def main(*words: str) -> None:
    changes = [word for word in words if "=" in word]
    text, params = preset.applied(PRESET, *changes)

    def parts(names: Iterable[str]) -> list[Part]:
        return [
            part for name in names if name != "report" for part in Part.named(name, parse(text))
        ]

    listed = parts([*params.experiments, *params.latents, *SINGLE])
    names, failed = [word for word in words if word not in changes], []
    for part in parts(names) if names else listed:
        print(f"Part {part.label}, in {PROJECTS / part.label}", flush=True)
        own, _ = preset.applied(PRESET, *changes, *part.selection(params))
        if not run_part(part, own, PROJECTS / part.label, ARCHIVES / f"{part.label}.zip"):
            failed.append(part.label)
    if any(ARCHIVES.glob("*.zip")):
        assemble(listed, params)
    elif not failed:
        raise InputError(f"{ARCHIVES} holds no finished part. Run one, such as {listed[0].label}.")
    if failed:
        raise InputError(f"These parts failed: {' '.join(failed)}. See above, and run them again.")


def assemble(listed: list[Part], params: Params) -> None:
    style.apply(params.report)
    finished = sorted(archive.stem for archive in ARCHIVES.glob("*.zip"))
    in_order = dict.fromkeys([*(part.label for part in listed), *finished])
    results, outdated = Run(), []
    for label in (label for label in in_order if label in finished):
        with unpacked(ARCHIVES / f"{label}.zip") as folder:
            with chdir(folder):
                part = Part.named(label, read("", dict[str, Any]))[0]
                getattr(results, f"read_{part.kind}")(part.name)
            if not is_current(part, folder):
                outdated.append(part)
    remarks = {
        "Not run": [part for part in listed if part.label not in finished],
        "Computed with other code or libraries than this page": outdated,
    }
    notes = tuple(f"{remark}: {in_brief(own, listed)}." for remark, own in remarks.items() if own)
    for note in notes:
        print(f"note: {note}")
    write_report(results, REPORT, params.run, (*notes, MACHINES))


def in_brief(parts: list[Part], listed: list[Part]) -> str:
    """An experiment's name stands for all of its parts."""
    in_part = {part.name for part in listed if part not in parts}
    return ", ".join(dict.fromkeys(p.label if p.name in in_part else p.name for p in parts))


if __name__ == "__main__":
    run(main)
