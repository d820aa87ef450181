"""`python -m stages.preset [FILE] [KEY=VALUE …]` changes params.yaml."""

import sys

from sdrht.project import apply_preset

apply_preset(*sys.argv[1:])
