"""End a script with a message and a remedy, and no traceback, where a user can mend the fault."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdrht.errors import SdrhtError
from sdrht.pipeline.store import DATA
from sdrht.support.files import NO_ROOM, RESTORE

RESUMES = "Finished tasks are kept, so the next run resumes."


@contextmanager
def as_script() -> Iterator[None]:
    try:
        yield
    except SdrhtError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit(f"error: There is not enough memory. Lower run.workers or the sizes. {RESUMES}")
    except OSError as error:
        sys.exit(f"error: {_explained(error)}")
    except KeyboardInterrupt:
        print(f"Interrupted. {RESUMES}", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    gc.freeze()  # or the last collection would walk all of torch before the exit


def _explained(error: OSError) -> str:
    path = Path(str(error.filename)) if error.filename else None
    if isinstance(error, FileNotFoundError) and path and path.is_relative_to(DATA):
        return f"{path} is missing. {RESTORE}"
    remedy = "Check the file and its permissions."
    if error.errno in NO_ROOM:
        remedy = "Free some space: `dvc gc --workspace` deletes earlier runs from DVC's cache."
    return f"{f'{path}: ' if path else ''}{error.strerror or error}. {remedy} {RESUMES}"
