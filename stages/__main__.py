"""`python -m stages NAME [EXPERIMENT]` runs one stage of dvc.yaml."""

import sys

from sdrht.project import run_stage

run_stage(*sys.argv[1:])
