"""Run under torch's own defaults, whatever the calling program has set, and then restore its."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import torch
from threadpoolctl import ThreadpoolController


class _Shared:
    """A change to settings that all threads share, so the last call to leave undoes it."""

    def __init__(self, change: Callable[[ExitStack, bool], None]) -> None:
        self.change, self.lock, self.calls, self.undo = change, threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            self.calls += 1
            self.change(self.undo, self.calls == 1)

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.calls -= 1
            if not self.calls:
                self.undo.close()


def _default_settings(undo: ExitStack, _: bool) -> None:
    if (dtype := torch.get_default_dtype()) != torch.float32:
        undo.callback(torch.set_default_dtype, dtype)
        torch.set_default_dtype(torch.float32)
    if torch.is_anomaly_enabled():
        checks_nan = torch.is_anomaly_check_nan_enabled()
        undo.callback(torch.set_anomaly_enabled, True, checks_nan)
        torch.set_anomaly_enabled(False, checks_nan)
    with suppress(RuntimeError):  # torch has no one answer once backends are set apart
        if (precision := torch.get_float32_matmul_precision()) != "highest":
            undo.callback(torch.set_float32_matmul_precision, precision)
            torch.set_float32_matmul_precision("highest")


def _one_blas_thread(undo: ExitStack, is_first: bool) -> None:
    if is_first:
        undo.enter_context(thread_pools("blas").limit(limits=1))


@cache
def thread_pools(api: str) -> Any:
    import sklearn  # noqa: F401  (loads the libraries whose pools are limited)

    return ThreadpoolController().select(user_api=api)


_PROCESS, _THREADS = _Shared(_default_settings), _Shared(_one_blas_thread)


@contextmanager
def torch_defaults(grad: bool = True) -> Iterator[None]:
    """float32 on the CPU at full precision, with no autocast, anomaly or inference mode.

    Every public call that computes with torch goes through this, as a block or a decorator.
    """
    with _PROCESS, ExitStack() as stack:
        if _Forks.lost_threads and torch.get_num_threads() > 1:
            stack.enter_context(one_thread())
        # Each mode slows every operation, so it is entered only to undo the caller's.
        if torch.empty(0).device.type != "cpu":
            stack.enter_context(torch.device("cpu"))
        if torch.is_inference_mode_enabled():
            stack.enter_context(torch.inference_mode(False))
        for kind in ("cpu", "cuda"):
            if torch.is_autocast_enabled(kind):
                stack.enter_context(torch.autocast(kind, enabled=False))
        with torch.set_grad_enabled(grad):
            yield


@contextmanager
def one_thread() -> Iterator[None]:
    """For torch, and for the libraries behind NumPy and scikit-learn."""
    with _THREADS, ExitStack() as stack:
        if (before := torch.get_num_threads()) > 1:  # OpenMP's count is each thread's own.
            torch.set_num_threads(1)
            stack.callback(torch.set_num_threads, before)
        stack.enter_context(thread_pools("openmp").limit(limits=1))
        yield


class _Forks:
    """OpenMP's threads do not survive a fork, and the child would wait for them for ever."""

    lost_threads = False

    @classmethod
    def in_child(cls) -> None:
        cls.lost_threads = True
        for shared in (_PROCESS, _THREADS):
            shared.lock = threading.Lock()  # Another thread may have held it.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Forks.in_child)
