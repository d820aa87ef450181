"""Rows in chunks, on one thread or on several."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from sdrht import SDRHT
from sdrht.errors import DivergenceError
from sdrht.support.chunks import CHUNK_ROWS, map_chunks


@pytest.fixture(autouse=True)
def two_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize("rows", [1, 3999, 4000, 8193, 100_001])
@pytest.mark.parametrize("side_by_side", [False, True])
@pytest.mark.parametrize("features", [5, 784])
def test_chunks_cover_the_rows_in_order(rows, side_by_side, features):
    chunks = map_chunks(range(rows).__getitem__, (rows, features), side_by_side)
    parts = [part for _, part in chunks]
    assert [row for part in parts for row in part] == list(range(rows))
    assert max(map(len, parts)) <= CHUNK_ROWS * (2 if side_by_side and features == 5 else 1)


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere chunks run in turn.")
def test_the_threads_share_torchs_count_and_leave_it_as_it_was():
    def where(_):
        return threading.current_thread() is threading.main_thread(), torch.get_num_threads()

    assert {seen for _, seen in map_chunks(where, (9000, 5), True)} == {(False, 1)}
    with ThreadPoolExecutor(1) as later:
        assert later.submit(torch.get_num_threads).result() == torch.get_num_threads() == 2


def test_scores_side_by_side_are_those_of_small_batches():
    rng = np.random.default_rng(0)
    y = np.arange(40) % 2
    model = SDRHT(steps=3, random_state=0).fit(rng.normal(size=(40, 6)) + y[:, None], y)
    X = rng.normal(size=(9000, 6))
    expected = np.concatenate(list(map(model.decision_function, np.split(X, 9))))
    np.testing.assert_allclose(model.decision_function(X), expected, rtol=0, atol=1e-8)
    X[7000] = 1e308
    with pytest.raises(DivergenceError):
        model.decision_function(X)


def test_chunks_run_in_turn_where_no_thread_can_start(monkeypatch):
    monkeypatch.setattr("concurrent.futures.thread._shutdown", True)
    parts = map_chunks(range(9000).__getitem__, (9000, 5), True)
    assert sum(len(part) for _, part in parts) == 9000
