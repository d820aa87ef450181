"""What the scripts in a project's stages/ call. Each takes its command line's words."""

from sdrht.project.paper import run_paper
from sdrht.project.presets import apply_preset
from sdrht.project.stages import run_stage

__all__ = ["apply_preset", "run_paper", "run_stage"]
