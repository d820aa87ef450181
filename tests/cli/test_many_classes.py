"""Every command on a table of three classes."""

import io
from pathlib import Path

import pandas as pd
import pytest
from sklearn.datasets import load_wine

KINDS = ["barolo", "grignolino", "barbera"]


@pytest.fixture
def wines(run):
    X, y = load_wine(return_X_y=True, as_frame=True)
    table = X.assign(kind=[KINDS[k] for k in y]).sample(frac=1, random_state=0)
    table[:150].to_csv("t.csv", index=False)
    table[150:].to_csv("new.csv", index=False)
    table[150:].query("kind == 'barolo'").to_csv("barolo.csv", index=False)
    fit, _ = run("fit", "t.csv", "--label", "kind", "-o", "m.h5", "--json")
    assert fit["classes"] == sorted(KINDS) and len(fit["cross_validation"]["by_class"]) == 3
    return table[150:]


def test_a_batch_gets_a_pvalue_for_each_class(run, wines):
    result, _ = run("test", "m.h5", "barolo.csv", "--json", "--plot", "p.svg")
    assert (result["h0"], result["outcome"], result["plausible"]) == ("barbera", "H1", ["barolo"])
    assert set(result["pvalues"]) == set(KINDS) and "barbera" in Path("p.svg").read_text()
    gate = ("test", "m.h5", "barolo.csv", "--fail-on-reject", "--h0")
    assert "Plausible:   'barolo'" in run(*gate, "barolo")[0]
    assert "in favour of H1 ('barolo')" in run(*gate, "grignolino", code=4)[0]


def test_predict_sample_and_stress_follow(run, wines):
    predicted = pd.read_csv(io.StringIO(run("predict", "m.h5", "new.csv")[0]))
    assert (predicted["prediction"] == wines["kind"].to_numpy()).mean() > 0.9
    samples = pd.read_csv(io.StringIO(run("sample", "m.h5", "--hypothesis", "barolo", "-n", 20)[0]))
    assert samples["proline"].mean() > 950  # The other wines have about half as much.
    stress, _ = run("stress", "m.h5", "new.csv", "--label", "kind", "--json", "--plot", "p.svg")
    unmoved, *_, furthest = stress["errors"]
    assert len(unmoved["by_class"]) == 3 and unmoved["mean"] < 0.1 < furthest["mean"]
    assert "under H2" in run("stress", "m.h5", "new.csv", "--label", "kind")[0]
