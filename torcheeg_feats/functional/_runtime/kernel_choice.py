"""Choosing between a CPU kernel and the tensor code, and calling the kernel."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor

from torcheeg_feats.kernels.cpu.compiling import Kernel

from .tracing import is_traced, is_transformed

_kernels_allowed = ContextVar("kernels_allowed", default=True)


@contextmanager
def tensor_path() -> Iterator[None]:
    """Inside this block every device runs the pure tensor code, without any compiled kernel."""
    token = _kernels_allowed.set(False)
    try:
        yield
    finally:
        _kernels_allowed.reset(token)


def holds_plain_values(x: Tensor) -> bool:
    """Whether Python may look at the values of `x`: no compiler, tracer or transform follows it."""
    return (
        not torch.compiler.is_compiling()
        and type(x) is Tensor
        and x.device.type != "meta"
        and not is_traced()
    )


def needs_gradient(x: Tensor) -> bool:
    """Whether autograd records what is done with `x`."""
    return x.requires_grad and torch.is_grad_enabled()


def use_kernel(x: Tensor, *, has_adjoint: bool = False) -> bool:
    """Whether a CPU kernel may take `x`: it is on the CPU, and no tracer follows it.

    Nor may a gradient, unless the kernel has a backward pass of its own.
    """
    return (
        not is_transformed()
        and type(x) is Tensor
        and x.device.type == "cpu"
        and (has_adjoint or not needs_gradient(x))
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
