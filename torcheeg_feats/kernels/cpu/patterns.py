"""Counting ordinal patterns and matching templates."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled


@compiled
def _add_inversions(codes: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> None:
    for t in range(len(codes)):
        codes[t] += np.uint16(later[t] < earlier[t])


@compiled
def _count_row_patterns(row: np.ndarray, order: int, delay: int, counts: np.ndarray) -> None:
    codes = np.zeros(len(row) - (order - 1) * delay, np.uint16)
    for i in range(order - 1):
        base = np.uint16(order - i)
        for t in range(len(codes)):
            codes[t] *= base
        for j in range(i + 1, order):
            _add_inversions(codes, row[i * delay :], row[j * delay :])
    # Neighbours often share a pattern; four tallies keep the increments independent.
    tallies = np.zeros((4, len(counts)), np.uint32)
    for t in range(len(codes)):
        tallies[t & 3, codes[t]] += np.uint32(1)
    for code in range(len(counts)):
        counts[code] = tallies[0, code] + tallies[1, code] + tallies[2, code] + tallies[3, code]


@Kernel
def count_patterns(rows: np.ndarray, counts: np.ndarray, order: int, delay: int) -> None:
    """Fill `counts` (row, order!) with how often each ordinal pattern occurs, by Lehmer code."""
    for r in prange(len(rows)):
        _count_row_patterns(rows[r], order, delay, counts[r])


@compiled
def _keep_close(close: np.ndarray, others: np.ndarray, value: float, tolerance: float) -> None:
    for j in range(len(close)):
        close[j] &= np.uint8(abs(others[j] - value) < tolerance)


@compiled
def _count_last_two(
    close: np.ndarray, short: np.ndarray, long: np.ndarray, a: float, b: float, tolerance: float
) -> tuple[int, int]:
    n_short, n_long = 0, 0
    for j in range(len(close)):
        matches = (close[j] != 0) & (abs(short[j] - a) < tolerance)
        n_short += matches
        n_long += matches & (abs(long[j] - b) < tolerance)
    return n_short, n_long


@compiled
def _sorted_templates(row: np.ndarray, by_first: np.ndarray, order: int) -> np.ndarray:
    templates = np.empty((order + 1, len(by_first)))
    for k in range(order + 1):
        for i in range(len(by_first)):
            templates[k, i] = row[by_first[i] + k]
    return templates


@compiled
def _count_row_matches(
    row: np.ndarray, by_first: np.ndarray, order: int, tolerance: float, out: np.ndarray
) -> None:
    # Sorted by their first sample, only the templates just after one can match it.
    n, templates = len(by_first), _sorted_templates(row, by_first, order)
    close = np.ones(n, np.uint8)
    first, short, long = templates[0], templates[order - 1], templates[order]
    stop, n_short, n_long = 0, 0, 0
    for i in range(n):
        stop = max(stop, i + 1)
        while stop < n and first[stop] - first[i] < tolerance:
            stop += 1
        candidates = close[: stop - i - 1]
        if order > 2:
            candidates[:] = 1
        for k in range(1, order - 1):
            _keep_close(candidates, templates[k, i + 1 :], templates[k, i], tolerance)
        counts = _count_last_two(
            candidates, short[i + 1 :], long[i + 1 :], short[i], long[i], tolerance
        )
        n_short, n_long = n_short + counts[0], n_long + counts[1]
    out[0], out[1] = n_short, n_long


@Kernel
def count_matches(
    rows: np.ndarray, out: np.ndarray, by_first: np.ndarray, order: int, tolerances: np.ndarray
) -> None:
    """Fill `out` (row, 2) with the matching pairs of templates of `order` and `order + 1` samples."""
    for r in prange(len(rows)):
        _count_row_matches(rows[r], by_first[r], order, tolerances[r], out[r])


@compiled
def _count_around_each(
    row: np.ndarray, by_first: np.ndarray, order: int, tolerance: float, out: np.ndarray
) -> None:
    n, templates = len(by_first), _sorted_templates(row, by_first, order)
    close = np.ones(n, np.uint8)
    first, short, long = templates[0], templates[order - 1], templates[order]
    start, stop = 0, 0
    for i in range(n):
        while start < i and first[i] - first[start] >= tolerance:
            start += 1
        stop = max(stop, i + 1)
        while stop < n and first[stop] - first[i] < tolerance:
            stop += 1
        candidates = close[: stop - start]
        if order > 2:
            candidates[:] = 1
        for k in range(1, order - 1):
            _keep_close(candidates, templates[k, start:], templates[k, i], tolerance)
        out[by_first[i], 0], out[by_first[i], 1] = _count_last_two(
            candidates, short[start:], long[start:], short[i], long[i], tolerance
        )


@Kernel
def count_each_templates_matches(
    rows: np.ndarray, out: np.ndarray, by_first: np.ndarray, order: int, tolerances: np.ndarray
) -> None:
    """Fill `out` (row, template, 2) with each template's matches at both lengths, itself included."""
    for r in prange(len(rows)):
        _count_around_each(rows[r], by_first[r], order, tolerances[r], out[r])
