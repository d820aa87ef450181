import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdrht
from sdrht.cli import main
from sdrht.errors import DivergenceError

ROOT = Path(__file__).parents[2]
TRAIN, NEW, BATCH = (ROOT / "examples" / f"{name}.csv" for name in ("train", "new", "batch"))
FEATURES = ["radius", "texture", "area", "smoothness"]
QUICK = ["--steps", "0", "--folds", "0"]
FIT = ["fit", TRAIN, "--label", "diagnosis"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "model.h5"
    assert main(list(map(str, [*FIT, "-o", path, "--steps", 5, "--folds", 0, "-q"]))) == 0
    return path


def test_fit_reports_its_choices_and_errors(run):
    words = [*FIT, "-o", "m.h5", "--steps", 0, "--folds", 3, "--epsilon", 0.5, "--lam", 7]
    report, err = run(*words, "--json")
    assert (report["h0"], report["training_rows"]) == ("benign", [60, 40])
    assert report["calibration"]["smallest_pvalue"] == 1 / 21
    assert report["fixed"] == {"steps": 0, "seed": 0, "epsilon": 0.5, "lam": [7, 7]}
    errors = report["cross_validation"]
    assert (errors["type_i"]["rows"], errors["type_ii"]["rows"]) == (60, 40)
    assert 0 < errors["type_i"]["rate"] + errors["type_ii"]["rate"] < 0.7
    assert "fold 3 of 3" in err
    first = Path("m.h5").read_bytes()
    out, err = run(*words, "--quiet")
    assert "'benign' (first in alphabetical order" in out
    assert f"{errors['type_ii']['rate']:.1%}" in out
    assert "Not tuned:     steps 0, seed 0, epsilon 0.5, lam 7" in out
    assert (err, Path("m.h5").read_bytes()) == ("", first)


def test_a_chosen_h0_that_sorts_second_is_an_ordinary_model(run):
    run(*FIT, "-o", "m.h5", "--h0", "Malignant", *QUICK)
    loaded, table = sdrht.load("m.h5"), pd.read_csv(TRAIN)
    assert loaded.classes_.tolist() == ["malignant", "benign"]
    assert loaded.feature_names_in_.tolist() == FEATURES
    assert loaded.score(table[FEATURES], table.diagnosis) > 0.75
    assert loaded.test(pd.read_csv(NEW)[FEATURES][:3]).reject
    assert not loaded.test(pd.read_csv(BATCH)[FEATURES], alpha=0.01).reject


def test_predict_agrees_with_the_library_in_every_form(run, model):
    new, loaded = pd.read_csv(NEW), sdrht.load(model)
    new[new.columns[::-1]].to_csv("turned.csv", sep=";", decimal=",", index=False)
    out, _ = run("predict", model, "turned.csv")
    found = pd.read_csv(io.StringIO(out))
    assert found.id.tolist() == new.id.tolist()
    assert found.prediction.tolist() == loaded.predict(new[FEATURES]).tolist()
    np.testing.assert_allclose(found.score, loaded.decision_function(new[FEATURES]))
    value, _ = run("predict", model, NEW, "-o", "deep/out.csv", "--json")
    assert Path("deep/out.csv").read_text() == out
    assert [row["prediction"] for row in value["predictions"]] == found.prediction.tolist()


def test_rejection_is_an_exit_code_only_on_request(run, model):
    assert run("test", model, BATCH)[0].startswith("Reject H0 ('benign')")
    assert "only because it sorts first" in run("test", model, BATCH, "--fail-on-reject", code=2)[1]
    gate = ("--fail-on-reject", "--h0", "benign")
    value, _ = run("test", model, BATCH, *gate, "--json", code=4)
    assert value["pvalue"] == sdrht.load(model).test(pd.read_csv(BATCH)[FEATURES]).pvalue
    pd.read_csv(TRAIN).query("diagnosis == 'benign'")[:30].to_csv("benign.csv", index=False)
    assert run("test", model, "benign.csv", *gate)[0].startswith("Do not reject")


def test_too_little_calibration_is_said_even_when_quiet(run, model):
    pd.read_csv(BATCH)[:1].to_csv("one.csv", index=False)
    out, err = run("test", model, "one.csv", "--alpha", 0.01, "-q")
    assert "too few calibration rows" in out
    assert "cannot reject at alpha = 0.01" in err


def test_sample_takes_a_number_or_a_label(run, model):
    out, _ = run("sample", model, "--hypothesis", 1, "-n", 7)
    assert out == run("sample", model, "--hypothesis", "MALIGNANT", "-n", 7)[0]
    drawn = pd.read_csv(io.StringIO(out))
    assert drawn.columns.tolist() == FEATURES
    np.testing.assert_allclose(drawn, sdrht.load(model).sample(7, 1, random_state=0))


def test_a_calibration_file_gives_only_its_unseen_h0_rows(run):
    table = pd.read_csv(TRAIN)
    table[:80].to_csv("a.csv", index=False)
    table[70:].to_csv("b.csv", index=False)
    words = ["fit", "a.csv", "--label", "diagnosis", "-o", "m.h5", *QUICK, "--calibration"]
    _, err = run(*words, "b.csv")
    assert "only its H0 rows" in err and "seen in training" in err
    loaded, fresh = sdrht.load("m.h5"), table[80:].query("diagnosis == 'benign'")[FEATURES]
    np.testing.assert_allclose(loaded.calibration_scores_, loaded.decision_function(fresh))
    assert "every row is taken as H0" in run(*words, NEW)[1]
    assert "also a training row" in run(*words, "a.csv", code=2)[1]


def test_two_rows_a_class_fit_with_number_labels(run):
    Path("t.csv").write_text("x,y\n1,0\n1,0\n2,1\n2,1\n")
    report, _ = run("fit", "t.csv", "--label", "y", "--h0", 1, "-o", "m.h5", "--steps", 2, "--json")
    assert report["calibration"] is report["cross_validation"] is None
    assert sdrht.load("m.h5").predict(pd.DataFrame({"x": [1, 2]})).tolist() == [0, 1]
    value, err = run("sample", "m.h5", "--hypothesis", 1, "--json")
    assert value["label"] == 0 and "give --hypothesis 0" in err


def test_a_model_from_python_needs_no_names(run):
    X, y = np.array([[0, 0], [0, 1], [5, 5], [5, 6]]), [3, 3, 8, 8]
    sdrht.SDRHT(steps=0, random_state=0).fit(X, y).save("m.h5")
    for header in ("", "a,b\n"):
        Path("t.csv").write_text(f"{header}5,5\n0,1\n")
        value, _ = run("predict", "m.h5", "t.csv", "--json")
        assert [row["prediction"] for row in value["predictions"]] == [8, 3]
    assert "takes 2 unnamed features" in run("predict", "m.h5", NEW, code=2)[1]
    assert "not calibrated" in run("test", "m.h5", "t.csv", code=2)[1]
    assert run("sample", "m.h5", "--hypothesis", 8)[0].startswith("x0,x1\n")


def test_text_stays_text(run):
    labels = ["=1+1", "[bold]\x1b[31mred"]
    rows = [f"+{row}x,{row % 2 * 9 + row / 10},{labels[row % 2]}" for row in range(12)]
    Path("t.csv").write_text("\n".join(["@ id,=A1\x1b[0m,y", *rows]))
    fitted = run("fit", "t.csv", "--label", "y", "-o", "m.h5", *QUICK)
    predicted, drawn = run("predict", "m.h5", "t.csv"), run("sample", "m.h5", "--hypothesis", 0)
    assert "[bold]" in fitted[0]
    assert "\x1b" not in "".join([*fitted, *predicted, *drawn])
    header, first, *_ = csv.reader(io.StringIO(predicted[0]))
    assert [header[0], *first[:2]] == ["'@ id", "'+0x", "'=1+1"]
    assert drawn[0].startswith("'=A1")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit none.csv --label y -o m.h5", "No such file"),
        ("fit ~$book.xlsx --label y -o m.h5", "No such file"),
        ("fit . --label y -o m.h5", "directory"),
        ("fit t.csv --label y -o .", "directory"),
        ("fit t.csv --label y -o t.csv/m.h5", "cannot be written"),
        ("fit t.csv --label y -o link.csv", "also an input"),
        ("fit t.csv --label z -o m.h5", "no column 'z'"),
        ("fit t.csv --label x --ignore y -o m.h5", "no column is left"),
        ("fit t.csv --label y -o m.h5 --h0 c", "H0 label 'c'"),
        ("fit t.csv --label y -o m.h5 --lam nan", "positive"),
        ("fit t.csv --label y -o m.h5 --holdout 25", "not a share"),
        ("fit t.csv --label y -o m.h5 --folds 1", "--folds"),
        ("fit t.csv --label y -o m.h5 --device tpu", "'tpu' is not available"),
        ("fit t.csv --label y", "--output"),
        ("predict t.csv MODEL", "not an sdrht model"),
        ("predict none.h5 t.csv", "No such file"),
        ("predict MODEL t.csv", "no column 'radius'"),
        ("predict MODEL far.csv", "far.csv"),
        ("predict MODEL t.csv -o MODEL", "also an input"),
        ("test MODEL t.csv --alpha 5", "not a level"),
        ("sample MODEL --hypothesis 2", "'benign' for H0"),
        ("sample MODEL --hypothesis 1 -n 99999999999", "limit"),
    ],
)
def test_bad_input_gets_one_message(run, model, words, cause):
    Path("t.csv").write_text("x,y\n1,a\n2,a\n3,b\n4,b\n")
    Path("far.csv").write_text(",".join(FEATURES) + "\n1e300,1,1,1\n")
    os.link("t.csv", "link.csv")
    value, err = run(*(model if w == "MODEL" else w for w in words.split()), "--json", code=2)
    assert cause in value["error"] and cause in err
    assert not Path("m.h5").exists()


