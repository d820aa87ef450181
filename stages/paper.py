"""Run the paper's experiments part by part, and assemble the finished ones in reports/paper.

`python -m stages.paper [PART …] [KEY=VALUE …]`. The part `report` only assembles.
"""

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


def main(*words: str) -> None:
    changes = [word for word in words if "=" in word]
    text, checked = preset.applied(PRESET, *changes)
    params = parse(text)
    listed = [*params["experiments"], *params["latents"], *SINGLE]
    names = [word for word in words if word not in changes] or listed
    failed = []
    for part in [Part.named(name, params) for name in names if name != "report"]:
        print(f"Part {part.name}, in {PROJECTS / part.name}", flush=True)
        own, _ = preset.applied(PRESET, *changes, *part.selection(params))
        if not run_part(part, own, PROJECTS / part.name, ARCHIVES / f"{part.name}.zip"):
            failed.append(part.name)
    if any(ARCHIVES.glob("*.zip")):
        assemble(listed, checked)
    elif not failed:
        raise InputError(f"{ARCHIVES} holds no finished part. Run one, such as {listed[0]}.")
    if failed:
        raise InputError(f"These parts failed: {' '.join(failed)}. See above, and run them again.")


def assemble(listed: list[str], params: Params) -> None:
    style.apply(params.report)
    finished = sorted(archive.stem for archive in ARCHIVES.glob("*.zip"))
    results, outdated = Run(), []
    for name in (name for name in dict.fromkeys([*listed, *finished]) if name in finished):
        with unpacked(ARCHIVES / f"{name}.zip") as folder:
            with chdir(folder):
                part = Part.named(name, read("", dict[str, Any]))
                getattr(results, f"read_{part.kind}")(name)
            if not is_current(part, folder):
                outdated.append(name)
    remarks = {
        "Not run": [name for name in listed if name not in finished],
        "Computed with other code or libraries than this page": outdated,
    }
    notes = tuple(f"{remark}: {', '.join(names)}." for remark, names in remarks.items() if names)
    for note in notes:
        print(f"note: {note}")
    write_report(results, REPORT, params.run, notes)


if __name__ == "__main__":
    run(main)
