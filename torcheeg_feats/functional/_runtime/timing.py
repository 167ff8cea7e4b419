"""Timing work that a GPU may finish after the call has returned."""

import time
from collections.abc import Callable
from typing import Any

import torch


def _wait_for_gpus() -> None:
    if torch.cuda.is_initialized():
        for index in range(torch.cuda.device_count()):
            if torch.cuda.memory_reserved(index):
                torch.cuda.synchronize(index)
    if torch.backends.mps.is_available():
        torch.mps.synchronize()


def seconds(work: Callable[[], Any], *, budget: float = 1.5, most: int = 100) -> float:
    """The shortest of up to `most` runs within about `budget` seconds. Warm it up first."""
    times: list[float] = []
    _wait_for_gpus()
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        work()
        _wait_for_gpus()
        times.append(time.perf_counter() - start)
    return min(times)
