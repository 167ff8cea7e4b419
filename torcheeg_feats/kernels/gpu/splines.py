"""The tridiagonal system of a cubic spline, solved for a tile of knots at a time.

A knot's pull on another falls by a factor of 0.27 for each knot between them. Two rounds of
cyclic reduction reach 32 knots, where it is below the rounding of float64. So tiles that overlap
by a little more than that solve a system of any length, with no chain of steps through it.
"""

import triton
import triton.language as tl

from .tiles import Scalar, Tensor, shifted

OVERLAP = tl.constexpr(40)


@triton.jit
def tile_of_knots(
    start: Scalar, n_knots: Scalar, KNOTS: tl.constexpr
) -> tuple[Tensor, Tensor, Tensor]:
    """The knots of a tile, which of them exist, and which this tile gets right."""
    knot = start - OVERLAP + tl.arange(0, KNOTS)
    exists = (knot >= 0) & (knot < n_knots)
    return knot, exists, exists & (knot >= start) & (knot < start + KNOTS - 2 * OVERLAP)


@triton.jit
def width_after(at: Tensor, knot: Tensor, n_knots: Scalar) -> Tensor:
    """The distance from each knot to the next, or 1 where there is none."""
    has_next = (knot >= 0) & (knot < n_knots - 1)
    return (tl.load(at + knot + 1, has_next, 1) - tl.load(at + knot, has_next, 0)).to(tl.float64)


@triton.jit
def end_ratios(at: Tensor, n_knots: Scalar) -> tuple[Scalar, Scalar]:
    """The width of the outermost piece over that of its neighbour, at each end."""
    first = width_after(at, 0, n_knots) / width_after(at, 1, n_knots)
    return first, width_after(at, n_knots - 2, n_knots) / width_after(at, n_knots - 3, n_knots)


@triton.jit
def system(at: Tensor, knot: Tensor, n_knots: Scalar) -> tuple[Tensor, Tensor, Tensor]:
    """The rows for half the second derivatives: not-a-knot ends, or natural ones for 3 knots."""
    before, after = width_after(at, knot - 1, n_knots), width_after(at, knot, n_knots)
    first, last = end_ratios(at, n_knots)
    first = tl.where((knot == 1) & (n_knots > 3), first, 0)
    last = tl.where((knot == n_knots - 2) & (n_knots > 3), last, 0)
    lower = tl.where((knot > 1) & (knot <= n_knots - 2), before - after * last, 0)
    upper = tl.where((knot >= 1) & (knot < n_knots - 2), after - before * first, 0)
    return lower, (before + after) * (2 + first + last), upper


@triton.jit
def _solve_roughly(lower: Tensor, diagonal: Tensor, upper: Tensor, right: Tensor) -> Tensor:
    """Solve a tile's rows by parallel cyclic reduction, to the precision of float32."""
    inverse = 1 / diagonal.to(tl.float32)
    lower = lower.to(tl.float32) * inverse
    upper = upper.to(tl.float32) * inverse
    right = right.to(tl.float32) * inverse
    reach = 1
    for _ in range(4):
        inverse = 1 / (1 - lower * shifted(upper, -reach) - upper * shifted(lower, reach))
        right = (right - lower * shifted(right, -reach) - upper * shifted(right, reach)) * inverse
        lower = -lower * shifted(lower, -reach) * inverse
        upper = -upper * shifted(upper, reach) * inverse
        reach *= 2
    return right.to(tl.float64)


@triton.jit
def solve(lower: Tensor, diagonal: Tensor, upper: Tensor, right: Tensor) -> Tensor:
    """Solve a tile's rows in float32, which GPUs do far faster, and refine once in float64."""
    # At unit size, no signal leaves the range of float32.
    size = tl.max(tl.abs(right))
    size = tl.where(size > 0, size, 1)
    right = right * (1 / size)
    rough = _solve_roughly(lower, diagonal, upper, right)
    reproduced = lower * shifted(rough, -1) + diagonal * rough + upper * shifted(rough, 1)
    return (rough + _solve_roughly(lower, diagonal, upper, right - reproduced)) * size
