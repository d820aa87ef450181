"""The docs' links and examples."""

import re
import sys

import pytest
from projects import ROOT, documented_file
from sklearn.datasets import make_moons

from sdrht import SDRHT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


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


def test_the_documented_penalty_and_loss_train_and_certify(tmp_path, monkeypatch):
    (tmp_path / "parts.py").write_text(documented_file("parts.py"), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    X, y = make_moons(40, noise=0.1, random_state=0)
    model = SDRHT(penalty="parts.movement", loss="parts.cubic", steps=20, random_state=0).fit(X, y)
    certificate = model.certificate()
    del sys.modules["parts"]
    assert model.score(X, y) > 0.9 and 0 < certificate.lower < certificate.upper < 2


@pytest.mark.parametrize("name", ["testing", "stress", "library"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_examples_run_with_no_warning(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / f"docs/{name}.md").read_text("utf-8"), re.S
    ):
        exec(example, names)
    assert capsys.readouterr().out
