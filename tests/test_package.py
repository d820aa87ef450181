"""The wheel, away from the checkout and without the pipeline's packages."""

import re
import shutil
import sys
import zipfile

import pytest
from projects import ROOT, documented_file, edit_params, run
from ruamel.yaml import YAML

from sdrht.pipeline.params import read
from sdrht.support.files import read_json
from sdrht.support.template import project_files

pytestmark = pytest.mark.xdist_group("package")
PIPELINE_ONLY = ["dvc", "ot", "cvxpy", "pydantic", "ruamel", "torchvision", "matplotlib", "jinja2"]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel is built from the source distribution, so that both are whole."""
    source, installed = map(tmp_path_factory.mktemp, ("source", "installed"))
    shutil.copytree(ROOT / "sdrht", source / "sdrht", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", *project_files(ROOT)):
        (source / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    run(source, sys.executable, "-m", "build", "--no-isolation")
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(installed)
    return installed


def test_the_readmes_python_runs_from_a_wheel(installed):
    assert (installed / "sdrht/report/templates/index.html").is_file()
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    script = f"import sys; sys.modules.update(dict.fromkeys({PIPELINE_ONLY}))\n{example}"
    output = run(installed, sys.executable, "-c", script + "import sdrht; print(sdrht.__file__)")
    assert " H1" in output and str(installed) in output


def test_a_new_project_runs_the_documented_code_and_refits_what_an_edit_reaches(
    installed, tmp_path, monkeypatch
):
    monkeypatch.setenv("PYTHONPATH", str(installed))
    run(tmp_path, sys.executable, "-m", "sdrht", "init", ".")
    for name in ("centroid.py", "rings.py", "mine.py"):
        (tmp_path / name).write_text(documented_file(name), "utf-8")
    page = (ROOT / "docs/extending.md").read_text("utf-8")
    entry = YAML(typ="safe").load(re.search(r"```yaml\n(  mine:.*?)```", page, re.S)[1])["mine"]
    recipe = read("method.sdrht_hycnn.options", dict, ROOT / "params.yaml")
    assert [name for name, own in entry["options"].items() if recipe[name] != own] == ["network"]
    entry["options"] |= {"steps": 3, "batch_size": 50}
    changes = {
        "experiments": ["own"],
        "experiment.own.data": {"kind": "python", "function": "rings.load"},
        "experiment.own.sampling.trials": 2,
        "methods": ["centroid", "mine", "lr"],
        "method.centroid": {"estimator": "centroid.Centroid"},
        "method.mine": entry,
        "attack": None,
        "study": None,
        "run.workers": 1,
    }
    edit_params(tmp_path, changes)
    assert "warning: " not in run(tmp_path, "dvc", "repro").replace("warning in", "")
    metrics = read_json(tmp_path / "reports/metrics.json")["own"]["n20"]
    assert list(metrics) == changes["methods"] and metrics["mine"] != metrics["centroid"]
    assert "centroid" in (tmp_path / "reports/index.html").read_text("utf-8")
    source = (tmp_path / "mine.py").read_text("utf-8")
    (tmp_path / "mine.py").write_text(source.replace("100 +", "10 +"), "utf-8")
    edit_params(tmp_path, {"run.workers": 2})
    assert "train-own: reused 4 of 6 tasks" in run(tmp_path, "dvc", "repro", "train")
