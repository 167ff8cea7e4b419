"""Curve lengths for line length, Katz and Sevcik. A row that is not finite gives NaN."""

import numpy as np
from numba import prange

from . import lanes
from .compiling import Kernel, compiled
from .lanes import SAMPLES_PER_SUM, VECTOR_BYTES, broadcast, load, total


@compiled
def _mean_step_and_bounds(row: np.ndarray, lag: int) -> tuple[float, float, float]:
    n_steps, width = len(row) - lag, VECTOR_BYTES // row.itemsize
    whole, distance = n_steps // width * width, 0.0
    lows = highs = broadcast(row, row[0])
    for start in range(0, whole, SAMPLES_PER_SUM):
        sums = broadcast(row, 0)
        for t in range(start, min(start + SAMPLES_PER_SUM, whole), width):
            here = load(row, t)
            sums = sums + lanes.absolute(load(row, t + lag) - here)
            lows, highs = lanes.smaller(lows, here), lanes.larger(highs, here)
        distance += total(sums)
    low, high = lanes.smallest(lows), lanes.largest(highs)
    for t in range(whole, len(row)):
        distance += abs(row[t + lag] - row[t]) if t < n_steps else 0 * row[t]
        low, high = min(low, row[t]), max(high, row[t])
    return distance / n_steps + 0 * distance, low, high


@Kernel
def mean_steps_and_bounds(rows: np.ndarray, out: np.ndarray, lag: int) -> None:
    """Fill `out` (row, 3) with the mean of |x[t + lag] - x[t]|, the minimum and the maximum."""
    for r in prange(len(rows)):
        out[r, 0], out[r, 1], out[r, 2] = _mean_step_and_bounds(rows[r], lag)


@compiled
def _unit_length(row: np.ndarray) -> float:
    mean_step, low, high = _mean_step_and_bounds(row, 1)
    n_steps, width = len(row) - 1, VECTOR_BYTES // row.itemsize
    whole, length = n_steps // width * width, 0 * mean_step
    scale = 1 / (np.float64(high) - low) if high > low else 0.0
    scales, across = broadcast(row, scale), broadcast(row, 1 / n_steps**2)
    for start in range(0, whole, SAMPLES_PER_SUM):
        sums = broadcast(row, 0)
        for t in range(start, min(start + SAMPLES_PER_SUM, whole), width):
            rise = (load(row, t + 1) - load(row, t)) * scales
            sums = sums + lanes.root(rise * rise + across)
        length += total(sums)
    for t in range(whole, n_steps):
        length += np.hypot((row[t + 1] - row[t]) * scale, 1 / n_steps)
    return length


@Kernel
def unit_lengths(rows: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, 1) with the length of the row's graph, scaled into a unit square."""
    for r in prange(len(rows)):
        out[r, 0] = _unit_length(rows[r])
