"""The covariance of a trial's channels, without a centred copy of the trial."""

from typing import Any

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, inlined
from .lanes import VECTOR_BYTES, aligned_zeros, broadcast, load, store, total
from .moments import row_mean

_TILE = 4  # channels a side: the sums of a tile stay in registers
_BLOCK = 1536  # samples, so that all channels stay in the second-level cache


@inlined
def _fill_block(
    trial: np.ndarray, start: int, length: int, origins: np.ndarray, block: np.ndarray
) -> None:
    """Copy `length` samples from `start`, minus each channel's mean, and pad them with zeros."""
    width = VECTOR_BYTES // trial.itemsize
    whole = length // width * width
    for channel in range(len(trial)):
        source, target = channel * trial.shape[1] + start, channel * block.shape[1]
        origin = broadcast(block, origins[channel])
        for t in range(0, whole, width):
            store(block, target + t, load(trial, source + t) - origin)
        store(block, target + whole, broadcast(block, 0))
        for t in range(whole, length):
            block[channel, t] = trial[channel, start + t] - origins[channel]


@compiled
def _add_products(sums: Any, a: Any, b: Any) -> Any:
    return sums[0] + a * b[0], sums[1] + a * b[1], sums[2] + a * b[2], sums[3] + a * b[3]


@inlined
def _column(block: np.ndarray, channel: int, t: int) -> Any:
    step = block.shape[1]
    at = channel * step + t
    return (
        load(block, at),
        load(block, at + step),
        load(block, at + 2 * step),
        load(block, at + 3 * step),
    )


@compiled
def _add_tile(block: np.ndarray, length: int, i: int, j: int, out: np.ndarray) -> None:
    zero = broadcast(block, 0)
    first = second = third = fourth = (zero, zero, zero, zero)
    for t in range(0, length, VECTOR_BYTES // block.itemsize):
        a, b = _column(block, i, t), _column(block, j, t)
        first, second = _add_products(first, a[0], b), _add_products(second, a[1], b)
        third, fourth = _add_products(third, a[2], b), _add_products(fourth, a[3], b)
    for row, sums in enumerate((first, second, third, fourth)):
        for column, lanes in enumerate(sums):
            out[i + row, j + column] += total(lanes)


@compiled
def _trial_covariance(trial: np.ndarray, out: np.ndarray) -> None:
    n_channels, n_times = trial.shape
    side, width = (n_channels + _TILE - 1) // _TILE * _TILE, VECTOR_BYTES // trial.itemsize
    # Rows that come from iterating lose their contiguity, and with it the vectorised sum.
    means = np.array([row_mean(trial[channel]) for channel in range(n_channels)])
    origins = means.astype(trial.dtype)
    block, sums = aligned_zeros(side, _BLOCK + width, trial), np.zeros((side, side))
    for start in range(0, n_times, _BLOCK):
        length = min(_BLOCK, n_times - start)
        _fill_block(trial, start, length, origins, block)
        for i in range(0, side, _TILE):
            for j in range(i, side, _TILE):
                _add_tile(block, length, i, j, sums)
    missed = means - origins  # what rounding the means left in the block
    for i in range(n_channels):
        for j in range(i, n_channels):
            out[i, j] = out[j, i] = sums[i, j] / n_times - missed[i] * missed[j]


@Kernel
def covariance_matrices(trials: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (trial, channel, channel) from `trials` (trial, channel, time)."""
    for trial in prange(len(trials)):
        _trial_covariance(trials[trial], out[trial])
