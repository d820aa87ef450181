"""The README's `sdrht fit`, from the start of its process to the end."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import seconds, show


def run() -> None:
    show(("Command", "Seconds"), [("sdrht fit", seconds(_fit, repeats=5))])


def _fit() -> None:
    command = [sys.executable, "-m", "sdrht", "fit", "examples/train.csv", "--label", "diagnosis"]
    with TemporaryDirectory() as folder:
        subprocess.run([*command, "-o", Path(folder, "model.h5")], check=True, capture_output=True)
