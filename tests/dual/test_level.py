import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from sdrht import DualSDRHT
from sdrht.inference.pvalue import permutation_test
from sdrht.pipeline.levels import simulate
from sdrht.pipeline.sections import Levels


def test_scikit_learn_checks():
    results = check_estimator(DualSDRHT(steps=3), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_the_robust_tests_hold_their_level_where_the_plain_one_fails():
    rows = simulate(Levels(batches=300, offsets=(0, 0.15), wild_rows=(4,)), seed=0)
    rate = {(r["variant"], r["threat"], r["size"], r["metric"]): r["value"] for r in rows}
    assert rate["robust", "offset", 0.15, "level"] < 9 and rate["robust", "offset", 0, "power"] > 90
    assert rate["plain", "offset", 0.15, "level"] > 25
    assert rate["robust", "wild", 4, "level"] < 9 < rate["plain", "wild", 4, "level"]


def test_no_move_within_the_budget_lowers_the_p_value_below_the_honest_one():
    rng, y = np.random.default_rng(0), np.repeat([0, 1], 30)
    model = DualSDRHT(budget=0.2, steps=10, random_state=0).fit(
        rng.normal(size=(60, 3)) + y[:, None], y
    )
    model.calibrate(rng.normal(size=(40, 3)))
    for batch in rng.normal(size=(5, 8, 3)):
        honest = permutation_test(model.decision_function(batch), model.calibration_scores_, 0.05)
        for move in (0.2, rng.uniform(-0.2, 0.2, batch.shape)):
            assert model.test(rng.permutation(batch + move)).pvalue >= honest.pvalue


@pytest.mark.parametrize("sizes", [(3, 9), (20, 50), (80, 100), (60, 10)])
def test_lowering_a_score_never_lowers_the_p_value(sizes):
    rng = np.random.default_rng(0)
    batch, calibration = (rng.normal(size=size) for size in sizes)
    pvalues = []
    for _ in range(6):
        pvalues.append(permutation_test(rng.permutation(batch), calibration, 0.5, 999).pvalue)
        batch[rng.integers(len(batch))] -= 0.01
    assert pvalues == sorted(pvalues)
