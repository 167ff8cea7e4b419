"""The backward pass of empirical mode decomposition, by the steps of `kernels/cpu/sifting_adjoint.py`.

The sum over each piece of a spline is the difference of a running sum at its ends, so that no
thread walks along a piece and none adds to another's result.
"""

import triton
import triton.language as tl

from torcheeg_feats.kernels.cpu import sifting as rules

from .knots import TIMES, counts_of, piece_at, positions_of
from .sifting import WARPS, fill_with_zeros, sift_mode, tile_for, write_residue
from .splines import OVERLAP, end_ratios, solve, system, tile_of_knots, width_after
from .tiles import Scalar, Tensor, own_row, shifted


@triton.jit
def _running_sum(terms: Tensor, total: Scalar, out: Tensor, is_stored: Tensor) -> Scalar:
    tl.store(out, total + tl.cumsum(terms, 0), is_stored)
    return total + tl.sum(terms)


@triton.jit
def _sum_along_pieces(
    gradient: Tensor,
    n: Scalar,
    record: Tensor,
    room: Scalar,
    envelope: Scalar,
    sums: Tensor,
    TILE: tl.constexpr,
) -> None:
    """Store, at the end of each piece, running sums of the gradient times the four cardinal cubics."""
    at, n_knots = positions_of(record, envelope, room), counts_of(record, envelope, room)[2]
    zero = tl.zeros([], tl.float64)
    near, far, near_bend, far_bend = zero, zero, zero, zero
    for start in range(0, n, TILE):
        t = start + tl.arange(0, TILE)
        piece = piece_at(tl.minimum(t, n - 1), record, room, envelope)
        b = (t - tl.load(at + piece)) / width_after(at, piece, n_knots)
        a, g = 1 - b, tl.load(gradient + t, t < n, 0)
        ends = (t == n - 1) | ((t < n) & (t + 1 == tl.load(at + piece + 1)) & (piece < n_knots - 2))
        out = sums + 4 * envelope * room + piece
        near = _running_sum(g * a, near, out, ends)
        far = _running_sum(g * b, far, out + room, ends)
        near_bend = _running_sum(g * a * (a * a - 1), near_bend, out + 2 * room, ends)
        far_bend = _running_sum(g * b * (b * b - 1), far_bend, out + 3 * room, ends)
    tl.debug_barrier()


@triton.jit
def _piece_sums(sums: Tensor, piece: Tensor, first: Scalar, last: Scalar) -> Tensor:
    """The sum over each piece. Only those from `first` to `last` hold samples."""
    inside = (piece >= first) & (piece <= last)
    return tl.load(sums + piece, inside, 0) - tl.load(sums + piece - 1, inside & (piece > first), 0)


@triton.jit
def _lower(gradient: Tensor, by: Tensor, is_chosen: Tensor) -> None:
    tl.store(gradient, tl.load(gradient, is_chosen) - by, is_chosen)
    tl.debug_barrier()


