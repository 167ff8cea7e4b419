"""Cubic splines through a different number of knots in each row of a batch."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def solve_tridiagonal(lower: Tensor, diagonal: Tensor, upper: Tensor, right: Tensor) -> Tensor:
    """Solve diagonally dominant systems along the last axis by cyclic reduction.

    The first of `lower` and the last of `upper` must be 0.
    """
    n = diagonal.shape[-1]
    if n == 1:
        return right / diagonal
    if n % 2 == 0:
        padded = pad(lower, (0, 1)), pad(diagonal, (0, 1), value=1), pad(upper, (0, 1))
        return solve_tridiagonal(*padded, pad(right, (0, 1)))[..., :-1]
    a, c, d = (part[..., ::2] / diagonal[..., ::2] for part in (lower, upper, right))
    left_of, right_of = lower[..., 1::2].contiguous(), upper[..., 1::2].contiguous()
    odd = solve_tridiagonal(
        -left_of * a[..., :-1],
        diagonal[..., 1::2] - left_of * c[..., :-1] - right_of * a[..., 1:],
        -right_of * c[..., 1:],
        right[..., 1::2] - left_of * d[..., :-1] - right_of * d[..., 1:],
    )
    around = pad(odd, (1, 1))
    even = d - a * around[..., :-1] - c * around[..., 1:]
    return torch.stack([even, around[..., 1:]], -1).flatten(-2)[..., :-1]


def _half_curvatures(width: Tensor, slope: Tensor, count: Tensor) -> Tensor:
    """Half the second derivative at each knot: not-a-knot ends, or natural ones for 3 knots."""
    before, after = width[..., :-1], width[..., 1:]
    knot = torch.arange(1, width.shape[-1], device=width.device)
    is_first, is_last, is_unused = knot == 1, knot == count - 2, knot > count - 2
    folds_first, folds_last = is_first & (count > 3), is_last & (count > 3)
    ratio = torch.where(is_first, before / after, after / before)
    inner = solve_tridiagonal(
        torch.where(folds_last, before - after * ratio, before).masked_fill(
            is_first | is_unused, 0
        ),
        (before + after) * (2 + ratio * (folds_first | folds_last)),
        torch.where(folds_first, after - before * ratio, after).masked_fill(is_last | is_unused, 0),
        3 * slope.diff().masked_fill(is_unused, 0),
    )
    square = pad(inner, (1, 1))
    first = square[..., 1:2] + (square[..., 1:2] - square[..., 2:3]) * ratio[..., :1]
    near, far = square.gather(-1, count - 2), square.gather(-1, count - 3)
    last = near + (near - far) * ratio.gather(-1, count - 3)
    ends = torch.cat([first, last], -1) * (count > 3)
    return square.scatter(-1, torch.cat([torch.zeros_like(count), count - 1], -1), ends)


def cubic_spline(at: Tensor, value: Tensor, count: Tensor, n_times: int) -> Tensor:
    """The spline through each row's first `count` (..., 1) knots, at samples 0 to `n_times` - 1.

    The whole-numbered positions `at` must rise through the unused knots too, and the used ones
    must reach past both ends.
    """
    position = at.to(value.dtype)
    width = position.diff()
    slope = value.diff() / width
    square = _half_curvatures(width, slope, count)
    cubic = square.diff() / (3 * width)
    linear = slope - width * (square[..., :-1] + cubic * width)

    knot = torch.arange(1, at.shape[-1], device=at.device)
    starts = at[..., 1:].clamp(0, n_times).masked_fill(knot > count - 2, n_times)
    marks = at.new_zeros(*at.shape[:-1], n_times + 1).scatter_add_(
        -1, starts, torch.ones_like(starts)
    )
    piece = marks[..., :-1].cumsum(-1)
    u = torch.arange(n_times, dtype=value.dtype, device=at.device) - position.gather(-1, piece)
    out = cubic.gather(-1, piece)
    for coefficient in (square, linear, value):
        out = coefficient.gather(-1, piece).addcmul_(out, u)
    return out
