"""The warning of rows that lie far outside the training rows."""

import warnings

import numpy as np
import pandas as pd
import pytest

from sdrht.baselines import LR
from sdrht.cli import main
from sdrht.inference.extrapolation import ExtrapolationWarning, warn_of_far_rows
from sdrht.loading import from_bytes
from sdrht.tabular.features import Encoding

Y = np.arange(40) % 2
TABLE = pd.DataFrame({"mass": np.linspace(10, 20, 40), "ink": [0.0] * 39 + [0.01]})


def cautions(model, batch):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_far_rows(model, np.array(batch, dtype=float))
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("mass, is_far", [(-21, True), (-19, False), (49, False), (51, True)])
def test_a_row_is_far_beyond_three_widths_of_the_training_range(mass, is_far):
    assert len(cautions(LR().fit(TABLE, Y), [[mass, 0]])) == is_far


def test_a_mostly_blank_column_and_a_handful_of_rows_set_no_limits():
    assert not cautions(LR().fit(TABLE, Y), [[15, 1]])
    assert not cautions(LR().fit(TABLE[:6], Y[:6]), [[1000, 0]])


def test_a_stored_model_warns_in_its_test_and_names_the_cell():
    model = from_bytes(LR().fit(TABLE, Y).calibrate(TABLE + np.array([0.1, 0])).to_bytes())
    batch = pd.DataFrame({"ink": 0.0, "mass": [12, 150, 13, 170]})
    words = "2 of 4. The first is data row 2, where 'mass' is 150 and training had 10 to 20"
    with pytest.warns(ExtrapolationWarning, match=words):
        model.test(batch)


def test_a_model_of_standardised_rows_speaks_in_the_tables_units():
    encoding = Encoding(["mass"], [None], np.zeros(1), [], np.array([15.0]), np.array([5.0]))
    model = LR().fit(np.linspace(-1, 1, 40)[:, None], Y).set_encoding(encoding)
    assert "'mass' is 65 and training had 10 to 20" in cautions(model, [[10]])[0]


@pytest.mark.parametrize("command", ["test", "predict"])
def test_the_commands_warn_once_and_only_of_far_rows(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(20, 1, size=(110, 2)), columns=["a", "b"])
    rows[:100].assign(y=np.arange(100) % 2).to_csv("train.csv", index=False)
    assert main(["fit", "train.csv", "--label", "y", "--folds", "0", "-o", "model.h5"]) == 0
    for factor, count in ((1, 0), (10, 1)):
        (factor * rows[100:]).to_csv("batch.csv", index=False)
        capsys.readouterr()
        assert main([command, "model.h5", "batch.csv"]) == 0
        assert capsys.readouterr().err.count("Far outside the training rows: 10 of 10") == count
