"""Stages forked from one server, under a parent that stands in for DVC."""

import json
import os
import shutil
import sys
import time
from pathlib import Path

import pytest
from projects import ROOT, run

from sdrht.pipeline.ahead import is_due

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere each stage starts cold."),
    pytest.mark.xdist_group("warm"),
]
STAGE = """
import os, pathlib, signal, sys, time
import warm
from ahead import Ahead

def stage(arguments):
    print(warm.is_served, os.getppid(), os.environ["DVC_STAGE"], input())
    if arguments == ["fails"]:
        while not pathlib.Path("ahead").exists():
            time.sleep(0.01)
    if arguments in (["fails"], ["last"]):
        process, policy = pathlib.Path("ahead").read_text().split()
        command = pathlib.Path(f"/proc/{process}/cmdline")
        for _ in range(600 * (arguments == ["last"])):
            time.sleep(0.1 * bool(command.read_bytes()))
        pathlib.Path(arguments[0]).write_text(f"{bool(command.read_bytes())} {policy}")
    if arguments == ["killed"]:
        os.kill(os.getpid(), signal.SIGKILL)
    if arguments == ["fails"]:
        sys.exit("went wrong")

def work(name):
    pathlib.Path("partial").write_text(f"{os.getpid()} {os.sched_getscheduler(0)}")
    os.rename("partial", "ahead")
    time.sleep(600)

if sys.argv[1] == warm.SERVER:
    warm.serve(lambda: None, stage, *map(int, sys.argv[2:]), Ahead(["last"], work))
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
    for name in ("warm", "ahead"):
        shutil.copy(ROOT / f"sdrht/pipeline/{name}.py", folder)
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


def test_work_ahead_has_idle_priority_and_ends_at_its_stages_turn(stages, folder):
    seen = [(folder / name).read_text() for name in ("fails", "last")]
    assert seen == [f"True {os.SCHED_IDLE}", f"False {os.SCHED_IDLE}"]


def test_only_a_stage_that_dvc_will_run_is_due(tmp_path):
    stamp, result, lock = (tmp_path / name for name in ("stamp", "result", "lock"))
    stamp.write_text("abc")
    lock.write_text("md5: 900150983cd24fb0d6963f7d28e17f72\n")
    assert is_due(stamp, result, lock)
    result.touch()
    assert not is_due(stamp, result, lock)
    stamp.write_text("abd")
    assert is_due(stamp, result, lock)


def test_the_server_and_its_work_ahead_end_with_the_run(stages, folder):
    def is_running(process):
        try:
            return Path(f"/proc/{process}/cmdline").read_bytes() != b""
        except OSError:
            return False

    processes = stages["first"]["server"], (folder / "ahead").read_text().split()[0]
    for _ in range(100):
        if any(map(is_running, processes)):
            time.sleep(0.1)
    assert not any(map(is_running, processes))
