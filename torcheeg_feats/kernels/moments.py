"""Sums over a signal and its differences, taken while the row is in the first-level cache.

All add up in float64, and give NaN for a row that is not finite.
"""

import numpy as np
from numba import prange

from .launch import Kernel, compiled, reordered


@compiled
def _difference(a: float, b: float) -> float:
    """A subtraction that the callers' reordering may not pull apart: it cancels the offset."""
    return a - b


@reordered
def _sum_about(values: np.ndarray, origin: float) -> float:
    total = 0.0
    for t in range(len(values)):
        total += _difference(np.float64(values[t]), origin)
    return total


@reordered
def _squares_about(values: np.ndarray, origin: float) -> float:
    total = 0.0
    for t in range(len(values)):
        offset = _difference(np.float64(values[t]), origin)
        total += offset * offset
    return total


@compiled
def row_mean(row: np.ndarray) -> float:
    """The mean, which for a flat row is exactly its value."""
    return row[0] + _sum_about(row, np.float64(row[0])) / len(row)


@Kernel
def means(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 1)."""
    for r in prange(len(rows)):
        out[r, 0] = row_mean(rows[r])


@Kernel
def variances(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 1)."""
    for r in prange(len(rows)):
        out[r, 0] = _squares_about(rows[r], row_mean(rows[r])) / rows.shape[1]


@compiled
def _segment_means(row: np.ndarray, out: np.ndarray) -> None:
    length, longer = divmod(len(row), len(out))
    for i in range(len(out)):
        start = i * length + min(i, longer)
        segment = row[start : start + length + (i < longer)]
        out[i] = _sum_about(segment, np.float64(row[0])) / len(segment)


@Kernel
def segment_means(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, segment) with the means, less the row's first sample."""
    for r in prange(len(rows)):
        _segment_means(rows[r], out[r])


@reordered
def _step_squares(row: np.ndarray, out: np.ndarray) -> None:
    n, second, third = len(row), row[1:], row[2:]
    first_step, last_step = np.float64(row[1]) - row[0], np.float64(row[-1]) - row[-2]
    slope, bend = (np.float64(row[-1]) - row[0]) / (n - 1), (last_step - first_step) / (n - 2)
    steps, bends = (last_step - slope) ** 2, 0.0
    for t in range(n - 2):
        step = _difference(np.float64(second[t]), np.float64(row[t]))
        change = _difference(_difference(np.float64(third[t]), np.float64(second[t])), step)
        steps += (step - slope) * (step - slope)
        bends += (change - bend) * (change - bend)
    out[1], out[2] = steps / (n - 1), bends / (n - 2)


@Kernel
def difference_variances(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 3) with the variances of the row and its first and second differences."""
    for r in prange(len(rows)):
        out[r, 0] = _squares_about(rows[r], row_mean(rows[r])) / rows.shape[1]
        _step_squares(rows[r], out[r])


@reordered
def _absolute_steps(row: np.ndarray, lag: int) -> float:
    later, total = row[lag:], 0.0
    for t in range(len(later)):
        total += abs(later[t] - row[t])
    return total


@Kernel
def mean_steps(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, lag) with the mean of |x[t + lag] - x[t]| for lags from 1."""
    for r in prange(len(rows)):
        for lag in range(1, out.shape[1] + 1):
            out[r, lag - 1] = _absolute_steps(rows[r], lag) / (rows.shape[1] - lag)


@reordered
def _weighted_steps(row: np.ndarray, lag: int, weights: np.ndarray) -> float:
    later, total = row[lag:], 0.0
    for t in range(len(later)):
        total += weights[t] * abs(later[t] - row[t])
    return total


@Kernel
def weighted_steps(rows: np.ndarray, out: np.ndarray, weights: np.ndarray) -> None:
    """As `mean_steps`, with sums under `weights` (lag, time) in the place of means."""
    for r in prange(len(rows)):
        for lag in range(1, out.shape[1] + 1):
            out[r, lag - 1] = _weighted_steps(rows[r], lag, weights[lag - 1])


@compiled
def _center_row(row: np.ndarray, out: np.ndarray) -> None:
    mean = row_mean(row)
    for t in range(len(row)):
        out[t] = row[t] - mean


@Kernel
def center(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, time) with each row less its mean."""
    for r in prange(len(rows)):
        _center_row(rows[r], out[r])


@reordered
def _lagged_product(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@compiled
def _row_gram(row: np.ndarray, delay: int, out: np.ndarray) -> None:
    centered, n = np.empty(len(row)), len(row) - (len(out) - 1) * delay
    _center_row(row, centered)
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = _lagged_product(
                centered[i * delay : i * delay + n], centered[j * delay :]
            )


@Kernel
def embedding_grams(rows: np.ndarray, out: np.ndarray, delay: int) -> None:
    """Fill `out` (row, order, order) with the Gram matrix of the zero-mean row's delay embedding."""
    for r in prange(len(rows)):
        _row_gram(rows[r], delay, out[r])
