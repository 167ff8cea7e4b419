"""Smooth counts of sign changes, with a backward pass that keeps nothing but the signal."""

from collections.abc import Iterator
from functools import partial

import torch
from torch import Tensor

from ._runtime import numerics
from ._runtime.adjoints import Adjoint
from ._runtime.chunks import in_blocks
from ._runtime.signal import Signal
from .smoothing import check_temperature


def differences(x: Tensor, order: int) -> Iterator[Tensor]:
    """Yield the zero-mean signal and its repeated differences, over the samples that all share.

    Each comes from the one before: a single binomial filter would round differently, and turn
    the exact zeros of quantised signals into crossings.
    """
    counted = x.shape[-1] - order + 1
    yield Signal(x).centered[..., -counted:]
    for _ in range(order - 1):
        x = x.diff()
        yield x[..., -counted:]


def _gain(x: Tensor, temperature: float) -> Tensor:
    """The factor that makes `tanh(gain x)` the smooth sign of `x`; 0 if `x` is 0 throughout."""
    width = numerics.sqrt(numerics.mean_square(x)).unsqueeze(-1) * (2 * temperature)
    return numerics.divide(torch.ones_like(width), width)


def soft_sign_changes(x: Tensor, temperature: float, dtype: torch.dtype) -> Tensor:
    """The expected number of sign changes, if each sample is positive with a sigmoid's probability."""
    gain = _gain(x, check_temperature(temperature))
    signs = (x * gain).to(dtype).tanh()
    changes = (1 - signs[..., 1:] * signs[..., :-1]).sum(-1) / 2
    return changes.masked_fill(gain[..., 0] == 0, 0)


def _changes_adjoint(gradient: Tensor, x: Tensor, temperature: float) -> Tensor:
    gain = _gain(x, temperature)
    scaled = (x * gain).to(gradient.dtype)
    signs = torch.nn.functional.pad(scaled.tanh(), (1, 1))
    slopes = torch.ops.aten.tanh_backward(signs[:, 2:] + signs[:, :-2], signs[:, 1:-1])
    # The gain follows the RMS, so a change along the signal itself changes nothing.
    along = (slopes * scaled).sum(-1, keepdim=True) * (4 * temperature**2 / x.shape[-1])
    return slopes.addcmul_(scaled, along, value=-1) * (gain * gradient.unsqueeze(-1) / -2)


def _counts(x: Tensor, order: int, temperature: float, dtype: torch.dtype) -> Tensor:
    return torch.stack(
        [soft_sign_changes(d, temperature, dtype) for d in differences(x, order)], -1
    )


def _counts_adjoint(gradient: Tensor, x: Tensor, temperature: float) -> Tensor:
    order = gradient.shape[-1]
    first, *higher = (
        _changes_adjoint(own, difference, temperature)
        for own, difference in zip(gradient.unbind(-1), differences(x, order), strict=True)
    )
    # Horner's scheme, in the samples' precision: a filter's adjoint will cancel most of this sum.
    total = torch.zeros_like(x)
    while higher:
        total[:, order - 1 :] += higher.pop()
        total = torch.nn.functional.pad(total, (0, 1))
        total = total[:, :-1] - total[:, 1:]
    total[:, order - 1 :] += first
    return total - first.sum(-1, keepdim=True) / x.shape[-1]


def soft_crossings(
    rows: Tensor, order: int, temperature: float, dtype: torch.dtype, budget: int
) -> Tensor:
    """Smooth higher-order crossings: `(row, time)` to `(row, order)` in `dtype`."""
    row_bytes = rows.shape[-1] * rows.element_size()
    counts = partial(_counts, order=order, temperature=temperature, dtype=dtype)
    return Adjoint(
        counts,
        lambda x: (in_blocks(counts, x, item_bytes=6 * row_bytes, budget=budget),),
        partial(
            in_blocks,
            partial(_counts_adjoint, temperature=temperature),
            item_bytes=(order + 6) * row_bytes,
            budget=budget,
        ),
    )(rows)
