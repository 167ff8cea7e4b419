"""Empirical mode decomposition, one signal at a time, by the rules in `functional/sifting.py`."""

from typing import Any

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, fused, inlined
from .lanes import aligned_zeros, broadcast, equal_bits, greater_bits, load, lowest_bit, store

NEGLIGIBLE_RESIDUE = 1e-10  # of the signal's range
RILLING_LOW, RILLING_HIGH, RILLING_SHARE = 0.05, 0.5, 0.05
_U64 = np.uint64
_ROWS_BEFORE_OVERFLOW = 24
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
def _find_extrema(x: np.ndarray, n_times: int, found: np.ndarray) -> int:
    """The turning points in order, so maxima and minima alternate.

    A branch per sample would be mispredicted, so 64 steps become the bits of one word instead.
    """
    count, rose_before = _U64(0), _U64(x[1] > x[0])
    for start in range(0, n_times - 1, 64):
        rising = level = _U64(0)
        for shift in range(0, 64, 8):
            here, after = load(x, start + shift), load(x, start + shift + 1)
            rising |= greater_bits(after, here) << _U64(shift)
            level |= equal_bits(after, here) << _U64(shift)
        inside = ~_U64(0) >> _U64(max(start + 65 - n_times, 0))
        if level & inside:
            return _extrema_with_plateaus(x[:n_times], found)
        turns = (rising ^ (rising << _U64(1) | rose_before)) & inside
        rose_before = rising >> _U64(63)
        while turns:
            found[count] = start + lowest_bit(turns)
            count += _U64(1)
            turns &= turns - _U64(1)
    return np.int64(count)  # type: ignore[return-value]


@compiled
def _mirrored(x: np.ndarray, inward: np.ndarray, end: int, envelope: int, out: np.ndarray) -> int:
    """Up to two knots (position, sample) of an envelope past one end, nearest first.

    `inward` lists the extrema from that end; envelope 0 runs through the first of them.
    """
    n, first = len(inward), inward[0]
    axis, start = end, envelope
    if (x[end] - x[inward[1]]) * np.sign(x[first] - x[inward[1]]) <= 0:
        start = -envelope  # -1 is the end sample itself
    else:
        # Mirror about the first extremum only if both envelopes then reach past the end.
        nearer = inward[min(n - 1, 4) - 1]
        if abs(nearer - first) >= abs(end - first):
            axis, start = first, 2 - envelope
    count = 0
    for source in range(start, min(start + 3, n), 2):
        at = end if source < 0 else inward[source]
        out[count, 0], out[count, 1] = 2 * axis - at, at
        count += 1
    return count


@compiled
def _knots(
    x: np.ndarray, extrema: np.ndarray, envelope: int, spline: np.ndarray, samples: np.ndarray
) -> int:
    """Write the knots' positions and values to the first rows of `spline`, and count them.

    `samples` (2, knot) gets their positions too, and the samples that their values come from.
    """
    at, source, edge = samples[0], samples[1], samples[:, -2:].T
    count = _mirrored(x, extrema, 0, envelope, edge)
    for i in range(count):
        at[i], source[i] = edge[count - 1 - i, 0], edge[count - 1 - i, 1]
    for i in range(envelope, len(extrema), 2):
        at[_U64(count)] = source[_U64(count)] = extrema[_U64(i)]
        count += 1
    from_the_right = (len(extrema) - 1 - envelope) % 2
    for i in range(_mirrored(x, extrema[::-1], len(x) - 1, from_the_right, edge)):
        at[count], source[count] = edge[i, 0], edge[i, 1]
        count += 1
    for i in range(count):
        spline[0, i], spline[1, i] = at[i], x[_U64(source[i])]
    return count


@compiled
def end_row(outer: float, inner: float) -> tuple[float, float]:
    """Return the diagonal and off-diagonal entry of a spline's not-a-knot condition at one end."""
    return (outer + inner) * (outer / inner + 2), inner - outer**2 / inner


@fused
def _spline(at: np.ndarray, value: np.ndarray, work: np.ndarray) -> None:
    """Fit a cubic spline. Its linear, square and cubic coefficients go to the first rows of `work`."""
    n = len(at)
    slope, square, cubic, width, upper = work[0], work[1], work[2], work[3], work[4]
    next_at, next_value = at[1:], value[1:]
    for i in range(n - 1):
        width[i] = next_at[i] - at[i]
        slope[i] = (next_value[i] - value[i]) / width[i]

    # Thomas's algorithm for half the second derivatives, with the not-a-knot ends folded in.
    diagonal, above = end_row(width[0], width[1]) if n > 3 else (2 * (width[0] + width[1]), 0.0)
    upper[1], square[1] = above / diagonal, 3 * (slope[1] - slope[0]) / diagonal
    solved = square[1]
    for start in range(2, n - 2, _ROWS_BEFORE_OVERFLOW):
        # The pivots are quotients of successive minors, so no row has to wait for a division.
        minor, earlier = 1.0, upper[start - 1]
        for i in range(start, min(start + _ROWS_BEFORE_OVERFLOW, n - 2)):
            before, after = width[_U64(i - 1)], width[_U64(i)]
            next_minor = 2 * (before + after) * minor - before * earlier
            inverse = minor / next_minor
            minor, earlier = next_minor, after * minor
            solved = 3 * (slope[_U64(i)] - slope[_U64(i - 1)]) * inverse - before * inverse * solved
            upper[_U64(i)], square[_U64(i)] = after * inverse, solved
    if n > 3:
        diagonal, lower = end_row(width[n - 2], width[n - 3])
        bend = 3 * (slope[n - 2] - slope[n - 3])
        solved = square[n - 2] = (bend - lower * solved) / (diagonal - lower * upper[n - 3])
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


