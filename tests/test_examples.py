"""Each example script draws its picture, and shows what examples/README.md says of it."""

import re
import runpy

import matplotlib.pyplot as plt
import pytest
from projects import ROOT


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    def printed(name):
        runpy.run_path(f"{ROOT}/examples/{name}.py", run_name="__main__")
        assert (tmp_path / f"{name}.png").stat().st_size > 5000
        lines = capsys.readouterr().out.splitlines()
        return [[float(n) for n in re.findall(r"\d+\.?\d*", line)] for line in lines]

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield printed
    plt.close("all")


def test_a_smaller_lambda_moves_the_distributions_further(example):
    large, middle, small = example("least_favourable")
    assert large[1] < middle[1] < small[1]


def test_an_own_network_does_as_well_as_the_hycnn(example):
    (hycnn,), (own,) = example("own_network")
    assert hycnn > 90 and own == pytest.approx(hycnn, abs=2)


def test_groups_restore_the_level(example):
    plain, grouped = example("grouped_rows")
    assert plain[0] > 15 and grouped[0] <= 8 and grouped[1] > 80


def test_the_worst_case_harms_more_than_noise(example, brief_worst_case):
    rows = example("stress_test")
    assert len(rows) == 3 and all(worst > 2 * noisy for _, worst, noisy in rows)
