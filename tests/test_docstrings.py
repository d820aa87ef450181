"""`help` lists every argument of the public classes and methods, and what each method returns."""

import inspect
import re

import pytest

import sdrht
from sdrht import baselines, evaluation, pipeline
from sdrht.datasets.table import read_table
from sdrht.loading import from_bytes
from sdrht.robust.certificate.bounds import Certificate
from sdrht.robust.oracle import solve_on_grid

PACKAGES = (sdrht, baselines, evaluation, pipeline)
EXPORTED = [getattr(own, name) for own in PACKAGES for name in own.__all__]
PUBLIC = [*EXPORTED, read_table, from_bytes, solve_on_grid]
# A network's own helpers are not for users, and scikit-learn documents these two.
SKIPPED = {"layers", "start_random", "place_units", "scale", "get_params", "set_params"}
METHODS = {
    f"{kind.__name__}.{name}": (kind, name)
    for kind in [*filter(inspect.isclass, EXPORTED), Certificate]
    for name, method in inspect.getmembers(kind, inspect.isfunction)
    if method.__module__.startswith("sdrht.") and name[0] != "_" and name not in SKIPPED
}


def check(function, text):
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^(\w+) : .*?(?:, default=(.*))?$", section, re.M)
    documented = {name: eval(text) if text else inspect.Parameter.empty for name, text in entries}
    signature = inspect.signature(function)
    given = {name: own.default for name, own in signature.parameters.items() if name != "self"}
    assert documented == given
    if not inspect.isclass(function) and signature.return_annotation is not None:
        assert "Returns\n-------\n" in text


@pytest.mark.parametrize("public", PUBLIC)
def test_every_argument_is_documented(public):
    check(public, inspect.getdoc(public))


@pytest.mark.parametrize("name", METHODS)
def test_every_method_documents_its_parameters_and_its_result(name):
    method = getattr(*METHODS[name])
    check(method, inspect.getdoc(method))
