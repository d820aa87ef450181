"""Run the paper's experiments part by part, and draw one report from the finished parts' rows."""

import json
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from sdrht.errors import InputError, SdrhtError
from sdrht.pipeline import software
from sdrht.pipeline.scaling import solver_plans
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import DATA, Store, packed, read_rows, row, tidy
from sdrht.project.faults import as_script
from sdrht.project.presets import applied
from sdrht.project.stages import Stages
from sdrht.support.files import write_bytes
from sdrht.support.spelling import suggest

PRESET = "stages/paper.yaml"
SCRATCH = Store(DATA / "paper")
SINGLE = ("moons", "scaling", "levels")
MACHINES = "The parts need not have run on one machine, so compare times only within a setting."
CODE = "code"


@as_script()
def run_paper(*words: str) -> None:
    """Run parts of stages/paper.yaml, and write reports/paper. Nothing else there changes.

    Parameters
    ----------
    *words : str
        The parts to run, and changes such as "seed=1". By default, every part that is out of date
        runs. The part "report" only draws. Another preset, such as "stages/tables.yaml", runs in
        place of the paper's, and writes reports/presets/tables.
    """
    changes = [word for word in words if "=" in word]
    presets = [word for word in words if word.endswith(".yaml") and word not in changes] or [PRESET]
    names = [word for word in words if word not in (*changes, *presets)]
    params, folder = applied(*presets, *changes)[1], rows_folder(presets[-1])
    studies = [
        name for name in SINGLE if (own := getattr(params, name)) and dict(own).get("trials", 1)
    ]
    listed = _parts([*params.experiments, *params.latents, *studies], params, folder)
    wanted = _parts([name for name in names if name != "report"], params, folder)
    if not names:
        wanted = [part for part in listed if part.stored_values() != part.values(params)]
    failed, runner = [], Stages(params, SCRATCH)
    for part in wanted:
        print(f"Part {part.label}", flush=True)
        try:
            part.run(params, runner)
        except SdrhtError as error:
            print(f"error: {error}", flush=True)
            failed.append(part.label)
    if any(folder.glob("*.parquet")):
        _assemble(listed, params, folder)
    elif not failed:
        raise InputError(f"{folder} holds no finished part. Run one, such as {listed[0].label}.")
    if failed:
        raise InputError(f"These parts failed: {' '.join(failed)}. See above, and run them again.")


def rows_folder(preset: str) -> Path:
    name = Path(preset).stem
    return Path("reports", name if name == "paper" else f"presets/{name}", "rows")


