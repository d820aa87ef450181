"""One short script for each stage of dvc.yaml. Run one as `python -m stages NAME`.

A script's `settings` are all that its result takes from params.yaml, and go into its stamp.
"""

import gc
import signal
import sys
from collections.abc import Callable

from sdrht.errors import SdrhtError


def run(stage: Callable[..., None]) -> None:
    """Call `stage` with the arguments. A failure that a user can mend has no traceback."""
    try:
        stage(*sys.argv[1:])
    except SdrhtError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted. Finished tasks are kept, so the next run resumes.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    gc.freeze()  # or the last collection would walk all of torch before the exit
