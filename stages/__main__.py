"""`python -m stages NAME …` runs a stage. Under DVC, the stages share one set of imports."""

import os
import sys
from contextlib import suppress
from functools import partial
from importlib import import_module
from inspect import signature
from pathlib import Path

import sdrht
from sdrht.errors import InputError, SdrhtError
from sdrht.pipeline import warm
from stages import run

HERE = Path(__file__).parent
SCRIPTS = sorted(file.stem for file in HERE.glob("[a-z]*.py"))
# What the scripts import only once they need it.
LATE = (
    "sdrht.pipeline.search",
    "sdrht.evaluation.robustness",
    "joblib",
    "ot",
    "cvxpy",
    "sklearn.ensemble",
)


def preload() -> None:
    from sdrht.pipeline.code import read_library
    from sdrht.pipeline.params import read
    from sdrht.pipeline.runner import look_up_libraries
    from sdrht.pipeline.stage import pipeline_entry
    from sdrht.pipeline.workers import PRELOADED

    for name in (*PRELOADED, *(f"stages.{script}" for script in SCRIPTS)):
        import_module(name)
    for name in LATE:
        with suppress(ImportError):
            import_module(name)
    read_library()
    look_up_libraries()
    with suppress(SdrhtError):  # The parse is kept for as long as the file stays the same.
        read("", dict)
        pipeline_entry("check")


def main(arguments: list[str]) -> None:
    if arguments[:1] == [warm.SERVER]:
        descriptor, owner = map(int, arguments[1:])
        warm.serve(preload, start, descriptor, owner)
    elif not arguments or arguments[0] not in SCRIPTS:
        sys.exit(f"error: name a stage, as in `python -m stages check`: {', '.join(SCRIPTS)}.")
    elif (code := warm.request(arguments, [HERE, Path(sdrht.__file__).parent])) is not None:
        sys.exit(code)
    else:
        start(arguments)


def start(arguments: list[str]) -> None:
    sys.argv[:] = arguments
    run(partial(run_script, arguments[0]))


def run_script(name: str, *arguments: str) -> None:
    from sdrht.pipeline.stage import Stage

    script = import_module(f"stages.{name}")
    try:
        signature(script.main).bind(*arguments)
    except TypeError as error:
        raise InputError(f"{name}: {error}. See its cmd in dvc.yaml.") from None
    try:
        if warm.STAGE in os.environ and hasattr(script, "settings"):
            Stage(name, *arguments).run()
        else:
            script.main(*arguments)
    except (ValueError, TypeError, KeyError) as error:
        if not isinstance(error, SdrhtError):
            # A stage that is run by itself may have met a value that `check` would have named.
            from sdrht.pipeline.checking import Params, check
            from sdrht.pipeline.params import read

            check(read("", Params))
        raise


if __name__ == "__main__":
    main(sys.argv[1:])
