"""One short script for each stage of dvc.yaml. Run one as `python -m stages NAME`.

A script's `settings` are all that its result takes from params.yaml. Any key that it reads and
that dvc.yaml does not list under its `params` goes into its stamp.
"""

import gc
import signal
import sys
from collections.abc import Callable

from sdrht.errors import SdrhtError
from sdrht.pipeline.faults import explain


def run(stage: Callable[..., None]) -> None:
    """Call `stage` with the arguments. A failure that a user can mend has no traceback."""
    try:
        stage(*sys.argv[1:])
    except SdrhtError as error:
        sys.exit(f"error: {error}")
    except (OSError, MemoryError) as error:
        sys.exit(f"error: {explain(error)}")
    except KeyboardInterrupt:
        print("Interrupted. Finished tasks are kept, so the next run resumes.", file=sys.stderr)
        sys.exit(128 + signal.SIGINT)
    gc.freeze()  # or the last collection would walk all of torch before the exit
