import io
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import torch

import sdrht
from sdrht.errors import InputError
from sdrht.loading import from_bytes, outline
from sdrht.support import storage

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
    with pytest.raises(InputError, match=r"format 5, which is newer.*Upgrade"):
        from_bytes(edited(lambda file: file.attrs.modify("format_version", 5)))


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
    found = outline(content, "it")
    assert found["weights"] == (None, 3)
    assert found["sizes"].tolist() == [0, 1]


FUZZ = """
import pathlib, random, sys
from sdrht.loading import outline
from sdrht.errors import InputError

content = pathlib.Path(sys.argv[1]).read_bytes()
expected, rng, refused = repr(outline(content, "it")), random.Random(0), 0
for position in rng.sample(range(len(content)), 300):
    damaged = bytearray(content)
    damaged[position] ^= rng.randrange(1, 256)
    try:
        assert repr(outline(bytes(damaged), "it")) == expected, position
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
