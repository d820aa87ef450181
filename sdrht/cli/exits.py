"""Turn each foreseeable failure into one message and an exit code."""

import warnings
from collections.abc import Callable
from contextlib import suppress

from sdrht.cli.console import ClosedPipeError, Console
from sdrht.errors import DivergenceError, SdrhtError

BAD_INPUT = 2
DIVERGED = 3
REJECTED = 4
INTERRUPTED = 130
CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended


def guarded(command: Callable[[], int | None], console: Console) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            code = command() or 0
        if code != INTERRUPTED:  # typer turns Ctrl-C into this code
            return code
        message = "Interrupted."
    except KeyboardInterrupt:
        code, message = INTERRUPTED, "Interrupted."
    except ClosedPipeError:
        return CLOSED_PIPE
    except DivergenceError as error:
        code, message = DIVERGED, str(error)
    except (SdrhtError, OSError) as error:
        code, message = BAD_INPUT, str(error)
    except Exception as error:
        code, message = BAD_INPUT, _explain(error)
    console.tell(f"Error: {message}")
    with suppress(SdrhtError):
        console.result({"error": message, "exit_code": code})
    return code


def _explain(error: Exception) -> str:
    """The message for a usage error or exhausted memory. Anything else is a defect."""
    # Versions of typer keep their usage errors in different packages.
    if hasattr(error, "format_message"):
        path = getattr(getattr(error, "ctx", None), "command_path", "sdrht")
        return f"{error.format_message()} (See '{path} --help'.)"
    if isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError)
        and any(sign in str(error) for sign in ("out of memory", "can't allocate memory"))
    ):
        return "There is not enough memory. Use fewer rows or columns."
    raise error
