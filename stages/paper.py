"""`python -m stages.paper [PART …] [KEY=VALUE …]` runs the paper's experiments."""

import sys

from sdrht.project import run_paper

run_paper(*sys.argv[1:])
