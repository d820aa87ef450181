import re
import shutil

import pytest
from projects import ROOT, TINY, edit_params

from sdrht.cli.init import SHORT_PARAMS
from sdrht.errors import InputError
from sdrht.pipeline.checking import check
from sdrht.pipeline.methods import Method
from sdrht.pipeline.params import built_in, read
from sdrht.pipeline.sections import Params
from sdrht.project import apply_preset
from sdrht.project.presets import applied


@pytest.mark.parametrize(
    ("key", "value", "named"),
    [
        ("experiment.mnist.sampling.trails", 3, "experiment.mnist.sampling: unknown key 'trails'"),
        ("sead", 1, "Did you mean 'seed'?"),
        ("methods", ["svn"], "methods: 'svn' is unknown. Did you mean 'svm'?"),
        ("methods", ["lr", "lr"], "listed twice"),
        ("experiments", ["<b>x"], "experiments.0: a name starts with a letter"),
        ("method.sdrht.options.epsilon", -1, "method.sdrht.options.epsilon"),
        ("method.sdrht.options.lamda", 1, "method.sdrht.options: 'lamda' is unknown"),
        ("method.svm.estimator", "SVN", "method.svm.estimator"),
        ("method.svm.overrides.mnist.grid.C", [1, -1], "method.svm.overrides.mnist.grid.C"),
        ("method.lr.options", {"C": 1}, "also in the grid"),
        ("attack.targets.mnist.l2", [-0.1], "attack.targets.mnist.l2.0"),
        ("attack.targets.mnist.setting", "n99", "attack.targets.mnist: 'n99' is unknown"),
        ("study.heatmaps.axes.wdro", {"lam": [1], "width": [1]}, "study.heatmaps: 'width'"),
        ("latent.digits.codec.latens", 3, "latent.digits.codec"),
        ("device", "gpu", "device"),
        ("method.sdrht.options.network", "hycn", "Did you mean 'hycnn'?"),
        ("method.sdrht_hycnn.options.reference", "learned", "contradicts reference='learned'"),
    ],
)
def test_a_bad_key_or_value_is_named(tmp_path, key, value, named):
    edit_params(
        tmp_path,
        TINY
        | {
            "experiments": ["mnist"],
            "methods": ["sdrht_hycnn"],
            "attack": built_in()["attack"],
            "study.heatmaps.trials": 3,
            key: value,
        },
    )
    with pytest.raises(InputError, match=re.escape(named)):
        check(Params.of(read("", dict, tmp_path / "params.yaml")))


def test_params_are_yaml_1_2_with_a_byte_order_mark_allowed(tmp_path):
    (tmp_path / "p.yaml").write_text("\ufeffa: {rate: 1e-3, on: no}\r\n", encoding="utf-8")
    assert read("a", dict, tmp_path / "p.yaml") == {"rate": 0.001, "on": "no"}


def test_overrides_apply_from_general_to_particular():
    method = Method(
        estimator="SVM",
        grid={"C": [1, 2], "gamma": [3, 4]},
        overrides={"e": {"options": {"C": 5}, "settings": {"s": {"grid": {"gamma": [6]}}}}},
    )
    assert (method.plan("e", "s").options, method.plan("e", "s").grid) == ({"C": 5}, {"gamma": [6]})
    assert method.plan("other", "s").grid == method.grid


