"""Dropping columns that correlate with an earlier kept one, for tables of few rows.

A few coordinates and the length of the rest bound a correlation from above. That rules out most
pairs at a fraction of the cost of their product.
"""

import numpy as np
from numba import prange

from . import lanes
from .compiling import Kernel, compiled

SCREENED = 7
_LANES = lanes.VECTOR_BYTES // 4
_BLOCK = 2 * _LANES
_ROUNDING = 1e-5


@compiled
def _clashes(kept: np.ndarray, block: np.ndarray, threshold: float) -> np.uint64:
    """Give a bit for each column of the block that correlates with a row of `kept`."""
    n, found = len(block) - 1, np.uint64(0)
    limit, loose = lanes.broadcast(block, threshold), lanes.broadcast(block, threshold - _ROUNDING)
    rests = lanes.load(block, n * _BLOCK), lanes.load(block, n * _BLOCK + _LANES)
    for row in range(len(kept)):
        a = b = lanes.broadcast(block, 0)
        for i in range(SCREENED):
            factor = lanes.broadcast(block, kept[row, i])
            a = a + factor * lanes.load(block, i * _BLOCK)
            b = b + factor * lanes.load(block, i * _BLOCK + _LANES)
        rest = lanes.broadcast(block, kept[row, np.uint64(n)])
        bounds = lanes.absolute(a) + rest * rests[0], lanes.absolute(b) + rest * rests[1]
        if lanes.greater_bits(lanes.larger(bounds[0], bounds[1]), loose):
            for i in range(SCREENED, n):
                factor = lanes.broadcast(block, kept[row, i])
                a = a + factor * lanes.load(block, i * _BLOCK)
                b = b + factor * lanes.load(block, i * _BLOCK + _LANES)
            found |= lanes.greater_bits(lanes.absolute(a), limit)
            found |= lanes.greater_bits(lanes.absolute(b), limit) << np.uint64(_LANES)
    return found


@compiled
def _prune(unit: np.ndarray, threshold: float, is_kept: np.ndarray) -> None:
    d, n = unit.shape
    kept, n_kept = np.empty((d, n + 1), unit.dtype), 0
    block = lanes.aligned_zeros(n + 1, _BLOCK, unit)  # the last row holds the lengths of the rest
    for start in range(0, d, _BLOCK):
        size = min(_BLOCK, d - start)
        for column in range(size):
            squares = 0.0
            for i in range(n):
                block[i, column] = unit[start + column, i]
                squares += block[i, column] ** 2 * (i >= SCREENED)
            block[n, column] = np.sqrt(squares)
        dropped = _clashes(kept[:n_kept], block, threshold)
        for column in range(size):
            is_kept[start + column] = not dropped >> np.uint64(column) & np.uint64(1)
            if is_kept[start + column]:
                for i in range(n + 1):
                    kept[n_kept, i] = block[i, column]
                dropped |= _clashes(kept[n_kept : n_kept + 1], block, threshold)
                n_kept += 1


@Kernel
def prune(unit: np.ndarray, threshold: float, is_kept: np.ndarray) -> None:
    """Mark the columns to keep of `unit` (fold, feature, sample), in float32 and of length 1 or 0."""
    for fold in prange(len(unit)):
        _prune(unit[fold], threshold, is_kept[fold])
