"""A user's own method and data set, and the checks that come before a run."""

import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from projects import TINY, documented_file, edit_params

from sdrht.component import Component
from sdrht.datasets.function_source import Function
from sdrht.detector import Detector
from sdrht.errors import InputError
from sdrht.loading import from_bytes
from sdrht.pipeline.checking import check
from sdrht.pipeline.methods import Plan, new_estimator
from sdrht.pipeline.params import read
from sdrht.pipeline.sections import Params
from sdrht.pipeline.software import own_software, software_of
from sdrht.project.presets import applied

FILES = {
    "mine/__init__.py": "",
    "mine/method.py": "from .parts import SIZE\nimport helper\nimport numpy\nclass Mine: ...\n",
    "mine/parts.py": "from sdrht import DualSDRHT\nSIZE = 1\n",
    "mine/unused.py": "",
    "helper.py": "def load(): return [[0], [1]], ['b', 'a']\n",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for base in (Detector, Component):
        new_estimator("LR"), new_estimator("DualSDRHT")
        monkeypatch.setattr(base, "registry", dict(base.registry))
    (tmp_path / "mine").mkdir()
    for name, text in (FILES | {"centroid.py": documented_file("centroid.py")}).items():
        (tmp_path / name).write_text(text, "utf-8")
    yield tmp_path
    for name in ("centroid", "helper", "clash"):
        sys.modules.pop(name, None)


def test_the_record_follows_the_users_imports_and_no_further():
    def changed(name, line):
        before = [own_software([path]) for path in ("mine.method.Mine", "helper.load")]
        Path(name).write_text(FILES[name] + line)
        after = [own_software([path]) for path in ("mine.method.Mine", "helper.load")]
        return [old != new for old, new in zip(before, after, strict=True)]

    assert changed("mine/unused.py", "x = 1") == [False, False]
    assert changed("mine/parts.py", "x = 1") == [True, False]
    assert changed("mine/__init__.py", "x = 1") == [True, False]
    assert changed("helper.py", "x = 1") == [True, True]
    assert own_software(["mine.method.Mine"])["numpy"] == np.__version__
    with pytest.raises(InputError, match=r"helper\.py is not valid Python"):
        changed("helper.py", "def")


def checked(changes):
    edit_params(Path(), TINY | changes)
    check(params := Params.of())
    return params


def test_an_unusable_method_is_refused():
    Path("clash.py").write_text("1 / 0")
    with pytest.raises(InputError, match=r"method\.own\.estimator.*ZeroDivisionError"):
        checked({"methods": ["own"], "method.own": {"estimator": "clash.SVM"}})


def test_a_users_class_replaces_none_of_the_librarys():
    Path("clash.py").write_text("from sdrht.baselines import LR\nclass SVM(LR): ...")
    checked({"methods": ["own"], "method.own": {"estimator": "clash.SVM"}})
    for name, module in (("SVM", "sdrht.baselines.svm"), ("clash.SVM", "clash")):
        stored = new_estimator(name).fit([[0], [1]], [0, 1]).to_bytes()
        assert type(from_bytes(stored)).__module__ == module


@pytest.mark.parametrize("argument", ["network", "penalty", "loss"])
def test_the_record_follows_an_option_that_names_the_users_code(argument):
    for plan in (
        Plan("SDRHT", {argument: "helper.load"}),
        Plan("SDRHT", grid={argument: ["helper.load"]}),
    ):
        assert list(software_of(plan)) == ["helper.py"]


@pytest.mark.parametrize(
    ("returned", "named"),
    [
        ("None", r"must return \(X, y\)"),
        ("[[0], [1]], [0, 0]", "1 classes"),
        ("[[0], [None]], [0, 1]", "missing"),
        ("[[0]], [0, 1]", "one label for each row"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_unusable_data_is_refused(returned, named):
    assert Function(kind="python", function="helper.load").fetch(Path()).labels.tolist() == [1, 0]
    Path("clash.py").write_text(f"def load(): return {returned}")
    with pytest.raises(InputError, match=named):
        Function(kind="python", function="clash.load").fetch(Path())


def test_a_clusters_gpu_does_not_serve_the_latent_stages(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    cluster = {"device": "cuda", "run.scheduler": "tcp://127.0.0.1:8786"}
    assert checked(cluster).device == "cuda"
    with pytest.raises(InputError, match=r"device: .*latent stages run on this machine"):
        checked(cluster | {"latents": ["digits"]})
    with pytest.raises(InputError, match="device: "):
        checked(cluster | {"device": "gpu"})


@pytest.mark.parametrize(("encoding", "line"), [("cp1252", 2), ("utf-16", 1)])
def test_params_in_another_encoding_get_a_line_and_a_remedy(encoding, line):
    Path("params.yaml").write_text("seed: 0\n# café\n", encoding)
    for attempt in (lambda: read("seed", int), lambda: applied("any.yaml")):
        with pytest.raises(InputError, match=f"line {line}.*Save the file as UTF-8"):
            attempt()