def test_the_paper_preset_is_valid_keeps_comments_and_fails_without_harm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "params.yaml", tmp_path)
    apply_preset(str(ROOT / "stages/paper.yaml"), "experiment.higgs.sampling.trials=5")
    params, text = Params.of(), (tmp_path / "params.yaml").read_bytes()
    assert [len(params.experiment[name].sampling.settings) for name in params.experiments] == [
        6,
        3,
        10,
    ]
    assert params.experiment["higgs"].sampling.trials == 5 and b"# one for each core" in text
    with pytest.raises(SystemExit, match="trials"):
        apply_preset(str(ROOT / "stages/paper.yaml"), "attack.trials=-1")
    assert (tmp_path / "params.yaml").read_bytes() == text


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ({"estimator": "sklearn.ensemble.ExtraTrees"}, "cannot be imported"),
        ({"estimator": "sklearn.linear_model.Ridge"}, "not a classifier"),
        ({"estimator": "pathlib.Path"}, "not a scikit-learn estimator"),
        ({"estimator": "sklearn.ensemble.VotingClassifier"}, "cannot be built"),
        ({"estimator": "sklearn.naive_bayes.MultinomialNB"}, "failed on a small table"),
        ({"estimator": "sklearn.svm.SVC", "grid": {"C": [1, -1]}}, "method.trees.grid.C"),
        ({"estimator": "sklearn.svm.SVC", "options": {"gama": 1}}, "gama"),
    ],
)
def test_a_classifier_that_cannot_serve_is_refused(tmp_path, method, cause):
    edit_params(tmp_path, TINY | {"methods": ["trees"], "method.trees": method})
    with pytest.raises(InputError, match=cause):
        check(Params.of(read("", dict, tmp_path / "params.yaml")))


@pytest.mark.parametrize("name", ["tables", "robust", "extended"])
def test_the_published_presets_are_valid(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "params.yaml", tmp_path)
    apply_preset(str(ROOT / f"stages/{name}.yaml"))
    assert len(Params.of().experiments) == 3


def test_a_change_touches_no_other_line_of_the_shipped_params(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "params.yaml").read_text("utf-8")
    (tmp_path / "params.yaml").write_text(text, "utf-8")
    changed, _ = applied("seed=7")
    assert changed == re.sub(r"(?m)^seed: \d+", "seed: 7", text)


def test_a_preset_applies_whatever_the_layout_and_needs_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "params.yaml").read_text("utf-8")
    blocks = "latents:\n  # before\n  - digits  # after\n"
    (tmp_path / "params.yaml").write_text(re.sub("latents: .digits.*\n", blocks, text), "utf-8")
    apply_preset("latents=[]", "seed=7")
    assert (read("latents", list), read("seed", int)) == ([], 7)
    with pytest.raises(SystemExit, match="Did you mean 'options'"):
        apply_preset("method.sdrht.optoins.lam=1")


@pytest.mark.parametrize("copy", ["*base", "{<<: *base}"])
def test_a_change_reaches_only_the_named_one_of_two_entries_that_share_an_anchor(
    tmp_path, monkeypatch, copy
):
    monkeypatch.chdir(tmp_path)
    entries = f"\nmethod:\n  first: &base {{estimator: LR, options: {{C: 1}}}}\n  mine: {copy}\n"
    (tmp_path / "params.yaml").write_text(SHORT_PARAMS.read_text().replace("\nmethod:\n", entries))
    for name, expected in (("mine", [1, 5]), ("first", [5, 1])):
        methods = applied(f"method.{name}.options.C=5")[1].method
        assert [methods[own].options["C"] for own in ("first", "mine")] == expected


def test_a_short_params_file_takes_what_it_lacks_from_the_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "params.yaml").write_text(text := SHORT_PARAMS.read_text())
    library, short = Params.of(read("", dict, ROOT / "params.yaml")), Params.of()
    assert len(text.splitlines()) <= 80 and short.method["wdro"] == library.method["wdro"]
    assert short.moons is None and not short.levels.trials
    extended = applied(str(ROOT / "stages/extended.yaml"), "method.svm.grid.C=[7]")[1]
    assert extended.experiment["tables"] == library.experiment["tables"]
    assert extended.method["svm"].grid == library.method["svm"].grid | {"C": [7]}
    (tmp_path / "params.yaml").write_text(text.replace("[gaussian]", "[mnist]"))
    with pytest.raises(InputError, match=r"mnist has no entry.*stages\.preset"):
        Params.of()
