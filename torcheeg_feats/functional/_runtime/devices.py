"""What differs between devices: float64, free memory, and the errors that its lack raises."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

MIB = 2**20
DEFAULT_MEMORY_BUDGET = 1024 * MIB
WITHOUT_FLOAT64 = {"mps"}
# cuFFT, cuBLAS, cuSOLVER, cuDNN, MPS and the CPU raise a plain RuntimeError when memory runs out.
_OUT_OF_MEMORY = re.compile(
    "out of memory|ALLOC_FAILED|CUFFT_INTERNAL_ERROR|Invalid buffer size|allocate memory|"
    "bad_alloc|not enough memory",
    re.IGNORECASE,
)
_n_processes = ContextVar("n_processes", default=1)


def has_float64(device: torch.device | str) -> bool:
    """Whether the device can compute in float64. Apple's MPS cannot."""
    return torch.device(device).type not in WITHOUT_FLOAT64


def for_float64(device: torch.device | str) -> torch.device:
    """The device itself if it has float64, and else the CPU."""
    return torch.device(device if has_float64(device) else "cpu")


def placed(x: Tensor, device: torch.device | str) -> Tensor:
    """Move `x` to the device, unless that would cost its float64."""
    return x.to(for_float64(device) if x.dtype == torch.float64 else device)


def converted(x: Tensor, like: Tensor) -> Tensor:
    """Give `x` the device and type of `like`, in an order that puts no float64 on a device without it."""
    if like.dtype == torch.float64:
        return x.to(like.device).double()
    return x.to(like.dtype).to(like.device)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether the same work may succeed in smaller pieces."""
    return isinstance(error, torch.OutOfMemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def free_memory(device: torch.device) -> int | None:
    """The bytes that this process could still allocate on a GPU, or None for any other device."""
    if device.type == "cuda" and torch.cuda.is_available():
        idle = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + idle
    if device.type == "mps" and torch.backends.mps.is_available():
        return torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory()
    return None


@contextmanager
def shared_between(n_processes: int) -> Iterator[None]:
    """Inside this block, `automatic_budget` leaves room for so many processes on one GPU."""
    token = _n_processes.set(n_processes)
    try:
        yield
    finally:
        _n_processes.reset(token)


def automatic_budget(device: torch.device) -> int:
    """Up to half of a GPU's free memory; 1 GiB on any other device.

    It is a power of two, so that the chunks, and with them the rounding, seldom differ between runs.
    """
    free = None if torch.compiler.is_compiling() else free_memory(device)
    if free is None:
        return DEFAULT_MEMORY_BUDGET
    return 2 ** (max(free // (2 * _n_processes.get()), 16 * MIB).bit_length() - 1)
