"""Where and in what pieces a function runs: chunks, and the choice of a CPU kernel."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..kernels.launch import Kernel

MIB = 2**20
DEFAULT_MEMORY_BUDGET = 1024 * MIB
# Input per CPU chunk: small enough that the intermediates stay in the last-level cache.
CPU_CHUNK_BYTES = 4 * MIB
# Scratch space per block of the functions that work through a chunk piece by piece.
_CPU_BLOCK_BYTES = 16 * MIB

_kernels_allowed = ContextVar("kernels_allowed", default=True)


@contextmanager
def tensor_path() -> Iterator[None]:
    """Inside this block the CPU runs the pure tensor code, as a GPU or autograd would."""
    token = _kernels_allowed.set(False)
    try:
        yield
    finally:
        _kernels_allowed.reset(token)


def use_kernel(x: Tensor) -> bool:
    """Whether `x` is plain CPU data that no gradient or tracer follows."""
    return (
        not torch.compiler.is_compiling()
        and type(x) is Tensor
        and x.device.type == "cpu"
        and not (x.requires_grad and torch.is_grad_enabled())
        and not torch._C._are_functorch_transforms_active()
        and _kernels_allowed.get()
    )


def launch(kernel: Kernel, *arguments: Any) -> None:
    """Run a kernel on torch's thread count. Tensors are passed as arrays that share memory."""
    threads = torch.get_num_threads()
    arrays = [a.detach().contiguous().numpy() if isinstance(a, Tensor) else a for a in arguments]
    kernel(*arrays, threads=threads)
    if torch.get_num_threads() != threads:  # Numba resets the shared OpenMP pool as it starts.
        torch.set_num_threads(threads)


def per_row(
    kernel: Kernel,
    x: Tensor,
    shape: tuple[int, ...],
    *arguments: Any,
    dtype: torch.dtype = torch.float64,
) -> Tensor:
    """Run `kernel(rows, out, *arguments)`: `(..., time)` to `(..., *shape)`."""
    rows = x.reshape(-1, x.shape[-1])
    out = torch.empty(len(rows), *shape, dtype=dtype, device="cpu")
    launch(kernel, rows, out, *arguments)
    return out.reshape(*x.shape[:-1], *shape)


@cache
def _keep_chunks_on_the_heap() -> None:
    # glibc hands freed blocks back to the system until it has seen a larger one freed, and
    # faulting their pages in again costs more than the arithmetic on a chunk.
    np.empty(31 * MIB, np.uint8)


def chunk_length(item_bytes: int, workspace: float, device: torch.device, budget: int) -> int:
    """How many items to take at once, when each needs `workspace` times its size to work in."""
    length = int(budget // (max(item_bytes, 1) * workspace))
    if device.type == "cpu" and not torch.compiler.is_compiling():
        _keep_chunks_on_the_heap()
        threads = torch.get_num_threads()
        fitting = CPU_CHUNK_BYTES // max(item_bytes, 1)
        length = min(length, max(fitting // threads, 1) * threads)
    return max(length, 1)


def block_length(item_bytes: int, device: torch.device, budget: int) -> int:
    """How many items of scratch space a function may hold at once."""
    allowed = min(budget // 2, _CPU_BLOCK_BYTES) if device.type == "cpu" else budget // 2
    return max(allowed // max(item_bytes, 1), 1)


def in_blocks(
    compute: Callable[[Tensor], Tensor], x: Tensor, item_bytes: int, budget: int
) -> Tensor:
    """Apply `compute` along the first axis, in blocks whose scratch space fits the budget."""
    blocks = x.split(block_length(item_bytes, x.device, budget))
    return torch.cat([compute(block) for block in blocks])