@triton.jit
def _onto_samples(
    gradient: Tensor,
    n: Scalar,
    record: Tensor,
    room: Scalar,
    envelope: Scalar,
    sums: Tensor,
    TILE: tl.constexpr,
) -> None:
    at, sums = positions_of(record, envelope, room), sums + 4 * envelope * room
    n_left, n_own, n_knots = counts_of(record, envelope, room)
    begin, end = piece_at(0, record, room, envelope), piece_at(n - 1, record, room, envelope)
    first, last = end_ratios(at, n_knots)
    for start in range(0, n_knots, TILE // 2 - 2 * OVERLAP):
        knot, exists, is_right = tile_of_knots(start, n_knots, TILE // 2)
        width = width_after(at, knot, n_knots)
        third = width * width / 3
        value = _piece_sums(sums, knot, begin, end) + _piece_sums(sums + room, knot - 1, begin, end)
        square = third * _piece_sums(sums + 2 * room, knot, begin, end)
        square += shifted(third * _piece_sums(sums + 3 * room, knot, begin, end), -1)
        folded = tl.where(knot == 1, shifted(square, -1) * (1 + first), 0)
        folded -= tl.where(knot == 2, shifted(square, -2) * first, 0)
        folded += tl.where(knot == n_knots - 2, shifted(square, 1) * (1 + last), 0)
        folded -= tl.where(knot == n_knots - 3, shifted(square, 2) * last, 0)
        square = tl.where(
            (knot > 0) & (knot < n_knots - 1), square + tl.where(n_knots > 3, folded, 0), 0
        )
        lower, diagonal, upper = system(at, knot, n_knots)
        solved = solve(shifted(upper, -1), diagonal, shifted(lower, 1), square)
        pull = 3 * (solved - shifted(solved, 1)) / width
        half = (value + shifted(pull, -1) - pull) * 0.5
        # A mirrored knot shares its sample with another knot, so the three kinds take turns.
        samples = gradient + tl.load(at + room + knot, exists, 0)
        _lower(samples, half, is_right & (knot < n_left))
        _lower(samples, half, is_right & (knot >= n_left) & (knot < n_left + n_own))
        _lower(samples, half, is_right & (knot >= n_left + n_own))


@triton.jit
def _add(out: Tensor, x: Tensor, y: Tensor, sign: Scalar, n: Scalar) -> None:
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)
        tl.store(out + t, tl.load(x + t, t < n, 0) + sign * tl.load(y + t, t < n, 0), t < n)
    tl.debug_barrier()


@triton.jit
def _holds_anything(x: Tensor, n: Scalar) -> Scalar:
    count = 0
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)
        count += tl.sum((tl.load(x + t, t < n, 0) != 0).to(tl.int32))
    return count > 0


@triton.jit(do_not_specialize=["n_modes", "sifts", "most_over"])
def _sift_adjoint(
    x: Tensor,
    modes: Tensor,
    gradients: Tensor,
    out: Tensor,
    lists: Tensor,
    cubics: Tensor,
    spare: Tensor,
    n: Scalar,
    n_modes: Scalar,
    lists_stride: Scalar,
    room: Scalar,
    sifts: Scalar,
    most_over: Scalar,
    RILLING: tl.constexpr,
    TILE: tl.constexpr,
) -> None:
    x, out, spare = x + own_row() * n, out + own_row() * n, spare + own_row() * n
    modes, gradients = modes + own_row() * n_modes * n, gradients + own_row() * n_modes * n
    lists, cubics = lists + own_row() * lists_stride, cubics + own_row() * 8 * room
    record_stride = (lists_stride - 2 * n) // sifts
    fill_with_zeros(out, n)
    for back in range(n_modes):
        k = n_modes - 1 - back
        if _holds_anything(modes + k * n, n):
            write_residue(spare, x, modes, k, n)
            done = sift_mode(
                spare, n, lists, record_stride, room, cubics, sifts, most_over, RILLING, TILE
            )
            # The later modes come from the residue less this one.
            _add(spare, gradients + k * n, out, -1, n)
            for undone in range(done):
                record = lists + 2 * n + (done - 1 - undone) * record_stride
                for envelope in range(2):
                    _sum_along_pieces(spare, n, record, room, envelope, cubics, TILE)
                for envelope in range(2):
                    _onto_samples(spare, n, record, room, envelope, cubics, TILE)
            _add(out, out, spare, 1, n)


def sift_adjoint(
    rows: Tensor,
    modes: Tensor,
    gradients: Tensor,
    sifts: int,
    rilling: bool,
    out: Tensor,
    lists: Tensor,
    cubics: Tensor,
    spare: Tensor,
) -> None:
    """One program per row."""
    n = rows.shape[1]
    _sift_adjoint[(len(rows),)](
        rows, modes, gradients, out, lists, cubics, spare, n, modes.shape[1], lists.shape[1],
        cubics.shape[2], sifts, int(rules.RILLING_SHARE * n),
        RILLING=rilling, TILE=tile_for(n), num_warps=WARPS, num_stages=1,
    )  # fmt: skip
