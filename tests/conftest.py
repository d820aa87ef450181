import gc
import os

import pytest
import torch
from threadpoolctl import threadpool_limits

# Tests run two to a machine, and their arrays are too small to gain from threads.
torch.set_num_threads(1)
threadpool_limits(1)
os.environ["OMP_NUM_THREADS"] = "1"  # for the libraries that load later
gc.disable()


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
    monkeypatch.setattr("sdrht.report.style.draw", lambda _: {"png": b"", "pdf": b""})
    monkeypatch.setattr("sdrht.report.writing.FEW_PICTURES", 10**6)


@pytest.fixture
def brief_certificate(monkeypatch):
    """For tests that claim that its bounds hold, and not that they are close."""
    monkeypatch.setattr("sdrht.robust.certificate.bounds.SAMPLES", 8000)
    monkeypatch.setattr("sdrht.robust.certificate.bounds.PILOT_SAMPLES", 2000)
