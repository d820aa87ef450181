"""The docs' links and examples."""

import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from projects import PAGES, ROOT, blocks, commands, documented_file
from sklearn.datasets import make_moons

from benchmarks import publish
from sdrht import SDRHT
from sdrht.cli import main


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_what_it_names(page):
    links = re.findall(r"\[([^]]*)\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for text, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)
        names_code = target.suffix == ".py" and not text.endswith(".py`")
        for name in text.strip("`").split(".") if names_code else ():
            assert re.search(rf"(def|class) {name}\b", target.read_text("utf-8")), (path, name)


def test_the_tables_of_results_are_those_of_the_tracked_rows():
    page = publish.PAGE.read_text("utf-8")
    assert {found[1] for found in publish.MARKED.findall(page)} == publish.TABLES.keys()
    assert page == publish.filled(page), "Run `python -m benchmarks.publish`."


def test_the_documented_penalty_and_loss_train_and_certify(tmp_path, monkeypatch):
    (tmp_path / "parts.py").write_text(documented_file("parts.py"), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    X, y = make_moons(40, noise=0.1, random_state=0)
    model = SDRHT(penalty="parts.movement", loss="parts.cubic", steps=10, random_state=0).fit(X, y)
    certificate = model.certificate()
    del sys.modules["parts"]
    assert model.score(X, y) > 0.9 and 0 < certificate.lower < certificate.upper < 2


def users_files():
    """Stand-ins for the tables that the docs call the reader's own."""
    rng, species = np.random.default_rng(0), np.arange(45) % 3
    table = pd.DataFrame(rng.normal(species[:, None], size=(45, 8)), columns=list("abcdefgh"))
    table[:5].add(2).to_csv("batch.csv", index=False)
    table.assign(y=species > 0).to_csv("no-header.data", index=False, header=False)
    names = np.array(["Adelie", "Gentoo", "Chinstrap"])
    table.assign(species=names[species]).to_csv("penguins.csv", index=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.usefixtures("brief_worst_case")
def test_the_commands_and_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    """Those that need a benchmark's results are run by pipeline/test_dvc.py."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    users_files()
    for words in commands(page):
        assert words[0] == "compare" or main(words) == 0, capsys.readouterr().err
    names = {"__name__": "example"}
    for example in blocks(page, "python"):
        if "sdrht.pipeline" not in example:
            exec(example, names)
