"""Arithmetic that stays finite on flat signals and precise under reduced-precision settings.

The guards act on exact zeros only, so no result depends on the unit of the signal.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from torcheeg_feats.kernels.cpu.frames import squared_moduli

from .constants import not_traced
from .devices import for_float64
from .kernel_choice import per_row, use_kernel
from .tracing import is_differentiated_by_transform

LOG_OF_ZERO = math.log(torch.finfo(torch.float32).tiny)


def divide(numerator: Tensor, denominator: Tensor) -> Tensor:
    """A quotient that is 0, with gradient 0, where the denominator is 0."""
    return numerator / denominator.masked_fill(denominator == 0, math.inf)


def sqrt(x: Tensor) -> Tensor:
    """A square root whose gradient at 0 is 0."""
    if not (x.requires_grad or is_differentiated_by_transform()):
        return x.sqrt()
    zero = x == 0
    return x.masked_fill(zero, 1).sqrt().masked_fill(zero, 0)


def log(x: Tensor) -> Tensor:
    """A natural logarithm that is `LOG_OF_ZERO`, with gradient 0, at 0."""
    zero = x == 0
    if not (x.requires_grad or is_differentiated_by_transform()):
        return x.log().masked_fill_(zero, LOG_OF_ZERO)
    return x.masked_fill(zero, 1).log().masked_fill(zero, LOG_OF_ZERO)


def x_log_x(x: Tensor) -> Tensor:
    """`x log x` for `x >= 0`, continued to 0 at 0."""
    return x * x.clamp_min(torch.finfo(x.dtype).tiny).log_()


def squared_modulus(z: Tensor) -> Tensor:
    """`|z|^2` of a complex tensor."""
    if use_kernel(z) and z.is_contiguous() and z.ndim > 2 and z.numel():
        parts = torch.view_as_real(z).flatten(-3)
        return per_row(squared_moduli, parts, (parts.shape[-1] // 2,), dtype=parts.dtype).view(
            z.shape
        )
    return torch.addcmul(z.real.square(), z.imag, z.imag)


def mean_square(x: Tensor) -> Tensor:
    """Mean of squares over the last axis."""
    if x.shape[-1] > 2**15:  # the fused norm adds naively, and would drift on long signals
        return x.square().mean(-1)
    return torch.linalg.vector_norm(x, dim=-1).square() / x.shape[-1]


def widen(x: Tensor) -> Tensor:
    """Convert `x` to float64; on the CPU, if its own device has none."""
    return x.to(for_float64(x.device)).double()


def keeping_precision(convert: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    """Wrap the conversion of a module's `.to()`, so that it never casts to 16 bits."""

    def apply(x: Tensor) -> Tensor:
        out = convert(x)
        return x.to(out.device) if out.dtype in (torch.float16, torch.bfloat16) else out

    return apply


@not_traced
def _is_reduced(dtype: torch.dtype, device: str) -> bool:
    """Whether a matrix product may round float32 operands to TF32 or bfloat16."""
    if dtype not in (torch.float32, torch.complex64) or device not in ("cpu", "cuda"):
        return False
    backends = torch.backends
    if not hasattr(backends, "fp32_precision"):  # torch before 2.9
        return torch.get_float32_matmul_precision() != "highest"
    setting = (backends.cuda if device == "cuda" else backends.mkldnn).matmul.fp32_precision
    return setting not in ("ieee", "none")


def matmul(a: Tensor, b: Tensor) -> Tensor:
    """`a @ b` at full precision, whatever the global TF32 flags say."""
    if not _is_reduced(a.dtype, a.device.type):
        return a @ b
    wide = torch.promote_types(a.dtype, torch.float64)
    return (a.to(wide) @ b.to(wide)).to(a.dtype)
