"""How a rejection is explained."""

import numpy as np
import pandas as pd


def test_a_batch_of_unseen_levels_is_not_explained_by_a_level_that_neither_side_has(run):
    rng = np.random.default_rng(0)
    sites = ["a"] * 20 + ["b"] * 20 + ["c"] * 80
    table = pd.DataFrame({"colour": sites, "x": rng.normal(size=120), "y": [1] * 40 + [0] * 80})
    table.sample(frac=1, random_state=0).to_csv("train.csv", index=False)
    pd.DataFrame({"colour": "new", "x": rng.normal(size=8)}).to_csv("batch.csv", index=False)
    run("fit", "train.csv", "--label", "y", "--folds", 0, "-o", "model.h5")
    result, _ = run("test", "model.h5", "batch.csv", "--json")
    driver = result["drivers"]["columns"][0]
    assert (driver["level"], driver["batch"], driver["h0"]) == ("c", 0, 1)
