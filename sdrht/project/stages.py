"""The stages of dvc.yaml, by name."""

from pathlib import Path
from pkgutil import resolve_name

from sdrht.errors import InputError
from sdrht.pipeline import watching
from sdrht.pipeline.cautions import cautions
from sdrht.pipeline.sections import Params
from sdrht.pipeline.software import library_hash
from sdrht.pipeline.store import Store
from sdrht.project.faults import as_script
from sdrht.support.files import write_json
from sdrht.support.schema import PARAMS, require_known

REPORTS = Path("reports")
# Each stage's function, and the list that its argument is from. A stage imports only its own.
STAGES = {
    "read": (f"{__name__}:read", None),
    "check": (f"{__name__}:check", None),
    "fetch": ("sdrht.pipeline.preparing:fetch", "experiments"),
    "prepare": ("sdrht.pipeline.preparing:prepare", "experiments"),
    "train": ("sdrht.pipeline.training:train", "experiments"),
    "evaluate": ("sdrht.pipeline.scoring:evaluate", "experiments"),
    "attack": ("sdrht.pipeline.attacking:attack", "experiments"),
    "study": ("sdrht.pipeline.studies:study", "experiments"),
    "fetch_latent": ("sdrht.pipeline.latents:fetch", "latents"),
    "codec": ("sdrht.pipeline.latents:codec", "latents"),
    "trajectories": ("sdrht.pipeline.latents:trajectories", "latents"),
    "levels": ("sdrht.pipeline.levels:study_levels", None),
    "moons": ("sdrht.pipeline.moons:study_moons", None),
    "scaling": ("sdrht.pipeline.scaling:study_scaling", None),
    "report": (f"{__name__}:report", None),
}


@as_script()
def run_stage(*words: str) -> None:
    """Run one stage of dvc.yaml on the project in the current folder.

    Parameters
    ----------
    *words : str
        The stage's name, and its experiment if it takes one: `run_stage("train", "mnist")`.
    """
    if not words or words[0] not in STAGES:
        raise InputError(f"Name a stage, as in `python -m stages check`: {', '.join(STAGES)}.")
    (name, *arguments), params = words, Params.of()
    if len(arguments) != bool(listed := STAGES[name][1]):
        raise InputError(f"{name} takes {f'one of `{listed}`' if listed else 'no argument'}.")
    if listed:
        require_known(listed, arguments, getattr(params, listed))
    # DVC records a stage's inputs as they are when it ends, and `check` may not have run before it.
    for key, record in watching.code_records(params).items():
        write_json(watching.WATCHED / f"{key}.json", record)
    Stages(params, Store()).run(name, params, *arguments)
    if Params.of() != params:
        raise InputError(f"{PARAMS} was edited while {name} ran. Run `dvc repro` again.")


class Stages:
    """Runs stages while the code stays as it was.

    Results are filed under the code on disk, but the code in memory computes them.
    """

    def __init__(self, params: Params, store: Store) -> None:
        self.params, self.store = params, store
        self.code = self._code()

    def run(self, name: str, params: Params, *arguments: str) -> None:
        finished = self._checkpoints()
        try:
            if self._code() == self.code:
                resolve_name(STAGES[name][0])(params, self.store, *arguments)
        finally:
            if self._code() != self.code:
                for path in self._checkpoints() - finished:
                    path.unlink()
                raise InputError(f"The code was edited while {name} ran. Run it again.")

    def _code(self) -> object:
        return library_hash(), watching.own_records(self.params)

    def _checkpoints(self) -> set[Path]:
        return set(self.store.cache("").glob("*/*"))


def read(params: Params, store: Store) -> None:
    """Nothing is left to do once params.yaml has proved readable."""


def check(params: Params, store: Store) -> None:
    from sdrht.pipeline import checking

    checking.check(params)
    for caution in dict.fromkeys(cautions(params)):
        print(f"warning: {caution}")
    watching.remove_leftovers(params, store)
    watching.watch(params)
    # The page shows times, so DVC does not hash it. Without this output, it draws the page again.
    if not (REPORTS / "index.html").exists():
        (REPORTS / "tables/leaderboard.csv").unlink(missing_ok=True)


def report(params: Params, store: Store) -> None:
    from sdrht.report.results import Run
    from sdrht.report.writing import write_report

    write_report(Run.stored(params, store), REPORTS, params)
