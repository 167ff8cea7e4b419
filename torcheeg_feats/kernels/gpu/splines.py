"""The tridiagonal system of a cubic spline, solved for a tile of knots at a time.

A knot's pull on another falls by a factor of 0.27 for each knot between them. Five steps of
cyclic reduction reach 32 knots, where it is below the rounding of float64. So tiles that overlap
by a little more than that solve a system of any length, with no chain of steps through it.
"""

import triton
import triton.language as tl

from .tiles import Scalar, Tensor, shifted

KNOTS, OVERLAP = tl.constexpr(512), tl.constexpr(40)
STRIDE = tl.constexpr(512 - 2 * 40)


@triton.jit
def tile_of_knots(start: Scalar, n_knots: Scalar) -> tuple[Tensor, Tensor, Tensor]:
    """The knots of a tile, which of them exist, and which this tile gets right."""
    knot = start - OVERLAP + tl.arange(0, KNOTS)
    exists = (knot >= 0) & (knot < n_knots)
    return knot, exists, exists & (knot >= start) & (knot < start + STRIDE)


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
def solve(lower: Tensor, diagonal: Tensor, upper: Tensor, right: Tensor) -> Tensor:
    """Solve a tile's rows by parallel cyclic reduction."""
    inverse = 1 / diagonal
    lower, upper, right, reach = lower * inverse, upper * inverse, right * inverse, 1
    for _ in range(5):
        inverse = 1 / (1 - lower * shifted(upper, -reach) - upper * shifted(lower, reach))
        right = (right - lower * shifted(right, -reach) - upper * shifted(right, reach)) * inverse
        lower, upper = (
            -lower * shifted(lower, -reach) * inverse,
            -upper * shifted(upper, reach) * inverse,
        )
        reach *= 2
    return right
