"""Sorting samples into bands by their instantaneous frequency."""

import math

import triton
import triton.language as tl

from .tiles import TILE, Scalar, Tensor, own_row, padded, quotient

_PI = tl.constexpr(math.pi)
_TAN_EIGHTH = tl.constexpr(math.tan(math.pi / 8))
_TERMS = tl.constexpr(21)  # the next is below 1e-17
_MAX_BANDS = 8


@triton.jit
def _angle(y: Tensor, x: Tensor) -> Tensor:
    """`atan2`, from its series within an eighth of a half turn. The interpreter has none to test."""
    small, large = tl.minimum(tl.abs(x), tl.abs(y)), tl.maximum(tl.abs(x), tl.abs(y))
    is_turned = small > large * _TAN_EIGHTH
    t = quotient(
        tl.where(is_turned, small - large, small), tl.where(is_turned, small + large, large)
    )
    series, square = tl.zeros_like(t), t * t
    for k in tl.static_range(_TERMS):
        series = 1 / (2 * (_TERMS - k) - 1) - square * series
    angle = tl.where(is_turned, t * series + _PI / 4, t * series)
    angle = tl.where(tl.abs(y) > tl.abs(x), -angle + _PI / 2, angle)
    angle = tl.where(x < 0, -angle + _PI, angle)
    return tl.where(y < 0, -angle, angle)


@triton.jit
def _band_sums(
    modes: Tensor,
    quadrature: Tensor,
    limits: Tensor,
    out: Tensor,
    n: Scalar,
    n_bands: Scalar,
    WEIGHTED: tl.constexpr,
    BANDS: tl.constexpr,
    TIMES: tl.constexpr,
) -> None:
    bands = tl.program_id(1) * BANDS + tl.arange(0, BANDS)
    low = tl.load(limits + 2 * bands, bands < n_bands, 0)[:, None]
    high = tl.load(limits + 2 * bands + 1, bands < n_bands, 0)[:, None]
    zeros = tl.zeros([BANDS], tl.float64)
    amplitudes, powers, steps, weights = zeros, zeros, zeros, zeros
    for start in range(0, n - 1, TIMES):
        t = start + tl.arange(0, TIMES)
        at, inside = own_row() * n + t, t < n - 1
        a, b = tl.load(modes + at, inside, 0), tl.load(quadrature + at, inside, 0)
        next_a, next_b = tl.load(modes + at + 1, inside, 0), tl.load(quadrature + at + 1, inside, 0)
        power = (a * a + b * b)[None, :]
        step = _angle(next_b * a - next_a * b, next_a * a + next_b * b)[None, :]
        is_member = (step >= low) & (step < high) & (power != 0)
        weight = tl.where(is_member, power, 0) if WEIGHTED else is_member.to(tl.float64)
        amplitudes += tl.sum(tl.where(is_member, tl.sqrt(power), 0), 1)
        powers += tl.sum(tl.where(is_member, power, 0), 1)
        steps += tl.sum(weight * step, 1)
        weights += tl.sum(weight, 1)
    values = amplitudes, powers, steps, weights
    for kind in tl.static_range(4):
        tl.store(out + 4 * (own_row() * n_bands + bands) + kind, values[kind], bands < n_bands)


def band_sums(
    modes: Tensor, quadrature: Tensor, limits: Tensor, weighted: bool, out: Tensor
) -> None:
    """One program per mode and eight bands."""
    bands = min(padded(len(limits)), _MAX_BANDS)
    _band_sums[(len(modes), triton.cdiv(len(limits), bands))](
        modes, quadrature, limits, out, modes.shape[1], len(limits),
        WEIGHTED=weighted, BANDS=bands, TIMES=2 * TILE // bands,
    )  # fmt: skip
