"""Counting higher-order crossings."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled
from .lanes import SAMPLES_PER_SUM, VECTOR_BYTES, broadcast, if_positive, load, total
from .moments import row_mean


@compiled
def _symbol_changes(values: np.ndarray, level: float) -> int:
    later = values[1:]
    changes = 0
    for t in range(len(later)):
        changes += (later[t] >= level) != (values[t] >= level)
    return changes


@compiled
def _difference(values: np.ndarray, out: np.ndarray) -> None:
    later = values[1:]
    for t in range(len(later)):
        out[t] = later[t] - values[t]


@compiled
def _count_row(row: np.ndarray, counts: np.ndarray) -> None:
    order, n = len(counts), len(row)
    current, spare = row.astype(np.float64), np.empty(n)
    mean = row_mean(current)
    for k in range(order):
        changes = _symbol_changes(current[order - 1 - k : n - k], mean if k == 0 else 0.0)
        counts[k] = changes + 0.0 * mean  # NaN in, NaN out
        _difference(current[: n - k], spare)
        current, spare = spare, current


@Kernel
def count_crossings(rows: np.ndarray, counts: np.ndarray) -> None:
    """Fill `counts` (row, order) with the zero crossings of each row and of its differences."""
    for r in prange(len(rows)):
        _count_row(rows[r], counts[r])


@compiled
def _count_row_turns(row: np.ndarray) -> float:
    n_turns, width = len(row) - 2, VECTOR_BYTES // row.itemsize
    whole, turns = n_turns // width * width, 0.0 * row[-2] + 0.0 * row[-1]  # NaN in, NaN out
    zero, one = broadcast(row, 0), broadcast(row, 1)
    for start in range(0, whole, SAMPLES_PER_SUM):
        sums = zero
        for t in range(start, min(start + SAMPLES_PER_SUM, whole), width):
            first, second, third = load(row, t), load(row, t + 1), load(row, t + 2)
            change = if_positive(first - second, one) - if_positive(second - third, one)
            sums = sums + (change * change + zero * first)
        turns += total(sums)
    for t in range(whole, n_turns):
        turns += ((row[t + 2] >= row[t + 1]) != (row[t + 1] >= row[t])) + 0.0 * row[t]
    return turns


@Kernel
def count_turns(rows: np.ndarray, counts: np.ndarray) -> None:
    """Fill `counts` (row, 1) with the sign changes of each row's first difference."""
    for r in prange(len(rows)):
        counts[r, 0] = _count_row_turns(rows[r])
