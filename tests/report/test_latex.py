"""Every published table, and a hostile one, under pdflatex."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from projects import ROOT

from sdrht.report import accuracy, page, threats
from sdrht.report.results import Run
from sdrht.report.table import Column, Number, Table

PREAMBLE = r"\documentclass[11pt]{article}\usepackage[margin=1in]{geometry}\usepackage{booktabs}"
HOSTILE = r"\input{x} 50% & $a_1^2$ #~ [b] <α ≤ Ω> größe 中文 " + "W" * 30


def hostile_table():
    rows = [f"[{row}] {HOSTILE[: 3 * row]}" for row in range(40)]
    numbers = {row: Number(-100.25, 12.5, 2, bold=True) for row in rows}
    columns = [Column(f"λ_{place} of many", numbers, group=f"g{place // 5}") for place in range(14)]
    columns.append(Column("Note", dict.fromkeys(rows, "0123456789abcdef" * 4)))
    return Table("a_b", HOSTILE[:60], "Name", rows, columns)


def test_a_table_in_parts_loses_no_cell_and_labels_each_float():
    text = hostile_table().latex()
    labels = re.findall(r"\\label\{(.*)\}", text)
    assert (
        text.isascii()
        and text.count("100.25") == 40 * 14
        and labels[:2] == ["tab:a_b", "tab:a_b-2"]
    )
    assert len(set(labels)) == text.count(r"\caption") == text.count(r"\begin{table}")


def has_latex():
    tools = all(map(shutil.which, ["pdflatex", "kpsewhich"]))
    return tools and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).stdout


@pytest.mark.skipif(not has_latex(), reason="pdflatex with booktabs is not installed.")
def test_every_table_compiles_and_fits_the_page(tmp_path, monkeypatch):
    rows = sorted(ROOT.glob("reports/paper/rows/*.parquet"))
    for module, name in ((accuracy, "error_curves"), (threats, "threat_curves")):
        monkeypatch.setattr(module, name, lambda _: [])
    run = Run.of([pd.read_parquet(path).query("trial < 2") for path in rows], None, {})
    blocks = [block for section in page.arrange(run) for block in section.blocks]
    tables = [table.latex() for block in blocks for table in block.tables]
    body = "\\clearpage\n".join([hostile_table().latex(), *tables])
    (tmp_path / "t.tex").write_text(rf"{PREAMBLE}\begin{{document}}{body}\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert tables and "Output written" in log
    assert not re.findall(r"^!.*|Overfull.*|Float too large.*", log, re.M)
