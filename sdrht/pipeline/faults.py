"""Messages, with remedies, for what the machine or the workspace can do to a stage."""

from pathlib import Path

from sdrht.pipeline import store
from sdrht.support.files import NO_ROOM, RESTORE

RESUMES = "Finished tasks are kept, so the next run resumes."


def explain(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return f"There is not enough memory. Lower run.workers or the data's size. {RESUMES}"
    path = Path(str(error.filename)) if error.filename else None
    if isinstance(error, FileNotFoundError) and path and path.is_relative_to(store.DATA):
        return f"{path} is missing. {RESTORE}"
    remedy = "Check the file and its permissions."
    if error.errno in NO_ROOM:
        remedy = "Free some space: `dvc gc --workspace` deletes earlier runs from DVC's cache."
    return f"{f'{path}: ' if path else ''}{error.strerror or error}. {remedy} {RESUMES}"
