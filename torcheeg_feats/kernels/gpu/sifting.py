"""Empirical mode decomposition, with one program per signal that works on tiles along time.

The phases of a sift hand their results on through the program's own scratch memory, with a
barrier between them.
"""

import triton
import triton.language as tl

from torcheeg_feats.kernels.cpu import sifting as rules

from .knots import TIMES, counts_of, find_extrema, piece_at, place_knots, positions_of
from .splines import OVERLAP, end_ratios, solve, system, tile_of_knots, width_after
from .tiles import Scalar, Tensor, own_row, shifted

_NEGLIGIBLE = tl.constexpr(rules.NEGLIGIBLE_RESIDUE)
_LOW, _HIGH = tl.constexpr(rules.RILLING_LOW), tl.constexpr(rules.RILLING_HIGH)
WARPS = 8


def tile_for(n_times: int) -> int:
    """The samples in a tile; a tile of knots is half as long. Idle lanes cost as much as busy ones."""
    return 512 if n_times <= 512 else 1024


@triton.jit
def _fit(
    x: Tensor, record: Tensor, room: Scalar, envelope: Scalar, cubics: Tensor, TILE: tl.constexpr
) -> None:
    """Write the four coefficients of each piece of an envelope."""
    at, n_knots = positions_of(record, envelope, room), counts_of(record, envelope, room)[2]
    first, last = end_ratios(at, n_knots)
    for start in range(0, n_knots, TILE // 2 - 2 * OVERLAP):
        knot, exists, is_right = tile_of_knots(start, n_knots, TILE // 2)
        value = tl.load(x + tl.load(at + room + knot, exists, 0))
        width = width_after(at, knot, n_knots)
        slope = (shifted(value, 1) - value) / width
        bend = tl.where((knot > 0) & (knot < n_knots - 1), 3 * (slope - shifted(slope, -1)), 0)
        lower, diagonal, upper = system(at, knot, n_knots)
        square = solve(lower, diagonal, upper, bend)
        at_first = shifted(square, 1) * (1 + first) - shifted(square, 2) * first
        at_last = shifted(square, -1) * (1 + last) - shifted(square, -2) * last
        square = tl.where((knot == 0) & (n_knots > 3), at_first, square)
        square = tl.where((knot == n_knots - 1) & (n_knots > 3), at_last, square)
        cubic = (shifted(square, 1) - square) / (3 * width)
        own = cubics + 4 * envelope * room + knot
        tl.store(own, value, is_right)
        tl.store(own + room, slope - width * (square + cubic * width), is_right)
        tl.store(own + 2 * room, square, is_right)
        tl.store(own + 3 * room, cubic, is_right)
    tl.debug_barrier()


@triton.jit
def _envelope_at(
    t: Tensor, record: Tensor, room: Scalar, envelope: Scalar, cubics: Tensor
) -> Tensor:
    piece = piece_at(t, record, room, envelope)
    u = (t - tl.load(positions_of(record, envelope, room) + piece)).to(tl.float64)
    own = cubics + 4 * envelope * room + piece
    highest = tl.load(own + 3 * room) * u + tl.load(own + 2 * room)
    return (highest * u + tl.load(own + room)) * u + tl.load(own)


@triton.jit
def _meets_rilling(
    n: Scalar, record: Tensor, room: Scalar, cubics: Tensor, most_over: Scalar, TILE: tl.constexpr
) -> Scalar:
    n_over_low, n_over_high = 0, 0
    for start in range(0, n, TILE):
        t = start + tl.arange(0, TILE)
        one = _envelope_at(tl.minimum(t, n - 1), record, room, 0, cubics)
        other = _envelope_at(tl.minimum(t, n - 1), record, room, 1, cubics)
        mean, amplitude = tl.abs(one + other), tl.abs(one - other)
        n_over_low += tl.sum(((mean > amplitude * _LOW) & (t < n)).to(tl.int32))
        n_over_high += tl.sum(((mean > amplitude * _HIGH) & (t < n)).to(tl.int32))
    return (n_over_high == 0) & (n_over_low <= most_over)


@triton.jit
def _subtract_mean(
    x: Tensor, n: Scalar, record: Tensor, room: Scalar, cubics: Tensor, TILE: tl.constexpr
) -> None:
    for start in range(0, n, TILE):
        t = start + tl.arange(0, TILE)
        one = _envelope_at(tl.minimum(t, n - 1), record, room, 0, cubics)
        other = _envelope_at(tl.minimum(t, n - 1), record, room, 1, cubics)
        tl.store(x + t, tl.load(x + t, t < n) - (one + other) * 0.5, t < n)


@triton.jit
def sift_mode(
    x: Tensor,
    n: Scalar,
    lists: Tensor,
    record_stride: Scalar,
    room: Scalar,
    cubics: Tensor,
    sifts: Scalar,
    most_over: Scalar,
    RILLING: tl.constexpr,
    TILE: tl.constexpr,
) -> Scalar:
    """Sift `x` into a mode, in place. Return how many sifts it took, or -1 if there is none.

    `lists` has room for two lists of `n` numbers, and then for the sifts' records.
    """
    done, limit = 0, 0
    limit += sifts
    while done < limit:
        record = lists + 2 * n + done * record_stride
        count = find_extrema(x, n, record, room, lists, lists + n, TILE)
        if count < 3:
            done, limit = -1, -1
        else:
            for envelope in range(2):
                place_knots(x, n, record, room, lists, count, envelope)
                _fit(x, record, room, envelope, cubics, TILE)
            if RILLING:
                is_mode = _meets_rilling(n, record, room, cubics, most_over, TILE)
                limit = tl.where(is_mode, done, limit)
            if done < limit:
                _subtract_mean(x, n, record, room, cubics, TILE)
                done += 1
        tl.debug_barrier()
    return done


@triton.jit
def _range(x: Tensor, n: Scalar) -> Scalar:
    low, high = tl.load(x), tl.load(x)
    for start in range(0, n, TIMES):
        values = tl.load(x + tl.minimum(start + tl.arange(0, TIMES), n - 1))
        low, high = tl.minimum(low, tl.min(values)), tl.maximum(high, tl.max(values))
    return high - low


@triton.jit
def write_residue(out: Tensor, x: Tensor, modes: Tensor, n_modes: Scalar, n: Scalar) -> None:
    """Write `x` less its first modes, which come off one by one so that it always rounds alike."""
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)
        residue = tl.load(x + t, t < n, 0)
        for k in range(n_modes):
            residue -= tl.load(modes + k * n + t, t < n, 0)
        tl.store(out + t, residue, t < n)
    tl.debug_barrier()


@triton.jit
def fill_with_zeros(x: Tensor, n: Scalar) -> None:
    """Clear `n` samples."""
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)
        tl.store(x + t, tl.zeros([TIMES], tl.float64), t < n)
    tl.debug_barrier()


