"""H0, H1 or neither, which class is H0, and more than two classes."""

import numpy as np
import pytest

from sdrht import DualSDRHT, KernelDetector, cross_calibrate
from sdrht.baselines import LR
from sdrht.errors import InputError
from sdrht.loading import from_bytes

pytestmark = pytest.mark.filterwarnings("ignore:Far outside the training rows")
CENTRES = {"ok": [0, 0, 0], "faulty": [3, 0, 0], "worn": [0, 3, 0], "new": [-6, 0, 9]}


def rows(rng, count, *kinds):
    X = np.vstack([rng.normal(size=(count, 3)) + CENTRES[kind] for kind in kinds])
    return X, np.repeat(kinds, count)


def calibrated(rng, detector):
    return detector.fit(*rows(rng, 50, "ok", "faulty")).calibrate(rows(rng, 100, "ok")[0])


def test_a_batch_like_neither_class_is_rejected_though_it_scores_low():
    rng = np.random.default_rng(0)
    model = calibrated(rng, LR(h0="ok"))
    results = [model.test(rows(rng, 10, kind)[0]) for kind in ("ok", "faulty", "new")]
    assert [own.outcome for own in results] == ["H0", "H1", "neither"]
    assert results[2].reject and results[2].statistic < results[0].statistic


def test_a_wild_row_on_either_side_hides_no_alarm_and_raises_none():
    rng = np.random.default_rng(1)
    model, known = calibrated(rng, LR(h0="ok")), rows(rng, 100, "ok")[0]
    sound, faulty = rows(rng, 5, "ok")[0], rows(rng, 5, "faulty")[0]
    faulty[0, 0], sound[0, 0] = -9999, 9999
    assert model.test(faulty).reject and not model.test(sound).reject
    known[0, 0] = 9999
    assert model.calibrate(known).test(faulty[1:]).pvalue < 0.001


def test_moves_within_a_budget_cannot_make_a_batch_novel():
    rng = np.random.default_rng(2)
    model = calibrated(rng, DualSDRHT(budget=2.5, steps=2, h0="ok", random_state=0))
    batch = rows(rng, 20, "ok")[0]
    assert not model.test(batch + 2.5 * np.sign(batch) * [0, 1, 1]).reject
    assert model.test(batch + np.array([0, 0, 30])).outcome == "neither"


def test_h0_is_named_and_rows_of_the_other_class_cannot_calibrate():
    rng = np.random.default_rng(3)
    X, y = rows(rng, 50, "ok", "faulty")
    named, sorted_first = from_bytes(LR(h0="ok").fit(X, y).to_bytes()), LR().fit(X, y)
    assert named.classes_.tolist() == ["ok", "faulty"]
    assert named.decision_function(X) == pytest.approx(-sorted_first.decision_function(X), abs=1e-3)
    with pytest.raises(InputError, match="for 'ok', but H0 is 'faulty'"):
        sorted_first.calibrate(rows(rng, 40, "ok")[0])
    with pytest.raises(InputError, match="'fine', which is no label"):
        LR(h0="fine").fit(X, y)


def test_a_weak_model_too_refuses_the_other_class_and_labels_in_place_of_groups():
    rng, y = np.random.default_rng(7), np.arange(200) % 2
    X, fresh = rng.normal(size=(2, 200, 1)) + 0.9 * y[:, None]  # The best accuracy is 67%.
    model = LR().fit(X, y).calibrate(fresh[y == 0])
    assert model.predict(fresh[y == 1]).mean() < 0.75
    with pytest.raises(InputError, match="for 1, but H0 is 0"):
        model.calibrate(fresh[y == 1])
    with pytest.raises(InputError, match="y=labels"):
        model.calibrate(fresh, y)


@pytest.mark.parametrize("by_folds", [False, True])
def test_each_of_three_classes_is_tested_and_the_set_covers_the_true_one(by_folds):
    rng, kinds = np.random.default_rng(4), ["ok", "faulty", "worn"]
    model = KernelDetector(h0="ok", random_state=0)
    if by_folds:
        model = cross_calibrate(model, *rows(rng, 60, *kinds))
    else:
        X, y = rows(rng, 80, *kinds)
        model.fit(*rows(rng, 30, *kinds)).calibrate(X, y=y)
    model = from_bytes(model.to_bytes())
    sets = [(kind, model.test(rows(rng, 3, kind)[0]).plausible) for kind in kinds * 20]
    assert np.mean([own == [kind] for kind, own in sets]) > 0.8
    worn = rows(rng, 5, "worn")[0]
    result, turned = model.test(worn), model.test(worn, h0="worn")
    assert result.reject and not turned.reject and turned.pvalue == result.pvalues["worn"]
    assert model.test(rows(rng, 5, "new")[0]).outcome == "neither"


@pytest.mark.parametrize("is_discrete", [False, True])
def test_classes_that_lie_far_apart_or_on_few_values_keep_their_power(is_discrete):
    rng = np.random.default_rng(5)

    def draw(count, k):
        if is_discrete:
            return rng.binomial(4, 0.2 + 0.6 * k, (count, 2))
        return rng.normal(60 * k, 1, (count, 2))

    model = LR().fit(np.vstack([draw(300, 0), draw(300, 1)]), np.repeat([0, 1], 300))
    assert model.calibrate(draw(100, 0)).test(draw(5, 1)).outcome == "H1"


def test_a_mixture_cannot_calibrate_and_a_tiny_class_absorbs_no_new_fault():
    rng = np.random.default_rng(6)
    model = KernelDetector(h0="ok", random_state=0).fit(*rows(rng, 30, "ok", "faulty", "worn"))
    with pytest.raises(InputError, match="but H0 is 'ok'"):
        model.calibrate(rng.permutation(rows(rng, 20, "faulty", "worn")[0]))
    X, y = (own[:61] for own in rows(rng, 30, "ok", "faulty", "worn"))
    assert model.calibrate(X, y=y).test(rows(rng, 5, "new")[0]).outcome == "neither"
