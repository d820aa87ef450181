"""The paper's Gaussian draw, simulated rows of the user's own, and tables that repeat rows."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdrht.datasets.function_source import Function
from sdrht.datasets.sampling import Sampling, draw
from sdrht.datasets.sources import Gaussian, Table
from sdrht.errors import InputError


def drawn(source, **setting):
    sampling = Sampling(trials=6, test_size=10, settings={"s": setting})
    draws = draw("e", "s", source, source.fetch(Path()), sampling, 0)
    return draws, np.split(draws.X[draws.rows], np.cumsum(draws.sizes)[:-1], axis=1)


@pytest.mark.parametrize("mirrored", [True, False])
def test_each_component_gives_half_of_the_training_rows(mirrored):
    draws, parts = drawn(Gaussian(kind="gaussian", separation=9), n=10, d=8, mirrored=mirrored)
    for k in (0, 1):
        nearest = np.linalg.norm(parts[k][:, :, None] - draws.means[k], axis=3).argmin(2)
        assert (nearest.sum(1) == 5).all()
    centres = draws.means.reshape(4, -1)
    assert np.allclose(draws.means.sum(1), 0) == mirrored
    assert mirrored or np.allclose(centres @ centres.T, 8 * 81 * np.eye(4))


def simulated(monkeypatch, function):
    monkeypatch.setattr(sys.modules["pathlib"], "simulate", function, raising=False)
    return Function(kind="python", function="pathlib.simulate", simulated=True)


def test_a_simulated_source_draws_each_trial_and_can_shift_its_test_rows(monkeypatch):
    def simulate(seed, sizes, training):
        y = np.repeat(["b", "a"], sizes[::-1])
        rows = np.random.default_rng(seed).random((len(y), 1)) + 10 * (y == "b")[:, None]
        return rows + (0 if training else 100), y

    draws, parts = drawn(simulated(monkeypatch, simulate), n=(3, 4))
    assert [(part.shape[1], set(part.astype(int).ravel())) for part in parts] == [
        *((3, {0}), (4, {10}), (10, {100}), (10, {110}))
    ]
    assert len(np.unique(draws.X % 1)) == len(draws.X)


@pytest.mark.parametrize(("extra", "cause"), [(1, r"Return \(3, 3\)"), (0, "its training rows")])
def test_a_simulated_source_that_ignores_its_arguments_is_refused(monkeypatch, extra, cause):
    def simulate(seed, sizes, training):
        y = np.repeat([0, 1], np.add(sizes, extra))
        return np.random.default_rng(0).random((len(y), 3)), y

    with pytest.raises(InputError, match=cause):
        drawn(simulated(monkeypatch, simulate), n=3)


@pytest.mark.parametrize(("digits", "kept"), [(6, 60), (0, 180)])
def test_copies_in_a_table_are_left_out_and_coarse_rows_are_not(tmp_path, digits, kept):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(60, 3)).round(digits), columns=list("abc"))
    pd.concat([table.assign(y=np.arange(60) % 2)] * 3).to_csv(tmp_path / "t.csv", index=False)
    assert len(Table(kind="table", source=tmp_path / "t.csv", label="y").fetch(tmp_path).X) == kept