@dataclass(frozen=True)
class Part:
    """One setting of an experiment, a latent experiment, or one of the `SINGLE` studies."""

    folder: Path
    name: str
    setting: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}.{self.setting}" if self.setting else self.name

    def file(self, suffix: str = ".parquet") -> Path:
        return self.folder / f"{self.label}{suffix}"

    def run(self, params: Params, runner: Stages) -> None:
        values = self.values(params)
        stages: list[tuple[str, ...]] = [(self.name,)]
        if self.setting:
            params = self._alone(params)
            names = ["fetch", "prepare", "train", "evaluate", "attack", "study"]
            stages = [(name, self.name) for name in names]
        elif self.name not in SINGLE:
            names = ["fetch_latent", "codec", "trajectories"]
            stages = [(name, self.name) for name in names]
        for stage, *arguments in stages:
            runner.run(stage, params, *arguments)
        if (arrays := SCRATCH.result(*stages[-1], suffix=".npz")).exists():
            write_bytes(self.file(".npz"), arrays.read_bytes())
        found = [SCRATCH.read(*stage) for stage in stages if SCRATCH.result(*stage).exists()]
        self.write(found, values)

    def write(self, found: list[pd.DataFrame], values: dict[str, str]) -> None:
        rows = pd.concat([tidy([row("values", values, study="part")]), *found])
        rows.loc[rows["metric"] == "model", "text"] = ""  # The models are not kept.
        is_curve = rows["metric"].isin(["type1_error", "type2_error"])
        rows.loc[is_curve, "value"] = rows["value"][is_curve].round(1)  # It halves the file.
        write_bytes(self.file(), packed(rows))

    def values(self, params: Params) -> dict[str, str]:
        """A hash of each value that it runs with, by its key. A path would tell of one machine."""
        whole, name = params.model_dump(mode="json"), self.name
        values: dict[str, Any] = {"seed": params.seed}
        plans = list(solver_plans(params).values()) if name == "scaling" else []
        if self.setting:
            own = whole["experiment"][name]
            settings = own["sampling"].pop("settings")
            values |= {"protocol": whole["protocol"], f"experiment.{name}": own}
            values[f"experiment.{name}.sampling.settings.{self.setting}"] = settings[self.setting]
            values[f"the files of {name}"] = software.named_files(own["data"])
            for method, plan in params.plans(name, self.setting).items():
                overrides = (entry := whole["method"][method]).pop("overrides")
                values[f"method.{method}"] = entry
                values[f"method.{method}.overrides.{name}"] = overrides.get(name)
                plans.append(plan)
            if params.attacked(name) == self.setting:
                values[f"attack on {name}"] = whole["attack"]
            for key, study in params.study:
                if params.studied(study, name) == self.setting:
                    values[f"study.{key} on {name}"] = whole["study"][key]
                    values["the threats' code"] = software.own_software(
                        threat.function for threat in params.study.shift.own.values()
                    )
        else:
            values[name] = [whole[name], plans] if name in SINGLE else whole["latent"][name]
        values[CODE] = [software.shared_software(plans), *map(software.software_of, plans)]
        if name in params.latent:
            values[CODE].append(software.library_hash([*software.NOT_COMPUTING, "baselines"]))
        texts = {key: json.dumps(own, sort_keys=True, default=vars) for key, own in values.items()}
        return {key: joblib.hash(text)[:12] for key, text in texts.items()}

    def stored_values(self) -> dict[str, str]:
        return json.loads(read_rows(self.file())["text"].iloc[0]) if self.file().exists() else {}

    def _alone(self, params: Params) -> Params:
        """With no other setting. The attack and each study go with the one that they target."""
        values = params.model_dump()
        sampling = values["experiment"][self.name]["sampling"]
        sampling["settings"] = {self.setting: sampling["settings"][self.setting]}
        if params.attacked(self.name) != self.setting:
            values["attack"]["trials"] = 0
        for key, study in params.study:
            if params.studied(study, self.name) != self.setting:
                values["study"][key]["trials"] = 0
        return Params.of(values)


def _every_part(params: Params, folder: Path) -> list[Part]:
    parts = [Part(folder, name) for name in (*SINGLE, *params.latent)]
    return parts + [Part(folder, e, own) for e in params.experiment for own in params.settings(e)]


def _parts(words: list[str], params: Params, folder: Path) -> list[Part]:
    """An experiment's name stands for all of its settings."""
    parts, found = _every_part(params, folder), []
    for word in words:
        if not (named := [part for part in parts if word in (part.name, part.label)]):
            known = dict.fromkeys(part.label if "." in word else part.name for part in parts)
            raise InputError(f"There is no part {word!r}. {suggest(word, known)}")
        found += named
    return found


def _assemble(listed: list[Part], params: Params, folder: Path) -> None:
    from sdrht.report.results import Run
    from sdrht.report.writing import write_report

    stored = [Part(folder, *path.stem.split(".")) for path in sorted(folder.glob("*.parquet"))]
    values = {own: own.stored_values() for own in dict.fromkeys(listed + stored) if own in stored}
    _require_agreement(values)
    known = [part for part in values if part in _every_part(params, folder)]
    remarks = {
        "Not run": [part for part in listed if part not in values],
        "Computed with other code or libraries than this page": [
            own for own in known if values[own][CODE] != own.values(params)[CODE]
        ],
    }
    notes = [f"{remark}: {_in_brief(own, listed)}." for remark, own in remarks.items() if own]
    for note in notes:
        print(f"note: {note}")
    arrays = {part.name: part.file(".npz") for part in values if part.file(".npz").exists()}
    run = Run.of([read_rows(part.file()) for part in values], arrays.pop("moons", None), arrays)
    write_report(run, folder.parent, params, [*notes, MACHINES])


def _require_agreement(values: dict[Part, dict[str, str]]) -> None:
    for (first, ours), (second, theirs) in combinations(values.items(), 2):
        if keys := [key for key in ours if key != CODE and theirs.get(key, ours[key]) != ours[key]]:
            raise InputError(
                f"{first.label} and {second.label} ran with different values of {', '.join(keys)}, "
                f"so they cannot share a report. Their rows are kept in {first.folder}. Run the "
                "outdated part again, or delete its file."
            )


def _in_brief(parts: list[Part], listed: list[Part]) -> str:
    in_part = {part.name for part in listed if part not in parts}
    return ", ".join(dict.fromkeys(p.label if p.name in in_part else p.name for p in parts))
