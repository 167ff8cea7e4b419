"""Empirical mode decomposition, one signal at a time. `functional.sifting` states the rules."""

import numpy as np
from numba import prange

from .lanes import load, lowest_bit, spread, store
from .launch import Kernel, compiled, fused, reordered

NEGLIGIBLE_RESIDUE = 1e-10  # of the signal's range
RILLING_LOW, RILLING_HIGH, RILLING_SHARE = 0.05, 0.5, 0.05
_U64 = np.uint64
_RAMP = np.arange(8.0)


@compiled
def _extrema_with_plateaus(x: np.ndarray, found: np.ndarray) -> int:
    count, direction, start = 0, 0.0, 0
    for t in range(len(x) - 1):
        step = np.sign(x[t + 1] - x[t])
        if step != 0:
            if step == -direction:
                found[count] = np.rint((start + t) / 2)
                count += 1
            direction, start = step, t + 1
    return count


@compiled
def _find_extrema(x: np.ndarray, flags: np.ndarray, found: np.ndarray) -> int:
    """The turning points in order, so maxima and minima alternate."""
    here, after, turns = x[1:], x[2:], flags[1:]
    level = np.uint8(x[0] == x[1])
    for t in range(len(after)):
        turns[t] = (here[t] > x[t]) != (after[t] > here[t])
        level |= np.uint8(after[t] == here[t])
    if level:
        return _extrema_with_plateaus(x, found)
    # A branch per sample would be mispredicted; 64 flags become the bits of one word instead.
    eights, count = flags.view(np.uint64), _U64(0)
    for word in range(len(eights) // 8):
        bits = _U64(0)
        for byte in range(8):
            packed = (eights[_U64(8 * word + byte)] * _U64(0x0102040810204080)) >> _U64(56)
            bits |= packed << _U64(8 * byte)
        while bits:
            found[count] = 64 * word + lowest_bit(bits)
            count += _U64(1)
            bits &= bits - _U64(1)
    return np.int64(count)  # type: ignore[return-value]


@compiled
def _mirrored(x: np.ndarray, inward: np.ndarray, end: int, envelope: int, out: np.ndarray) -> int:
    """Up to two knots (position, value) of an envelope past one end, nearest first.

    `inward` lists the extrema from that end; envelope 0 runs through the first of them.
    """
    n, first = len(inward), inward[0]
    axis, start = end, envelope
    if (x[end] - x[inward[1]]) * np.sign(x[first] - x[inward[1]]) <= 0:
        start = -envelope  # -1 is the end sample itself
    else:
        # Both envelopes must pass the end, so the last but one of those mirrored must.
        nearer = inward[min(n - 1, 4) - 1]
        if abs(nearer - first) >= abs(end - first):
            axis, start = first, 2 - envelope
    count = 0
    for source in range(start, min(start + 3, n), 2):
        at = end if source < 0 else inward[source]
        out[count, 0], out[count, 1] = 2 * axis - at, x[at]
        count += 1
    return count


@compiled
def _knots(
    x: np.ndarray,
    extrema: np.ndarray,
    envelope: int,
    at: np.ndarray,
    value: np.ndarray,
    edge: np.ndarray,
) -> int:
    count = _mirrored(x, extrema, 0, envelope, edge)
    for i in range(count):
        at[i], value[i] = edge[count - 1 - i, 0], edge[count - 1 - i, 1]
    for i in range(envelope, len(extrema), 2):
        t = extrema[_U64(i)]
        at[_U64(count)], value[_U64(count)] = t, x[_U64(t)]
        count += 1
    from_the_right = (len(extrema) - 1 - envelope) % 2
    for i in range(_mirrored(x, extrema[::-1], len(x) - 1, from_the_right, edge)):
        at[count], value[count] = edge[i, 0], edge[i, 1]
        count += 1
    return count


@fused
def _spline(at: np.ndarray, value: np.ndarray, work: np.ndarray) -> None:
    """Leave the linear, square and cubic coefficients of each piece in the first rows of `work`."""
    n = len(at)
    slope, square, cubic, width, upper = work[0], work[1], work[2], work[3], work[4]
    next_at, next_value = at[1:], value[1:]
    for i in range(n - 1):
        width[i] = next_at[i] - at[i]
        slope[i] = (next_value[i] - value[i]) / width[i]

    # Thomas's algorithm for half the second derivatives, with the not-a-knot ends folded in. Its
    # pivots are quotients of successive minors, so no step has to wait for a division.
    minor, earlier, solved = 1.0, 0.0, 0.0
    for i in range(1, n - 1):
        before, after = width[_U64(i - 1)], width[_U64(i)]
        lower, diagonal, above = before, 2 * (before + after), after
        if i == 1 and n > 3:
            diagonal, above = (before + after) * (before / after + 2), after - before**2 / after
        if i == n - 2 and n > 3:
            diagonal, lower = (before + after) * (after / before + 2), before - after**2 / before
        next_minor = diagonal * minor - lower * earlier
        inverse = minor / next_minor
        minor, earlier = next_minor, above * minor
        if minor > 2.0**600:
            minor, earlier = minor * 2.0**-600, earlier * 2.0**-600
        solved = 3 * (slope[_U64(i)] - slope[_U64(i - 1)]) * inverse - lower * inverse * solved
        upper[_U64(i)], square[_U64(i)] = above * inverse, solved
    for i in range(n - 3, 0, -1):
        solved = square[_U64(i)] - upper[_U64(i)] * solved
        square[_U64(i)] = solved
    square[0] = square[n - 1] = 0.0
    if n > 3:
        square[0] = square[1] + (square[1] - square[2]) * width[0] / width[1]
        square[n - 1] = (
            square[n - 2] + (square[n - 2] - square[n - 3]) * width[n - 2] / width[n - 3]
        )

    next_square = square[1:]
    for i in range(n - 1):
        cubic[i] = (next_square[i] - square[i]) / (3 * width[i])
        slope[i] -= width[i] * (2 * square[i] + next_square[i]) * (1 / 3)


@reordered
def _evaluate(
    at: np.ndarray, value: np.ndarray, work: np.ndarray, n_times: int, out: np.ndarray
) -> None:
    """Write the spline to `out`, which has room for eight samples past `n_times`.

    Pieces are a few samples long, so each writes whole vectors and the next overwrites the excess.
    """
    ramp = load(_RAMP, 0)
    for i in range(len(at) - 1):
        start = max(int(at[i]), 0)
        stop = n_times if i == len(at) - 2 else min(int(at[i + 1]), n_times)
        constant, linear = spread(out, value[i]), spread(out, work[0, i])
        square, cubic = spread(out, work[1, i]), spread(out, work[2, i])
        for t in range(start, stop, 8):
            u = spread(out, t - at[i]) + ramp
            store(out, t, ((cubic * u + square) * u + linear) * u + constant)


@compiled
def _meets_rilling(one: np.ndarray, other: np.ndarray) -> bool:
    n_over_low, n_over_high = 0, 0
    for t in range(len(one)):
        mean, amplitude = abs(one[t] + other[t]), abs(one[t] - other[t])
        n_over_low += mean > RILLING_LOW * amplitude
        n_over_high += mean > RILLING_HIGH * amplitude
    return n_over_high == 0 and n_over_low <= RILLING_SHARE * len(one)


@reordered
def _subtract(x: np.ndarray, one: np.ndarray, other: np.ndarray, weight: float) -> None:
    for t in range(len(x)):
        x[t] -= weight * (one[t] + other[t])


@compiled
def _spans_more_than(x: np.ndarray, least: float) -> bool:
    return abs(x[-1] - x[len(x) // 2]) > least or np.ptp(x) > least  # the first nearly always tells


@compiled
def _decompose(x: np.ndarray, modes: np.ndarray, sifts: int, rilling: bool) -> None:
    n = len(x)
    flags, extrema = np.zeros((n + 63) // 64 * 64, np.uint8), np.empty(n, np.int32)
    at, value, work = np.empty(n // 2 + 6), np.empty(n // 2 + 6), np.empty((5, n // 2 + 6))
    envelopes, edge = np.zeros((2, n + 8)), np.empty((2, 2))
    residue, least = x.copy(), NEGLIGIBLE_RESIDUE * np.ptp(x)
    for k in range(len(modes)):
        mode = modes[k]
        if not _spans_more_than(residue, least):
            modes[k:] = 0
            return
        for t in range(n):
            mode[t] = residue[t]
        for _ in range(sifts):
            count = _find_extrema(mode, flags, extrema)
            if count < 3:
                modes[k:] = 0
                return
            for envelope in range(2):
                n_knots = _knots(mode, extrema[:count], envelope, at, value, edge)
                _spline(at[:n_knots], value, work)
                _evaluate(at[:n_knots], value, work, n, envelopes[envelope])
            if rilling and _meets_rilling(envelopes[0, :n], envelopes[1, :n]):
                break
            _subtract(mode, envelopes[0], envelopes[1], 0.5)
        _subtract(residue, mode, mode, 0.5)


@Kernel
def sift_modes(rows: np.ndarray, modes: np.ndarray, sifts: int, rilling: bool) -> None:
    """Fill `modes` (row, mode, time) from finite float64 `rows` (row, time)."""
    for r in prange(len(rows)):
        _decompose(rows[r], modes[r], sifts, rilling)
