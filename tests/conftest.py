import gc
import os
from functools import cache

import pytest
import torch
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from sdrht.pipeline import software

# Tests run two to a machine, and their arrays are too small to gain from threads.
torch.set_num_threads(1)
threadpool_limits(1)
os.environ["OMP_NUM_THREADS"] = "1"  # for the libraries that load later
gc.disable()

# Every stage hashes the library and reads versions, which no test changes in place.
LIBRARY, library_hash = software.LIBRARY, software.library_hash
known_hash, software.version = cache(library_hash), cache(software.version)
software.library_hash = lambda without=software.NOT_COMPUTING: (
    known_hash if software.LIBRARY == LIBRARY else library_hash
)(tuple(without))


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all the imports
    gc.enable()


@pytest.fixture
def brief_worst_case(monkeypatch):
    """For tests that do not claim that its map is the best one."""
    monkeypatch.setattr("sdrht.evaluation.stress_training.STEPS", 4)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that read a report's numbers, and not its pictures."""
    from projects import draw_nothing  # It imports the stages, which must find the cached hash.

    draw_nothing(monkeypatch)


@pytest.fixture
def brief_certificate(monkeypatch):
    """For tests that claim that its bounds hold, and not that they are close."""
    monkeypatch.setattr("sdrht.robust.certificate.bounds.SAMPLES", 8000)
    monkeypatch.setattr("sdrht.robust.certificate.bounds.PILOT_SAMPLES", 2000)
    monkeypatch.setattr(
        "sdrht.robust.certificate.clipped.minimize",
        lambda *given, options, **named: minimize(*given, options={"maxiter": 10}, **named),
    )
