"""Run under torch's own defaults, whatever the calling program has set, and then restore its."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import torch


class _ProcessSettings:
    """These are shared by all threads, so the last call to leave restores them."""

    def __init__(self) -> None:
        self.lock, self.calls, self.undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            self.calls += 1
            if (dtype := torch.get_default_dtype()) != torch.float32:
                self.undo.callback(torch.set_default_dtype, dtype)
                torch.set_default_dtype(torch.float32)
            if torch.is_anomaly_enabled():
                checks_nan = torch.is_anomaly_check_nan_enabled()
                self.undo.callback(torch.set_anomaly_enabled, True, checks_nan)
                torch.set_anomaly_enabled(False, checks_nan)
            with suppress(RuntimeError):  # torch has no one answer once backends are set apart
                if (precision := torch.get_float32_matmul_precision()) != "highest":
                    self.undo.callback(torch.set_float32_matmul_precision, precision)
                    torch.set_float32_matmul_precision("highest")

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.calls -= 1
            if not self.calls:
                self.undo.close()


_PROCESS = _ProcessSettings()


@contextmanager
def torch_defaults(grad: bool = True) -> Iterator[None]:
    """float32 on the CPU at full precision, with no autocast, anomaly or inference mode.

    Every public call that computes with torch goes through this, as a block or a decorator.
    """
    with _PROCESS, ExitStack() as stack:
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
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