@pytest.mark.parametrize(
    ("failure", "code"), [(DivergenceError("Diverged"), 3), (KeyboardInterrupt(), 130)]
)
def test_a_stopped_fit_keeps_the_old_model(run, monkeypatch, failure, code):
    def fail(*arguments):
        raise failure

    monkeypatch.setattr(sdrht.KernelDetector, "fit", fail)
    Path("m.h5").write_text("old")
    assert run(*FIT, "-o", "m.h5", "--json", code=code)[0]["exit_code"] == code
    assert Path("m.h5").read_text() == "old"


def test_a_setting_that_overflows_is_refused_or_counts_as_divergence(run):
    for epsilon in (1e300, 1e-300):
        _, err = run(*FIT, "-o", "m.h5", "--epsilon", epsilon, "--folds", 0, code=2)
        assert "'epsilon'" in err
    _, err = run(*FIT, "-o", "m.h5", "--lam", 1e300, "--steps", 2, "--folds", 0, code=3)
    assert "--epsilon" in err


def test_a_guessed_code_page_is_said_even_when_quiet(run):
    Path("t.csv").write_text("x,y\n" + "1,bénin\n2,malin\n" * 3, encoding="cp1252")
    assert "encoding option" in run("fit", "t.csv", "--label", "y", "-o", "m.h5", *QUICK, "-q")[1]


LIGHT = """
import sys
from sdrht.cli import main

model, table = sys.argv[1:]
assert [main(["--help"]), main(["fit", "--help"]), main(["--version"])] == [0, 0, 0]
assert "numpy" not in sys.modules
assert main(["predict", model, table]) == main(["test", model, table]) == 2
assert main(["fit", table, "--label", "y", "-o", table + ".h5"]) == 2
assert not {"torch", "sklearn"} & set(sys.modules)
"""


def test_help_and_refusals_import_nothing_heavy(model, tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n1,a\n")
    command = [sys.executable, "-c", LIGHT, model, tmp_path / "t.csv"]
    done = subprocess.run(command, capture_output=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr


def test_an_ascii_locale_and_a_closed_pipe_give_no_traceback():
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ["sample", "tests/fixtures/format1_learned.h5", "--hypothesis", "bénin", "-n", "20000"]
    with subprocess.Popen(
        [sys.executable, "-m", "sdrht", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | ascii_only,
        cwd=ROOT,
    ) as process:
        assert process.stdout.readline().decode() == "x,größe\n"
        process.stdout.close()
        assert process.stderr.read() == b"Drawing 20,000 rows under H0 ('b\\xe9nin').\n"
    assert process.returncode == 141
