"""The wheel, away from the checkout and without the pipeline's packages."""

import re
import shutil
import sys
import zipfile

from projects import ROOT, run

PIPELINE_ONLY = ["dvc", "ot", "cvxpy", "pydantic", "ruamel", "torchvision", "matplotlib", "jinja2"]


def test_the_readmes_python_runs_from_a_wheel(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "sdrht", source / "sdrht", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(source, sys.executable, "-m", "build", "--wheel", "--no-isolation")
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(installed)
    assert (installed / "sdrht/report/templates/index.html").is_file()
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    script = f"import sys; sys.modules.update(dict.fromkeys({PIPELINE_ONLY}))\n{example}"
    output = run(installed, sys.executable, "-c", script + "import sdrht; print(sdrht.__file__)")
    assert "True" in output and str(installed) in output
