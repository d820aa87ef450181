"""Stages forked from one server, under a parent that stands in for DVC."""

import json
import shutil
import sys
import time
from pathlib import Path

import pytest
from projects import ROOT, run

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere each stage starts cold."),
    pytest.mark.xdist_group("warm"),
]
STAGE = """
import os, pathlib, signal, sys
import warm

def stage(arguments):
    print(warm.is_served, os.getppid(), os.environ["DVC_STAGE"], input())
    if arguments == ["killed"]:
        os.kill(os.getpid(), signal.SIGKILL)
    if arguments == ["fails"]:
        sys.exit("went wrong")

if sys.argv[1] == warm.SERVER:
    warm.serve(lambda: None, stage, *map(int, sys.argv[2:]))
elif (code := warm.request(sys.argv[1:], [pathlib.Path()])) is not None:
    sys.exit(code)
else:
    stage(sys.argv[1:])
"""
PARENT = """
import json, os, subprocess, sys

results = {}
for name in ("first", "fails", "killed", "last", "edited", "cold"):
    if name == "edited":
        open("new.py", "w").close()
    env = os.environ | {"DVC_STAGE": name, "SDRHT_COLD_START": "1" * (name == "cold")}
    command = [sys.executable, "stage.py", name]
    done = subprocess.run(command, env=env, input="typed", capture_output=True, text=True)
    results[name] = [done.returncode, done.stderr, *done.stdout.split()]
print(json.dumps(results))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("warm")


@pytest.fixture(scope="module")
def stages(folder):
    shutil.copy(ROOT / "sdrht/pipeline/warm.py", folder)
    (folder / "stage.py").write_text(STAGE)
    fields = ("code", "errors", "served", "server", "name", "read")
    results = json.loads(run(folder, sys.executable, "-c", PARENT))
    return {name: dict(zip(fields, values, strict=True)) for name, values in results.items()}


def test_a_stage_has_its_own_streams_name_and_exit_code(stages):
    assert all((own["name"], own["read"]) == (name, "typed") for name, own in stages.items())
    assert [stages[name]["code"] for name in ("first", "fails", "killed")] == [0, 1, 137]
    assert stages["fails"]["errors"] == "went wrong\n"


def test_one_server_outlasts_failures_but_not_an_edit(stages):
    assert stages["first"]["server"] == stages["last"]["server"] != stages["edited"]["server"]
    assert [name for name, own in stages.items() if own["served"] == "False"] == ["cold"]


def test_the_server_ends_with_the_run(stages):
    def is_running():
        try:
            return Path(f"/proc/{stages['first']['server']}/cmdline").read_bytes() != b""
        except OSError:
            return False

    for _ in range(100):
        if is_running():
            time.sleep(0.1)
    assert not is_running()
