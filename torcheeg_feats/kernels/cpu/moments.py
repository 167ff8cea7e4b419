"""Sums over a signal and its differences, taken while the row is in the first-level cache.

All add up in float64, and give NaN for a row that is not finite.
"""

import numpy as np
from numba import prange

from . import lanes
from .compiling import Kernel, compiled, reordered
from .lanes import SAMPLES_PER_SUM, VECTOR_BYTES, broadcast, load


@compiled
def _difference(a: float, b: float) -> float:
    """Subtract in a function of its own, so that a caller's reordered sum cannot lose the precision."""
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
    """Fill `out` (row, 1) with the mean of each row."""
    for r in prange(len(rows)):
        out[r, 0] = row_mean(rows[r])


@Kernel
def variances(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 1) with the variance of each row, dividing by N."""
    for r in prange(len(rows)):
        out[r, 0] = _squares_about(rows[r], row_mean(rows[r])) / rows.shape[1]


@reordered
def _sum_and_squares_about(values: np.ndarray, origin: float) -> tuple[float, float]:
    total = squares = 0.0
    for t in range(len(values)):
        offset = _difference(np.float64(values[t]), origin)
        total += offset
        squares += offset * offset
    return total, squares


@compiled
def _segment_spread(row: np.ndarray, n_segments: int, out: np.ndarray) -> None:
    length, longer = divmod(len(row), n_segments)
    means, total, squares = np.empty(n_segments), 0.0, 0.0
    for i in range(n_segments):
        start = i * length + min(i, longer)
        segment = row[start : start + length + (i < longer)]
        sums = _sum_and_squares_about(segment, np.float64(row[0]))
        means[i], total, squares = sums[0] / len(segment), total + sums[0], squares + sums[1]
    # One pass is precise enough: the sums are about a sample, within sqrt(N) SDs of the mean.
    variance = squares / len(row) - (total / len(row)) ** 2
    out[0] = 0.0 if variance == 0 else np.sqrt(means.var() / variance)


@Kernel
def segment_spreads(rows: np.ndarray, out: np.ndarray, n_segments: int) -> None:
    """Fill `out` (row, 1) with the standard deviation of the segments' means over the row's."""
    for r in prange(len(rows)):
        _segment_spread(rows[r], n_segments, out[r])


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
def _weighted_steps(row: np.ndarray, lag: int, weights: np.ndarray) -> float:
    later, total = row[lag:], 0.0
    for t in range(len(later)):
        total += weights[t] * abs(later[t] - row[t])
    return total


@Kernel
def weighted_steps(rows: np.ndarray, out: np.ndarray, weights: np.ndarray) -> None:
    """Fill `out` (row, lag) with the sums of |x[t + lag] - x[t]| under `weights` (lag, time)."""
    for r in prange(len(rows)):
        for lag in range(1, out.shape[1] + 1):
            out[r, lag - 1] = _weighted_steps(rows[r], lag, weights[lag - 1])


@compiled
def _square_entropy(row: np.ndarray) -> float:
    width, tiny = VECTOR_BYTES // row.itemsize, np.finfo(row.dtype).tiny
    whole, entropy = len(row) // width * width, 0.0
    for start in range(0, whole, SAMPLES_PER_SUM):
        sums = broadcast(row, 0)
        for t in range(start, min(start + SAMPLES_PER_SUM, whole), width):
            square = load(row, t) * load(row, t)
            sums = sums + square * lanes.log(lanes.larger(square, broadcast(row, tiny)))
        entropy -= lanes.total(sums)
    for value in row[whole:]:
        entropy -= value * value * np.log(max(value * value, tiny))
    return entropy


@Kernel
def square_entropies(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 1) with -sum(x^2 log x^2)."""
    for r in prange(len(rows)):
        out[r, 0] = _square_entropy(rows[r])


@compiled
def _center_row(row: np.ndarray, out: np.ndarray) -> None:
    mean = row_mean(row)
    for t in range(len(row)):
        out[t] = row[t] - mean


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
