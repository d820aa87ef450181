from types import SimpleNamespace

import numpy as np
import pytest

from sdrht.datasets.digits import load_digits
from sdrht.datasets.packaged import load_packaged
from sdrht.datasets.sampling import Sampling
from sdrht.datasets.sources import Suite
from sdrht.datasets.trials import read_about, read_trials
from sdrht.errors import InputError
from sdrht.pipeline.preparing import fetch, prepare
from sdrht.pipeline.store import Store


@pytest.mark.parametrize(
    ("name", "features", "sizes"),
    [
        ("german", 24, [700, 300]),
        ("pima", 8, [500, 268]),
        ("saheart", 9, [302, 160]),
        ("wdbc", 30, [357, 212]),
        ("ada", 48, [3117, 1029]),
    ],
)
def test_a_packaged_table_has_its_published_shape(name, features, sizes):
    pool = load_packaged(name)
    assert (pool.X.shape[1], np.bincount(pool.labels).tolist()) == (features, sizes)


def test_repeated_rows_are_dropped():
    X = load_packaged("kc1").X
    assert len(np.unique(X, axis=0)) == len(X) < 2109


def prepared(folder, monkeypatch, sizes, **table):
    monkeypatch.chdir(folder)
    rows = [f"{'' if i % 9 == 0 else i},{'old' if i < 30 else 'new'},{i % 2}" for i in range(60)]
    (folder / "t.csv").write_text("\n".join(["size,site,sick", *rows]))
    own = {"kind": "table", "source": "t.csv", "label": "sick", **table}
    suite = Suite(kind="suite", packaged=["pima"], tables={"own": own})
    settings = {f"n{n}": {"n": n} for n in sizes}
    sampling = Sampling(trials=2, test_size=100, standardise=False, settings=settings)
    params = SimpleNamespace(
        seed=0, experiment={"e": SimpleNamespace(data=suite, sampling=sampling)}
    )
    for stage in (fetch, prepare):
        stage(params, Store(), "e")
    return Store().trials("e")


def test_tables_take_turns_and_sit_out_sizes_that_they_cannot_fill(tmp_path, monkeypatch):
    path = prepared(tmp_path, monkeypatch, [10, 25], ignore="site")
    assert read_about(path)["tables"] == {"n10": ["pima", "own"], "n25": ["pima"]}
    assert [trial.X_test.shape for trial in read_trials(path, "n10")] == [(200, 8), (40, 1)] * 2
    with pytest.raises(InputError, match=r"n300\.n: no table"):
        prepared(tmp_path, monkeypatch, [300])


def test_a_domain_parts_training_from_testing_and_gaps_are_filled_from_training(
    tmp_path, monkeypatch
):
    path = prepared(tmp_path, monkeypatch, [15], domain="site", train_on="old")
    _, trial = read_trials(path, "n15", 1)
    median = np.median([i for i in range(30) if i % 9])
    assert trial.X.max() < 30
    assert set(trial.X_test[:, 0]) == {median, *(i for i in range(30, 60) if i % 9)}


def test_digit_images_load_and_a_faulty_file_is_named(tmp_path):
    arrays = {
        "X_train": np.full((3, 2, 2), 0.5),
        "y_train": [0, 1, 9],
        "X_test": np.ones((1, 2, 2)),
    }
    np.savez(tmp_path / "d.npz", **arrays, y_test=[4])
    pool = load_digits(tmp_path / "d.npz", "")
    assert (pool.X[:, 0].tolist(), pool.image_shape, pool.test_start) == (
        [128] * 3 + [255],
        (2, 2),
        3,
    )
    for faulty, cause in (({}, "y_test"), ({"y_test": [11]}, "not a digit")):
        np.savez(tmp_path / "d.npz", **arrays, **faulty)
        with pytest.raises(InputError, match=cause):
            load_digits(tmp_path / "d.npz", "")
