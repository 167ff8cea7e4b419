"""The knots of a sift, by the rules in `functional/sifting.py`, found a tile of samples at a time.

A sift's record is one row of 32-bit numbers. With `room` knots per envelope, it holds:

- for each envelope, its knots' positions and then the samples that give their values (4 room);
- for each envelope, how many of its knots are mirrored at the left, its own, and all (6);
- for each sample, how many turns were complete before it (n).
"""

import triton
import triton.language as tl

from . import tiles
from .tiles import Scalar, Tensor

TIMES = tl.constexpr(tiles.TILE)


@triton.jit
def positions_of(record: Tensor, envelope: Scalar, room: Scalar) -> Tensor:
    """Where an envelope's knots stand. Their samples follow `room` places later."""
    return record + 2 * envelope * room


@triton.jit
def counts_of(record: Tensor, envelope: Scalar, room: Scalar) -> tuple[Scalar, Scalar, Scalar]:
    """How many of an envelope's knots are mirrored at the left, its own, and all."""
    counts = record + 4 * room + 3 * envelope
    return tl.load(counts), tl.load(counts + 1), tl.load(counts + 2)


@triton.jit
def find_extrema(
    x: Tensor,
    n: Scalar,
    record: Tensor,
    room: Scalar,
    extrema: Tensor,
    moves: Tensor,
    TILE: tl.constexpr,
) -> Scalar:
    """List the turning points in order, and count them. Two running sums give each its place."""
    n_moves, count = 0, 0
    for start in range(0, n, TILE):
        t = start + tl.arange(0, TILE)
        step = tl.load(x + t + 1, t < n - 1, 0) - tl.load(x + t, t < n - 1, 0)
        moving, rises = step != 0, (step > 0).to(tl.int32)
        # The steps that move are listed first, so that each finds the one before a plateau.
        place = n_moves + tl.cumsum(moving.to(tl.int32), 0) - 1
        tl.store(moves + place, 2 * t + rises, moving)
        tl.debug_barrier()
        before = tl.load(moves + place - 1, moving & (place > 0), 0)
        turns = (moving & (place > 0) & (before % 2 != rises)).to(tl.int32)
        twice = before // 2 + 1 + t
        earlier = count + tl.cumsum(turns, 0) - turns
        middle = twice // 2 + (twice & (twice // 2) & 1)  # halves round to even
        tl.store(extrema + earlier, middle, turns != 0)
        tl.store(record + 4 * room + 6 + t, earlier, t < n)
        n_moves += tl.sum(moving.to(tl.int32))
        count += tl.sum(turns)
    tl.debug_barrier()
    return count


@triton.jit
def _mirror(
    x: Tensor, inward: Tensor, way: Scalar, count: Scalar, end: Scalar, envelope: Scalar
) -> tuple[Scalar, Scalar]:
    """Return where the mirror stands, and the first extremum that it shows; -1 is the end itself.

    `inward` points at the extremum nearest that end, and `way` leads on from it.
    """
    first = tl.load(inward)
    at_first, at_second = tl.load(x + first), tl.load(x + tl.load(inward + way))
    beyond = tl.load(x + end) - at_second
    end_is_extremum = (tl.where(at_first > at_second, beyond, -beyond) <= 0) | (
        at_first == at_second
    )
    nearer = tl.load(inward + way * (tl.minimum(count, 5) - 2))
    about_first = (end_is_extremum == 0) & (tl.abs(nearer - first) >= tl.abs(end - first))
    start = tl.where(end_is_extremum, -envelope, tl.where(about_first, 2 - envelope, envelope))
    return tl.where(about_first, first, end), start


@triton.jit
def place_knots(
    x: Tensor,
    n: Scalar,
    record: Tensor,
    room: Scalar,
    extrema: Tensor,
    count: Scalar,
    envelope: Scalar,
) -> None:
    """Write an envelope's knots into the record."""
    left_axis, left_start = _mirror(x, extrema, 1, count, 0, envelope)
    right_axis, right_start = _mirror(
        x, extrema + count - 1, -1, count, n - 1, (count - 1 - envelope) % 2
    )
    n_left, n_own = 1 + (left_start + 2 < count).to(tl.int32), (count + 1 - envelope) // 2
    n_knots = n_left + n_own + 1 + (right_start + 2 < count).to(tl.int32)
    for start in range(0, n_knots, TIMES):
        knot = start + tl.arange(0, TIMES)
        is_left, is_right = knot < n_left, knot >= n_left + n_own
        extremum = tl.where(
            is_left, left_start + 2 * (n_left - 1 - knot), envelope + 2 * (knot - n_left)
        )
        extremum = tl.where(
            is_right, count - 1 - right_start - 2 * (knot - n_left - n_own), extremum
        )
        is_inner = (extremum >= 0) & (extremum < count)
        sample = tl.where(
            is_inner, tl.load(extrema + extremum, is_inner), tl.where(is_left, 0, n - 1)
        )
        at = tl.where(
            is_left, 2 * left_axis - sample, tl.where(is_right, 2 * right_axis - sample, sample)
        )
        tl.store(positions_of(record, envelope, room) + knot, at, knot < n_knots)
        tl.store(positions_of(record, envelope, room) + room + knot, sample, knot < n_knots)
    counts = record + 4 * room + 3 * envelope
    tl.store(counts, n_left)
    tl.store(counts + 1, n_own)
    tl.store(counts + 2, n_knots)
    tl.debug_barrier()


@triton.jit
def piece_at(t: Tensor, record: Tensor, room: Scalar, envelope: Scalar) -> Tensor:
    """The piece of an envelope's spline that holds each sample `t`."""
    at = positions_of(record, envelope, room)
    n_left, n_own, n_knots = counts_of(record, envelope, room)
    own = (tl.load(record + 4 * room + 6 + t) + 1 - envelope) // 2
    # A turn is complete at the end of its plateau, but its knot stands in the middle.
    own += ((own < n_own) & (tl.load(at + n_left + own) <= t)).to(tl.int32)
    left = (tl.load(at) <= t).to(tl.int32) + ((n_left > 1) & (tl.load(at + 1) <= t)).to(tl.int32)
    right = (tl.load(at + n_left + n_own) <= t).to(tl.int32)
    return tl.minimum(tl.maximum(left + own + right - 1, 0), n_knots - 2)