@inlined
def _cubic(spline: np.ndarray, piece: int, t: int) -> Any:
    """One piece of a spline at eight samples from `t`."""
    i = _U64(piece)
    u = broadcast(spline, t - spline[0, i]) + load(_RAMP, 0)
    highest = broadcast(spline, spline[4, i]) * u + broadcast(spline, spline[3, i])
    return (highest * u + broadcast(spline, spline[2, i])) * u + broadcast(spline, spline[1, i])


@compiled
def _sift(
    x: np.ndarray,
    n_times: int,
    one: np.ndarray,
    other: np.ndarray,
    out: np.ndarray,
    gap: np.ndarray,
) -> None:
    """Write `x` minus the mean of two splines to `out`, and their difference to a non-empty `gap`.

    Knots are a few samples apart, so each stretch writes whole vectors and the next overwrites
    the excess.
    """
    i = j = start = 0
    half = broadcast(x, 0.5)
    while start < n_times:
        one_ends, other_ends = int(one[0, _U64(i + 1)]), int(other[0, _U64(j + 1)])
        stop = min(one_ends, other_ends, n_times)
        while start < stop:
            a, b = _cubic(one, i, start), _cubic(other, j, start)
            store(out, start, load(x, start) - (a + b) * half)
            if len(gap):
                store(gap, start, a - b)
            start = min(start + 8, stop)
        if one_ends <= other_ends:
            i += 1
        else:
            j += 1


@compiled
def _meets_rilling(x: np.ndarray, sifted: np.ndarray, gap: np.ndarray) -> bool:
    n_over_low, n_over_high = 0, 0
    for t in range(len(x)):
        mean, amplitude = abs(x[t] - sifted[t]), abs(gap[t]) / 2
        n_over_low += mean > RILLING_LOW * amplitude
        n_over_high += mean > RILLING_HIGH * amplitude
    return n_over_high == 0 and n_over_low <= RILLING_SHARE * len(x)


@compiled
def _spans_more_than(x: np.ndarray, least: float) -> bool:
    return (
        abs(x[-1] - x[len(x) // 2]) > least or np.ptp(x) > least
    )  # the cheap test nearly always decides


@compiled
def sift_mode(
    residue: np.ndarray, out: np.ndarray, sifts: int, rilling: bool, knots: np.ndarray
) -> int:
    """Write a mode of `residue` to `out`. Return how many sifts it took, or -1 if there is none.

    `knots` comes from `knot_store`, and keeps those of every sift if it has room for them.
    """
    n = len(residue)
    # Whole words of samples are read, and whole vectors written, past the end.
    buffers = aligned_zeros(3, n // 8 * 8 + 80, residue)
    mode, sifted, gap = buffers[0], buffers[1], buffers[2, : (n + 8) * rilling]
    extrema, splines = np.empty(n, np.int32), np.empty((2, 7, n // 2 + 6))
    for t in range(n):
        mode[t] = residue[t]
    done = 0
    while done < sifts:
        count = _find_extrema(mode, n, extrema)
        if count < 3:
            return -1
        for envelope in range(2):
            spline, own = splines[envelope], knots[done % len(knots), envelope]
            n_knots = _knots(mode[:n], extrema[:count], envelope, spline, own)
            _spline(spline[0, :n_knots], spline[1], spline[2:])
            spline[0, n_knots - 1] = n  # the last piece goes on to the end
            own[0, -1] = n_knots
        _sift(mode, n, splines[0], splines[1], sifted, gap)
        if rilling and _meets_rilling(mode[:n], sifted, gap):
            break
        mode, sifted, done = sifted, mode, done + 1
    for t in range(n):
        out[t] = mode[t]
    return done


@compiled
def knot_store(n_sifts: int, n_times: int) -> np.ndarray:
    """Make room `(sift, envelope, 2, knot)` for positions and samples. The last position is a count."""
    return np.empty((n_sifts, 2, 2, n_times // 2 + 8), np.int32)


@compiled
def _decompose(x: np.ndarray, modes: np.ndarray, sifts: int, rilling: bool) -> None:
    residue, least, knots = x.copy(), NEGLIGIBLE_RESIDUE * np.ptp(x), knot_store(1, len(x))
    for k in range(len(modes)):
        mode = modes[k]
        if (
            not _spans_more_than(residue, least)
            or sift_mode(residue, mode, sifts, rilling, knots) < 0
        ):
            modes[k:] = 0
            return
        for t in range(len(x)):
            residue[t] -= mode[t]


@Kernel
def sift_modes(rows: np.ndarray, modes: np.ndarray, sifts: int, rilling: bool) -> None:
    """Fill `modes` (row, mode, time) from finite float64 `rows` (row, time)."""
    for r in prange(len(rows)):
        _decompose(rows[r], modes[r], sifts, rilling)