@triton.jit(do_not_specialize=["n_modes", "sifts", "most_over"])
def _sift_modes(
    x: Tensor,
    modes: Tensor,
    lists: Tensor,
    cubics: Tensor,
    n: Scalar,
    n_modes: Scalar,
    lists_stride: Scalar,
    room: Scalar,
    sifts: Scalar,
    most_over: Scalar,
    RILLING: tl.constexpr,
    TILE: tl.constexpr,
) -> None:
    x, modes = x + own_row() * n, modes + own_row() * n_modes * n
    lists, cubics = lists + own_row() * lists_stride, cubics + own_row() * 8 * room
    least, done = _range(x, n) * _NEGLIGIBLE, 0
    for k in range(n_modes):
        mode = modes + k * n
        if done >= 0:
            write_residue(mode, x, modes, k, n)
            done = -1
            if _range(mode, n) > least:
                done = sift_mode(mode, n, lists, 0, room, cubics, sifts, most_over, RILLING, TILE)
        if done < 0:
            fill_with_zeros(mode, n)


def sift_modes(
    rows: Tensor,
    n_modes: int,
    sifts: int,
    rilling: bool,
    modes: Tensor,
    lists: Tensor,
    cubics: Tensor,
) -> None:
    """One program per row."""
    n = rows.shape[1]
    _sift_modes[(len(rows),)](
        rows, modes, lists, cubics, n, n_modes, lists.shape[1], cubics.shape[2], sifts,
        int(rules.RILLING_SHARE * n), RILLING=rilling, TILE=tile_for(n),
        num_warps=WARPS, num_stages=1,
    )  # fmt: skip
