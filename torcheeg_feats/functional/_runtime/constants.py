"""Constant tensors, designed once in NumPy and kept per device."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import ParamSpec, TypeVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .tracing import is_traced

P = ParamSpec("P")
T = TypeVar("T")
Design = Callable[..., ArrayLike]


def not_traced(function: Callable[P, T]) -> Callable[P, T]:
    """Have `torch.compile` call a function of plain values, and keep its result as a constant.

    This is `torch.compiler.assume_constant_result`, without its second of imports.
    """

    def call(*arguments: P.args, **options: P.kwargs) -> T:
        return function(*arguments, **options)

    call.__dict__["_dynamo_marked_constant"] = True
    return call


def _build(
    design: Design, arguments: tuple[Hashable, ...], device: torch.device, dtype: torch.dtype
) -> Tensor:
    array = np.array(design(*arguments))
    kept = {"f": dtype, "c": torch.promote_types(dtype, torch.complex64)}.get(array.dtype.kind)
    # A tensor made in inference mode could not join a later backward pass.
    with torch.inference_mode(False):
        return torch.from_numpy(array).to(dtype=kept).to(device)


_cached = lru_cache(maxsize=256)(_build)


def _tensors_are_plain() -> bool:
    """Whether a new tensor is an ordinary one. Fake, traced or wrapped ones must not be cached."""
    keys = torch._C._TorchDispatchModeKey
    return not (is_traced() or any(map(torch._C._get_dispatch_mode, (keys.FAKE, keys.FUNCTIONAL))))


@not_traced
def _for_the_compiler(
    design: Design, arguments: tuple[Hashable, ...], device: torch.device, dtype: torch.dtype
) -> tuple[Tensor]:
    # The compiler names a bare tensor after the function, and then cannot tell two of them apart.
    return ((_cached if _tensors_are_plain() else _build)(design, arguments, device, dtype),)


def constant(design: Design, *arguments: Hashable, like: Tensor) -> Tensor:
    """Return `design(*arguments)` as a cached tensor, on the device and in the precision of `like`."""
    dtype = torch.float64 if like.dtype in (torch.float64, torch.complex128) else torch.float32
    if torch.jit.is_tracing():  # a tracer gives sizes as tensors
        arguments = tuple(a.item() if isinstance(a, Tensor) else a for a in arguments)
    if torch.compiler.is_compiling():
        return _for_the_compiler(design, arguments, like.device, dtype)[0]
    is_real = type(like) in (Tensor, torch.nn.Parameter) and _tensors_are_plain()
    return (_cached if is_real else _build)(design, arguments, like.device, dtype)


def take(x: Tensor, dim: int, positions: tuple[int, ...]) -> Tensor:
    """`index_select` at fixed positions."""
    return x.index_select(dim, constant(np.array, positions, like=x))


def _upper_triangle(n: int) -> np.ndarray:
    rows, columns = np.triu_indices(n, 1)
    return rows * n + columns


def upper_triangle(matrix: Tensor) -> Tensor:
    """`(..., channel, channel)` to `(..., pair)`, in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    positions = constant(_upper_triangle, matrix.shape[-1], like=matrix)
    return matrix.flatten(-2).index_select(-1, positions)
