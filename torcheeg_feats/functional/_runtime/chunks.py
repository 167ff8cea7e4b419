"""Cutting a batch into chunks that fit the memory budget, and joining their results."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .devices import MIB
from .kernel_choice import has_gpu_kernels, needs_gradient, use_kernel

# Working memory per CPU chunk. Most of it is short-lived, so what is in use stays in the cache.
_CPU_CHUNK_BYTES = 96 * MIB
# Scratch space per block of the functions that work through a chunk piece by piece.
_CPU_BLOCK_BYTES = 16 * MIB


@cache
def _keep_chunks_on_the_heap() -> None:
    # glibc hands freed blocks back to the system until it has seen a larger one freed, and
    # faulting their pages in again costs more than the arithmetic on a chunk.
    np.empty(31 * MIB, np.uint8)


class Workspace(NamedTuple):
    """An estimate of working memory, in multiples of the input's size."""

    peak: float
    # The need of the largest single function. On a CPU, this much should fit in the cache.
    busiest: float
    # The peak where Triton's kernels run, if that is lower.
    on_gpu: float | None = None

    def of(self, x: Tensor, device: torch.device) -> "Workspace":
        """The estimate for the route that `x` will take on the device."""
        if self.on_gpu is None or needs_gradient(x) or not has_gpu_kernels(device):
            return self
        return Workspace(self.on_gpu, self.busiest)


def chunk_length(item_bytes: int, workspace: Workspace, device: torch.device, budget: int) -> int:
    """Return how many signals or trials of `item_bytes` to process at once."""
    length = int(budget // (max(item_bytes, 1) * workspace.peak))
    if device.type == "cpu" and not torch.compiler.is_compiling():
        _keep_chunks_on_the_heap()
        threads = torch.get_num_threads()
        fitting = int(_CPU_CHUNK_BYTES // (max(item_bytes, 1) * workspace.busiest))
        length = min(length, max(fitting, threads))
        length -= length % threads if length > threads else 0  # kernels share out whole items
    return max(length, 1)


def block_length(item_bytes: int, device: torch.device, budget: int, *, cached: bool = True) -> int:
    """Return how many items, each with `item_bytes` of scratch space, fit in one block."""
    on_cpu = _CPU_BLOCK_BYTES if cached else _CPU_CHUNK_BYTES
    allowed = min(budget // 2, on_cpu) if device.type == "cpu" else budget // 2
    return max(allowed // max(item_bytes, 1), 1)


def concatenate_chunks(parts: Iterator[Tensor], length: int) -> Tensor:
    """Concatenate chunks into `length` rows. On the CPU each chunk is freed once it is copied."""
    first = next(parts)
    if len(first) == length:
        return first
    if not use_kernel(first):
        return torch.cat([first, *parts])
    # NumPy asks the system for huge pages, which makes filling a large result several times faster.
    out = torch.from_numpy(np.empty((length, *first.shape[1:]), first[:0].numpy().dtype))
    out[: len(first)], start = first, len(first)
    for part in parts:
        out[start : start + len(part)], start = part, start + len(part)
    return out


def in_blocks(
    compute: Callable[..., Tensor],
    *tensors: Tensor,
    item_bytes: int,
    budget: int,
    cached: bool = True,
) -> Tensor:
    """Apply `compute` along the tensors' first axis, in blocks whose scratch space fits the budget."""
    length = block_length(item_bytes, tensors[0].device, budget, cached=cached)
    return concatenate_chunks(map(compute, *(x.split(length) for x in tensors)), len(tensors[0]))
