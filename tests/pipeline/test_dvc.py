"""A tiny but real `dvc repro` in a clone, used as a researcher would use it."""

import json
import re
from contextlib import chdir

import pytest
from projects import (
    ROOT,
    blocks,
    commands,
    copy_project,
    draw_nothing,
    edit_params,
    run,
    run_pipeline,
)
from ruamel.yaml import YAML

from sdrht.cli import main
from sdrht.pipeline import load_results, software
from sdrht.project import run_stage
from sdrht.support.files import read_json

pytestmark = pytest.mark.xdist_group("pipeline")


def documented_commands(page, title):
    return blocks(page, "sh", title)[0].replace("source .venv/bin/activate", "")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """It has run twice, with the README's edit between, and each run is a commit."""
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder, {})
    # The first run is quicker in this process. In test_package.py, DVC starts from nothing.
    with chdir(folder), pytest.MonkeyPatch.context() as patch:
        draw_nothing(patch)
        run_pipeline()
        patch.setattr(software, "LIBRARY", folder / "sdrht")  # as the clone's own stages see it
        run_stage("check")
    (folder / "data/ready").write_text("ready\n", "utf-8")
    run(folder, "sh", "-ec", "git init; git config commit.gpgsign false; dvc commit --force")
    run(folder, "sh", "-ec", "git add --all; git commit -m results")
    loop = documented_commands("README.md", "Edit, rerun and compare")
    (folder.parent / "said").write_text(run(folder, "sh", "-ec", loop), "utf-8")
    return folder


def test_the_readmes_loop_refits_one_method_and_shows_the_change(project, monkeypatch):
    said = (project.parent / "said").read_text("utf-8")
    assert "train-gaussian: reused 2 of 4 tasks" in said and "Running stage 'prepare" not in said
    assert re.search(r"method.sdrht.options.lam +10.0 +0.5", said)
    assert re.search(r"gaussian d5 +sdrht +accuracy .* ± .* 2 paired", said)
    assert not re.search(r"gaussian d5 +lr ", said)
    before, after = (load_results(rev, project=project) for rev in ("HEAD~1", "HEAD"))
    assert len(before) == 4 and before["draw"].equals(after["draw"])
    means = read_json(project / "reports/metrics.json")["gaussian"]["d5"]["sdrht"]
    assert means["attacked_linf"] < means["accuracy"]
    for name in ("accuracy", "type1_error", "attacked_linf"):
        own = after[after["method"] == "sdrht"][name].mean()
        assert own == pytest.approx(means[name], abs=0.01)

    monkeypatch.chdir(project)
    page, ours = ROOT / "docs/pipeline.md", {"sdrht_hycnn": "sdrht", "mine": "lr"}
    for words in commands(page, "Compare two runs"):
        assert main([ours.get(word, word) for word in words]) == 0
    for example in blocks(page, "python"):
        exec(example.replace('"d50"', '"d5"'), {})


def test_git_tracks_few_results_and_dvc_compares_them(project):
    changed = run(project, "git", "diff", "--name-only", "HEAD~", "HEAD").split()
    results = [f"reports/{name}" for name in ("metrics.json", "summary.md", "trials.csv")]
    assert changed == ["dvc.lock", "params.yaml", *results]
    changes = json.loads(run(project, "dvc", "metrics", "diff", "HEAD~", "HEAD", "--json"))
    assert "gaussian.d5.sdrht.accuracy" in changes["reports/metrics.json"]
    assert not [name for name in changes["reports/metrics.json"] if ".lr.accuracy" in name]
    plots = json.loads(run(project, "dvc", "plots", "diff", "HEAD~", "HEAD", "--json"))
    points = plots["data"]["error_by_batch_size"][0]["content"]["data"]["values"]
    assert len({(point["rev"], point["method"]) for point in points}) == 4


def test_no_figure_has_a_type_3_font(project):
    figures = [path.read_bytes() for path in (project / "reports/figures").glob("*.pdf")]
    assert figures and all(b"/FontFile2" in own and b"/Type3" not in own for own in figures)


def test_status_names_the_stages_that_an_edit_outdates(project):
    def outdated():
        status = json.loads(run(project, "dvc", "status", "--json"))
        run(project, "git", "checkout", ".")
        return {stage.partition("@")[0] for stage in status} - {"check"}

    def edit(name):
        (project / name).write_bytes((project / name).read_bytes() + b"EDITED = True\n")

    assert outdated() == set()
    edit("sdrht/report/style.py")
    edit_params(project, {"report.names": {"lr": "Plain"}})
    assert outdated() == {"report"}
    edit("sdrht/baselines/lr.py")
    assert {"train", "evaluate"} <= (stages := outdated()) and not stages & {"fetch", "moons"}


def test_training_depends_on_all_the_code_that_computes():
    deps = YAML().load(ROOT / "dvc.yaml")["stages"]["train"]["deps"]
    names = {
        path.name for path in (ROOT / "sdrht").glob("[a-z]*") if f"sdrht/{path.name}" not in deps
    }
    assert names == {"cli", "project", "report", "latent", "errors.py", "migrations.py", "py.typed"}


def test_the_documented_sweep_runs(project):
    low, high, *rest = documented_commands("docs/pipeline.md", "A sweep").splitlines()
    assert high.endswith("lam=10")  # The first commit has run with that value already.
    lines = [f"{low} -S attack.trials=0", "git tag high HEAD~", *rest]
    said = run(project, "sh", "-ec", "\n".join(lines))
    run(project, "sh", "-ec", "git checkout .; dvc checkout --force")
    assert re.search(r"method.sdrht.options.lam +0.1 +10", said)
    header = next(line for line in said.splitlines() if line.strip().startswith("Experiment  "))
    assert header.split()[1:] == ["gaussian.d5.sdrht.accuracy", "method.sdrht.options.lam"]
