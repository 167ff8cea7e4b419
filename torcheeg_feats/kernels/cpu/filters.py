"""Recursive and wavelet filters."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled
from .lanes import VECTOR_BYTES, broadcast, load, store

# A recursion cannot be vectorised along time, so it runs across a vector of rows at once.
_LANES = VECTOR_BYTES // 8
_U64 = np.uint64


@compiled
def _filter_from_steady_state(
    samples: np.ndarray, sections: np.ndarray, passes_offset: bool, step: int
) -> None:
    """Filter `samples` (time, lane) in place, as if the first one had been there for ever."""
    state = np.zeros((len(sections), 2, _LANES))
    at = 0 if step > 0 else samples.size - _LANES
    first = load(samples, at)
    offset = first * broadcast(state, passes_offset)
    for _ in range(len(samples)):
        x = load(samples, at) - first
        for s in range(len(sections)):
            near, far = 2 * s * _LANES, (2 * s + 1) * _LANES
            y = broadcast(state, sections[s, 0]) * x + load(state, near)
            store(
                state,
                near,
                broadcast(state, sections[s, 1]) * x
                + load(state, far)
                - broadcast(state, sections[s, 4]) * y,
            )
            store(
                state,
                far,
                broadcast(state, sections[s, 2]) * x - broadcast(state, sections[s, 5]) * y,
            )
            x = y
        store(samples, at, x + offset)
        at += step * _LANES


@compiled
def _filter_rows(
    rows: np.ndarray, out: np.ndarray, sections: np.ndarray, pad: int, passes_offset: bool
) -> None:
    n_lanes, n = rows.shape
    samples = np.zeros((n + 2 * pad, _LANES))
    inner = samples[pad:]
    for lane in range(n_lanes):
        for t in range(n):
            inner[t, lane] = rows[lane, t]
    for i in range(1, pad + 1):
        for lane in range(n_lanes):
            samples[pad - i, lane] = 2 * inner[0, lane] - inner[i, lane]
            inner[n - 1 + i, lane] = 2 * inner[n - 1, lane] - inner[n - 1 - i, lane]
    _filter_from_steady_state(samples, sections, passes_offset, 1)
    _filter_from_steady_state(samples, sections, passes_offset, -1)
    for lane in range(n_lanes):
        for t in range(n):
            out[lane, t] = inner[t, lane]


@Kernel
def filter_both_ways(
    rows: np.ndarray, out: np.ndarray, sections: np.ndarray, pad: int, passes_offset: bool
) -> None:
    """Fill `out` (row, time) as `scipy.signal.sosfiltfilt` would, with odd padding of `pad`."""
    for task in prange((len(rows) + _LANES - 1) // _LANES):
        lanes = slice(task * _LANES, (task + 1) * _LANES)
        _filter_rows(rows[lanes], out[lanes], sections, pad, passes_offset)


@compiled
def _split_row(
    row: np.ndarray, edges: np.ndarray, filters: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    n, n_taps = len(row), filters.shape[1]
    before = n_taps // 2 - 1  # pairs of samples
    width = VECTOR_BYTES // row.itemsize
    length = max(len(low), width)
    even, odd = np.zeros(length + before, row.dtype), np.zeros(length + before, row.dtype)
    inner_even, inner_odd = even[before:], odd[before:]
    for t in range(n // 2):
        inner_even[t], inner_odd[t] = row[_U64(2 * t)], row[_U64(2 * t + 1)]
    for t in range(before):
        even[t], odd[t] = edges[2 * t], edges[2 * t + 1]
    for t in range(n // 2, len(low)):
        past = 2 * before + 2 * t - n
        inner_even[t], inner_odd[t] = row[2 * t] if 2 * t < n else edges[past], edges[past + 1]
    is_short = len(low) < width
    lows, highs = (
        (np.empty(width, row.dtype), np.empty(width, row.dtype)) if is_short else (low, high)
    )
    for block in range(0, length, width):
        t = min(block, length - width)  # the last vector overlaps the one before
        low_sum = high_sum = broadcast(row, 0)
        for k in range(n_taps // 2):
            a, b = load(even, t + k), load(odd, t + k)
            low_sum = (
                low_sum
                + a * broadcast(row, filters[0, 2 * k])
                + b * broadcast(row, filters[0, 2 * k + 1])
            )
            high_sum = (
                high_sum
                + a * broadcast(row, filters[1, 2 * k])
                + b * broadcast(row, filters[1, 2 * k + 1])
            )
        store(lows, t, low_sum)
        store(highs, t, high_sum)
    for t in range(len(low) if is_short else 0):
        low[t], high[t] = lows[t], highs[t]


@Kernel
def split_bands(
    rows: np.ndarray, edges: np.ndarray, filters: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Slide two `filters` along each row in steps of 2.

    `edges` continue the row: taps - 2 samples before it, and the rest after.
    """
    for r in prange(len(rows)):
        _split_row(rows[r], edges[r], filters, low[r], high[r])
