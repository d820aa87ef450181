"""`help` lists every argument of the public classes, with its true default."""

import inspect
import re

import pytest

from sdrht import SDRHT, DualSDRHT, baselines
from sdrht.evaluation import pgd

PUBLIC = [SDRHT, DualSDRHT, pgd, *(getattr(baselines, name) for name in baselines.__all__)]


@pytest.mark.parametrize("public", PUBLIC)
def test_every_argument_is_documented(public):
    section = inspect.getdoc(public).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^(\w+) : .*?(?:, default=(.*))?$", section, re.M)
    documented = {name: eval(text) if text else inspect.Parameter.empty for name, text in entries}
    parameters = inspect.signature(public).parameters
    assert documented == {name: parameter.default for name, parameter in parameters.items()}
