"""`sdrht init`, and the Makefile's part in setting a project up."""

import re
import shutil
import sys

import pytest
from projects import ROOT, run
from ruamel.yaml import YAML

from sdrht.cli import main


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_project_has_the_repositorys_files_and_needs_no_library_folder(tmp_path):
    project = tmp_path / "new" / "one"
    assert main(["init", str(project)]) == 0
    for name in ("stages/__main__.py", "stages/plot.json", "examples/train.csv", ".dvc/config"):
        assert (project / name).read_bytes() == (ROOT / name).read_bytes()
    stages = YAML().load(project / "dvc.yaml")["stages"].values()
    deps = {name.partition("/")[0] for stage in stages for name in stage.get("deps", ())}
    assert deps == {"data", "inputs"}
    assert (project / ".git").is_dir() and main(["init", str(project)]) == 0


@pytest.mark.parametrize("name", ["params.yaml", "stages"])
def test_nothing_is_overwritten(tmp_path, name, capfd):
    (tmp_path / name).write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert name in capfd.readouterr().err and files_in(tmp_path) == {tmp_path / name: b"mine"}


def test_a_larger_repository_is_used_unless_it_ignores_the_folder(tmp_path):
    run(tmp_path, "git", "init")
    (tmp_path / ".gitignore").write_text("/ignored/\n")
    for name in ("tracked", "ignored"):
        assert main(["init", str(tmp_path / name)]) == 0
        assert (tmp_path / name / ".git").exists() == (name == "ignored")


def test_without_git_dvc_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    assert main(["init", str(tmp_path)]) == 0
    assert "no_scm = true" in (tmp_path / ".dvc/config.local").read_text()


def test_git_takes_an_inputs_pointer_and_not_its_data(tmp_path):
    main(["init", str(tmp_path)])
    (tmp_path / "inputs/more").mkdir()
    tables = ["inputs/more/table.csv", "inputs/table.csv"]
    for name in (*tables, "inputs/more/private.csv"):
        (tmp_path / name).write_text("a,b\n")
    run(tmp_path, "dvc", "add", *tables)
    seen = run(tmp_path, "git", "ls-files", "--others", "--exclude-standard", "inputs").split()
    assert seen == ["inputs/README.md", *(f"{name}.dvc" for name in tables)]


def follow_recipe(target, folder, programs, fails=False):
    """Run a target's lines as make would, with `programs` as shell scripts in its venv."""
    for name, script in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    text = (ROOT / "Makefile").read_text("utf-8")
    recipe = re.search(rf"^{re.escape(target)}:.*\n((?:\t.*\n)+)", text, re.M)[1]
    recipe = re.sub(r"^\t@?", "", recipe, flags=re.M)
    for name, value in {"$(BIN)": ".", "$(VENV)": ".", "$(PYTHON)": "true", "$@": "done"}.items():
        recipe = recipe.replace(name, value)
    return run(folder, "sh", "-ec", "PATH=.:$PATH\n" + recipe.replace("$$", "$"), fails=fails)


@pytest.mark.skipif(sys.platform == "win32", reason="make needs a POSIX shell")
class TestMakefile:
    def test_git_support_stays_on_in_a_folder_of_a_larger_repository(self, tmp_path):
        (folder := tmp_path / "inner").mkdir()
        programs = {"python": "true", "dvc": 'echo "$@"'}
        assert "no_scm true" in follow_recipe("dvc", folder, programs)
        run(tmp_path, "git", "init")
        assert "--unset core.no_scm" in follow_recipe("dvc", folder, programs)
        (tmp_path / ".gitignore").write_text("inner\n")
        assert "no_scm true" in follow_recipe("dvc", folder, programs)

    def test_pins_that_do_not_install_give_way_to_the_ranges(self, tmp_path):
        def install(pip, fails=False):
            return follow_recipe("$(VENV)/.installed", tmp_path, {"python": pip}, fails)

        assert "supported platforms" in install("false", fails=True)
        assert not (tmp_path / "done").exists()
        assert "note:" in install('case "$*" in *constraints.txt*) exit 1;; esac')
        assert (tmp_path / "done").exists() and install("true") == ""
