"""Pack the files that `sdrht init` writes. All else is in pyproject.toml."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

TEMPLATE = runpy.run_path("sdrht/support/template.py")
FILES = TEMPLATE["project_files"](Path())


class BuildWithProject(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            packed = Path(self.build_lib, "sdrht/support", TEMPLATE["PACKED"])
            shutil.rmtree(packed, ignore_errors=True)  # an earlier build's
            for name in FILES:
                (packed / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(name, packed / name)

    def get_source_files(self) -> list[str]:
        """What a source distribution holds."""
        return [*super().get_source_files(), *FILES]


setup(cmdclass={"build_py": BuildWithProject})
