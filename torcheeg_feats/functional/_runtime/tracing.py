"""Detecting tracers, and keeping a trace from being used on signals of another shape."""

import torch
from torch import Tensor
from torch.autograd import forward_ad


def is_traced() -> bool:
    """Whether a tracer, or a transform such as `vmap`, follows the operations."""
    return (
        torch.jit.is_tracing()
        or torch._C._are_functorch_transforms_active()
        or torch._C._get_dispatch_mode(torch._C._TorchDispatchModeKey.PROXY) is not None
    )


def is_differentiated_by_transform() -> bool:
    """Whether forward mode or `torch.func` may want a derivative, which `requires_grad` does not tell."""
    return forward_ad._current_level >= 0 or torch._C._are_functorch_transforms_active()


def is_transformed() -> bool:
    """Whether anything but plain autograd follows the operations, so that they must be torch's own."""
    return torch.compiler.is_compiling() or is_traced() or forward_ad._current_level >= 0


def _require_shape(x: Tensor, shape: list[int]) -> Tensor:
    if list(x.shape) != shape:
        raise ValueError(
            "these features were traced for signals of another shape. Trace them again with "
            "signals of this shape."
        )
    return x


def with_fixed_shape(x: Tensor) -> Tensor:
    """Return `x`. Under a tracer, also record a check of its shape.

    A trace keeps chunks, frames and filters as constants, which hold for one shape only.
    """
    if not torch.jit.is_tracing():
        return x
    shape = [int(size) for size in x.shape]
    if torch.onnx.is_in_onnx_export():  # ONNX cannot raise, but a reshape can fail
        return x.reshape(shape)
    return torch.jit.script_if_tracing(_require_shape)(x, shape)


def sliding(x: Tensor, length: int, hop: int) -> Tensor:
    """`unfold` along the last axis, which the tracing ONNX exporter misreads when it is given as -1."""
    return x.unfold(x.ndim - 1, length, hop)
