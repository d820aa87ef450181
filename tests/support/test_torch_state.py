"""No public call depends on torch's global state, or changes it."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import torch
from projects import ROOT
from sklearn.base import clone

from sdrht import SDRHT, DualSDRHT, KernelDetector
from sdrht.baselines import FDRO, GMM, LR, SVM, Adversarial
from sdrht.errors import InputError
from sdrht.evaluation import pgd
from sdrht.loading import from_bytes
from sdrht.robust.oracle import solve_on_grid
from sdrht.support.devices import resolve_device
from sdrht.support.torch_state import torch_defaults

Y = np.arange(16) % 2
X = np.random.default_rng(0).normal(size=(16, 2)) + Y[:, None]
SMALL = {"steps": 2, "hidden": (3,), "batch_size": 16, "random_state": 0}
MODELS = [
    SDRHT(**SMALL),
    SDRHT(start="paper", penalty="paper", linalg="matrix_free", epsilon=1.0, **SMALL),
    DualSDRHT(steps=2, random_state=0),
    KernelDetector(random_state=0),
    FDRO(steps=2, random_state=0),
    Adversarial(steps=2, random_state=0),
    GMM(components=1, random_state=0),
    LR(preprocess="relevance"),
    SVM(),
]


def state():
    return (
        torch.get_default_dtype(),
        torch.empty(0).device,
        torch.is_grad_enabled(),
        torch.is_inference_mode_enabled(),
        torch.is_autocast_enabled("cpu"),
        torch.is_anomaly_enabled(),
        torch.get_float32_matmul_precision(),
        torch.get_num_threads(),
        torch.get_rng_state().numpy().tobytes(),
    )


@contextmanager
def another_program():
    with ExitStack() as stack:
        for change, usual, unusual in [
            (torch.set_default_dtype, torch.float32, torch.float64),
            (torch.set_float32_matmul_precision, "highest", "medium"),
            (torch.set_anomaly_enabled, False, True),
        ]:
            stack.callback(change, usual)
            change(unusual)
        for mode in (torch.device("meta"), torch.inference_mode(), torch.autocast("cpu")):
            stack.enter_context(mode)
        before = state()
        yield
        assert state() == before


def assert_same_in_another_program(use):
    with another_program():
        there = use()
    np.testing.assert_equal(there, use())


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_method_gives_the_same_numbers(model):
    def use():
        fitted = from_bytes(clone(model).fit(X, Y).calibrate(X[Y == 0] + 0.01).to_bytes())
        return [
            fitted.decision_function(X),
            fitted.torch_score(torch.from_numpy(X)).detach().numpy(),
            fitted.test(X[:2]).pvalue,
            pgd(fitted, X, Y, norm="l2", budget=0.1, steps=2, restarts=1),
            fitted.score_bounds(X) if hasattr(fitted, "score_bounds") else None,
        ]

    assert_same_in_another_program(use)


def test_the_distributions_give_the_same_numbers():
    rows = X[:, :1]
    model = SDRHT(scale="none", epsilon=1.0, **SMALL).fit(rows, Y)

    def use():
        certificate = model.certificate()
        return [
            model.sample(3, 0, random_state=np.int64(0)),
            model.transport(rows, 1),
            model.log_density(rows, 0),
            model.discrepancy(),
            certificate.upper,
            certificate.detector(rows),
            solve_on_grid(model).value,
        ]

    assert_same_in_another_program(use)


def test_a_failure_restores_the_state():
    with another_program(), pytest.raises(KeyError), torch_defaults():
        raise KeyError


def test_the_state_at_import_does_not_last():
    script = (
        "import sys, torch\n"
        "with torch.device('meta'): from sdrht import SDRHT, DualSDRHT, baselines\n"
        "ours = [vars(m) for name, m in list(sys.modules.items()) if name.startswith('sdrht')]\n"
        "print({v.device.type for m in ours for v in m.values() if torch.is_tensor(v)})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT).strip() == b"{'cpu'}"


def test_a_gpu_without_kernels_is_not_used(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available\nmore")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", fail)
    with pytest.warns(RuntimeWarning, match="no kernel image.*CPU is used"):
        assert resolve_device("auto").type == "cpu"
    with pytest.raises(InputError, match=r"no kernel image.*'cpu'"):
        resolve_device("cuda:0")
    with pytest.raises(InputError, match="not available"):
        resolve_device("cuda:1")
