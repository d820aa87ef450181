"""`reference=` chooses the kernel estimate, and "auto" follows the other arguments."""

import numpy as np
import pytest

from sdrht import SDRHT
from sdrht.cli import main
from sdrht.errors import InputError

Y = np.arange(40) % 2
X = np.random.default_rng(0).normal(size=(40, 3)) + Y[:, None]
SELECT_EQUAL = [
    {"scale": "standard"},
    {"scale": "warped"},
    {"epsilon": 1.0},
    {"shrinkage": 1.0},
    {"threshold": 0.0},
    {"radius": 0.1},
    {"start": "paper"},
    {"penalty": "exact"},
    {"penalty": "paper"},
]


def fitted(X=X, y=Y, **options):
    return SDRHT(steps=0, random_state=0, **options).fit(X, y)


@pytest.mark.parametrize(
    ("options", "reference"),
    [({}, "equal"), ({"scale": "learned"}, "learned"), *((o, "equal") for o in SELECT_EQUAL)],
)
def test_auto_gives_the_model_that_naming_it_gives(options, reference):
    auto, named = fitted(**options), fitted(reference=reference, **options)
    assert auto.reference_["reference"] == named.reference_["reference"] == reference
    assert (auto.decision_function(X) == named.decision_function(X)).all()


@pytest.mark.parametrize("reference", ["equal", "learned"])
def test_a_named_reference_is_kept_where_auto_would_learn_one(reference):
    y = np.arange(600) // 300
    rows = np.random.default_rng(0).normal(size=(600, 12)) * (1 + 0.5 * y)[:, None]
    model = fitted(rows, y, reference=reference)
    assert model.reference_["reference"] == reference


@pytest.mark.parametrize(
    ("reference", "options"),
    [
        ("equal", {"scale": "learned"}),
        ("learned", {"scale": "none"}),
    ],
)
def test_an_argument_that_contradicts_it_is_refused(reference, options):
    with pytest.raises(InputError, match=f"{next(iter(options))}=.* contradicts reference="):
        fitted(reference=reference, **options)


def test_the_weighted_reference_is_refused_with_its_successor():
    with pytest.raises(InputError, match="Use KernelDetector"):
        fitted(reference="weighted")


def test_the_command_line_takes_it(tmp_path, capfd):
    np.savetxt(tmp_path / "t.csv", np.c_[X, Y], delimiter=",", header="a,b,c,y", comments="")
    words = ["fit", str(tmp_path / "t.csv"), "--label", "y", "-o", str(tmp_path / "m.h5")]
    words += ["--folds", "0", "--steps", "0", "--reference"]
    assert main([*words, "equal"]) == 0 and "reference equal" in capfd.readouterr().out
    for more, message in [
        (["weighted"], "no weighted reference"),
        (["equal", "--method", "kernel"], "--reference has no meaning with --method kernel"),
        (["equal", "--budget", "1"], "--reference has no meaning with --budget"),
        (["same"], "not a reference"),
    ]:
        assert main([*words, *more]) == 2 and message in capfd.readouterr().err
