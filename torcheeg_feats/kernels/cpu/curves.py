"""How far a signal travels, and between which bounds. A row that is not finite gives NaN."""

import numpy as np
from numba import prange

from . import lanes
from .compiling import Kernel, compiled
from .lanes import RUN, VECTOR_BYTES, load, spread, total


@compiled
def _travel(row: np.ndarray, lag: int) -> tuple[float, float, float]:
    n_steps, width = len(row) - lag, VECTOR_BYTES // row.itemsize
    whole, distance = n_steps // width * width, 0.0
    lows = highs = spread(row, row[0])
    for start in range(0, whole, RUN):
        sums = spread(row, 0)
        for t in range(start, min(start + RUN, whole), width):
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
def travels(rows: np.ndarray, out: np.ndarray, lag: int) -> None:
    """Fill `out` (row, 3) with the mean of |x[t + lag] - x[t]|, the minimum and the maximum."""
    for r in prange(len(rows)):
        out[r, 0], out[r, 1], out[r, 2] = _travel(rows[r], lag)


@compiled
def _unit_length(row: np.ndarray) -> float:
    mean_step, low, high = _travel(row, 1)
    n_steps, width = len(row) - 1, VECTOR_BYTES // row.itemsize
    whole, length = n_steps // width * width, 0 * mean_step
    scale = 1 / (np.float64(high) - low) if high > low else 0.0
    scales, across = spread(row, scale), spread(row, 1 / n_steps**2)
    for start in range(0, whole, RUN):
        sums = spread(row, 0)
        for t in range(start, min(start + RUN, whole), width):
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
