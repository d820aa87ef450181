"""The repository's files that make a benchmark project. setup.py copies them into the wheel."""

from pathlib import Path

PACKED = "project-files"  # beside this module; not a name that Python could import
PATTERNS = (
    "params.yaml",
    "dvc.yaml",
    ".dvc/config",
    ".dvc/.gitignore",
    ".dvcignore",
    ".gitattributes",
    ".gitignore",
    "data/README.md",
    "inputs/README.md",
    "examples/*.*",
    "stages/*.*",
)


def project_files(root: Path) -> list[str]:
    found = (path for pattern in PATTERNS for path in root.glob(pattern) if path.is_file())
    return sorted(path.relative_to(root).as_posix() for path in found)


def template_root() -> Path:
    """An editable install has no packed copy, and reads the checkout."""
    here = Path(__file__).resolve().parent
    return here / PACKED if (here / PACKED).is_dir() else here.parents[1]
