import io
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import torch

import sdrht
from sdrht.errors import InputError
from sdrht.support import storage
from sdrht.support.migrations import migrated

FIXTURES = Path(__file__).parents[1] / "fixtures"
LEARNED = FIXTURES / "format1_learned.h5"


def edited(change):
    buffer = io.BytesIO(LEARNED.read_bytes())
    with h5py.File(buffer, "r+") as file:
        change(file)
    return buffer.getvalue()


def foreign():
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs["format_version"] = 7
        file["weights"] = np.ones(3)
    return buffer.getvalue()


def flipped_weight():
    content = bytearray(LEARNED.read_bytes())
    with h5py.File(LEARNED) as file:
        content[file["arrays/0"].id.get_offset()] ^= 1
    return content


@pytest.mark.parametrize("name", ["learned", "low_rank"])
def test_a_format_1_file_keeps_its_meaning(name, tmp_path):
    """These files stand for the ones that users hold, so they are never regenerated."""
    expected = json.loads((FIXTURES / f"format1_{name}.json").read_bytes())
    model = sdrht.load(FIXTURES / f"format1_{name}.h5")
    rows = np.array(expected["rows"])
    if name == "learned":
        rows = pd.DataFrame(rows, columns=["x", "größe"])
        assert (model.scale_, model.network, model.hidden) == ("learned", "hycnn", (4, 4))
        assert model.calibration_scores_.tolist() == expected["calibration"]
        assert model.test(rows, alpha=0.1).smallest_pvalue == 1 / 210
        pvalues = [model.test(rows[:size], alpha=0.2).pvalue for size in (1, 2, 4)]
        assert pvalues == pytest.approx([2 / 7, 1 / 14, 1 / 30])  # as the releases gave them
    else:
        assert model.score_.lfd(0).metric.basis.shape == (20, 12)
    np.testing.assert_allclose(model.decision_function(rows), expected["scores"], atol=1e-5)
    np.testing.assert_allclose(model.log_density(rows, 1), expected["log_density"], atol=1e-5)
    assert model.predict(rows).tolist() == expected["labels"]
    model.save(tmp_path / "again.h5")
    again = sdrht.load(tmp_path / "again.h5")
    np.testing.assert_array_equal(again.decision_function(rows), model.decision_function(rows))


@pytest.mark.parametrize("name", ["weighted", "dual"])
def test_a_format_2_file_keeps_its_meaning(name):
    expected = json.loads((FIXTURES / f"format2_{name}.json").read_bytes())
    model, rows = sdrht.load(FIXTURES / f"format2_{name}.h5"), pd.DataFrame(expected["rows"])
    np.testing.assert_allclose(model.decision_function(rows), expected["scores"], atol=1e-8)
    if name == "dual":
        np.testing.assert_allclose(model.score_bounds(rows), expected["bounds"], atol=1e-8)
    else:
        np.testing.assert_allclose(model.predict_proba(rows), expected["chances"], atol=1e-6)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("models/*.h5")), ids=lambda path: path.stem)
def test_a_stored_model_of_each_format_scores_as_it_did(path):
    expected, model = json.loads(path.with_suffix(".json").read_bytes()), sdrht.load(path)
    rows = np.array(expected["rows"])
    for own in (model, sdrht.detector.from_bytes(model.to_bytes())):
        np.testing.assert_allclose(own.decision_function(rows), expected["scores"], atol=1e-8)
        if "transport" in expected:
            assert own.reference_["reference"] in ("equal", "weighted", "learned")
            np.testing.assert_allclose(own.log_density(rows, 1), expected["log_density"], atol=1e-8)
            np.testing.assert_allclose(own.transport(rows, 0), expected["transport"], atol=1e-8)


def test_a_users_class_of_an_older_file_is_not_taken_for_a_newer_one_of_ours():
    name = migrated({"dict": {"estimator": "HyCNN"}}, 2)["dict"]["estimator"]
    assert storage.registered({"HyCNN": "ours", "mine.HyCNN": "theirs"}, name) == "theirs"


def test_a_class_is_found_by_its_module_unless_a_script_defined_it():
    known = {"Ours": 0, "a.Ours": 1, "a.Net": 2, "b.Net": 3, "a.Only": 4, "__main__.Script": 5}
    found = {"Ours": 0, "a.Ours": 1, "b.Net": 3, "__main__.Only": 4, "c.Script": 5}
    assert {name: storage.registered(known, name) for name in found} == found
    with pytest.raises(InputError, match="after importing 'b'"):
        storage.registered(known, "b.Only")
    with pytest.raises(InputError, match=r"could be a\.Net or b\.Net"):
        storage.registered(known, "__main__.Net")


DAMAGE = {
    "empty": lambda: b"",
    "text": lambda: b"a,b\n1,2\n",
    "half": lambda: LEARNED.read_bytes()[:9000],
    "last byte lost": lambda: LEARNED.read_bytes()[:-1],
    "foreign": foreign,
    "flipped weight": flipped_weight,
    "edited manifest": lambda: LEARNED.read_bytes().replace(b"malin", b"melon"),
    "array lost": lambda: edited(lambda file: file.pop("arrays/3")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_refused(damage, tmp_path):
    (tmp_path / "bad.h5").write_bytes(DAMAGE[damage]())
    with pytest.raises(InputError, match=r"bad\.h5 is damaged or is not an sdrht model"):
        sdrht.load(tmp_path / "bad.h5")


def test_a_newer_file_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"format 4, which is newer.*Upgrade"):
        storage.loads(edited(lambda file: file.attrs.modify("format_version", 4)))


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(failure, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    target = tmp_path / "model.h5"
    target.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        sdrht.load(LEARNED).save(target)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_an_attribute_that_cannot_be_stored_is_refused(tmp_path):
    model = sdrht.load(LEARNED)
    model.extra_ = object()
    with pytest.raises(InputError, match="cannot be saved"):
        model.save(tmp_path / "model.h5")
    assert not list(tmp_path.iterdir())


def test_an_outline_keeps_all_but_tensors():
    content = storage.dumps({"weights": (torch.ones(2), 3), "sizes": np.arange(2)})
    outline = storage.outline(content)
    assert outline["weights"] == (None, 3)
    assert outline["sizes"].tolist() == [0, 1]


FUZZ = """
import pathlib, random, sys
from sdrht.support import storage
from sdrht.errors import InputError

content = pathlib.Path(sys.argv[1]).read_bytes()
expected, rng, refused = repr(storage.outline(content)), random.Random(0), 0
for position in rng.sample(range(len(content)), 300):
    damaged = bytearray(content)
    damaged[position] ^= rng.randrange(1, 256)
    try:
        assert repr(storage.outline(bytes(damaged))) == expected, position
    except InputError:
        refused += 1
print(refused)
"""


def test_a_changed_byte_never_crashes_the_reader():
    """In a process of its own, since a fault inside HDF5 would end this one."""
    command = [sys.executable, "-c", FUZZ, str(LEARNED)]
    done = subprocess.run(command, capture_output=True, timeout=120, cwd=FIXTURES.parents[1])
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 150  # The rest fall in padding.
