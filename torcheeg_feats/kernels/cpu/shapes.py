"""The shape of each frame's spectrum, for a vector of frames at once.

Spectra are held as (bin, frame); each helper fills its rows of `values` (value, frame) from frame
`t` on. A silent frame gives zeros.
"""

from typing import Any

import numpy as np
from numba import prange

from . import lanes
from .compiling import Kernel, compiled
from .lanes import VECTOR_BYTES, aligned_zeros, broadcast, if_positive, load, store
from .moments import row_mean

# The order of the results. One crest per band follows.
KINDS = (
    "centroid",
    "width",
    "skewness",
    "kurtosis",
    "flatness",
    "slope",
    "decrease",
    "cutoff",
    "flux",
)
_FLATNESS, _SLOPE, _DECREASE, _CUTOFF, _FLUX, _CRESTS = range(4, len(KINDS) + 1)
CUTOFF_SHARE = 0.99
MIN_SHARE = float(np.finfo(np.float32).tiny)


@compiled
def _load_row(rows: np.ndarray, row: int, t: int) -> Any:
    return load(rows, row * rows.shape[1] + t)


@compiled
def _store_row(rows: np.ndarray, row: int, t: int, vector: Any) -> None:
    store(rows, row * rows.shape[1] + t, vector)


@compiled
def _safe_divide(a: Any, b: Any) -> Any:
    return if_positive(b, a / b)


@compiled
def _sum(rows: np.ndarray, start: int, stop: int, t: int) -> Any:
    sums = broadcast(rows, 0)
    for row in range(start, stop):
        sums = sums + _load_row(rows, row, t)
    return sums


@compiled
def _weighted_sum(rows: np.ndarray, weights: np.ndarray, t: int) -> Any:
    sums = broadcast(rows, 0)
    for row in range(len(rows)):
        sums = sums + _load_row(rows, row, t) * broadcast(rows, weights[row])
    return sums


@compiled
def _moments(shares: np.ndarray, frequencies: np.ndarray, t: int, values: np.ndarray) -> None:
    centroid = _weighted_sum(shares, frequencies, t)
    second = third = fourth = broadcast(shares, 0)
    for k in range(len(shares)):
        offset = broadcast(shares, frequencies[k]) - centroid
        term = _load_row(shares, k, t) * offset * offset
        second, third, fourth = (
            second + term,
            third + term * offset,
            fourth + term * offset * offset,
        )
    width = lanes.root(second)
    _store_row(values, 0, t, centroid)
    _store_row(values, 1, t, width)
    _store_row(values, 2, t, _safe_divide(third, second * width))
    _store_row(
        values,
        3,
        t,
        if_positive(second, _safe_divide(fourth, second * second) - broadcast(shares, 3)),
    )


@compiled
def _mean_log(shares: np.ndarray, t: int) -> Any:
    sums, least = broadcast(shares, 0), broadcast(shares, MIN_SHARE)
    for k in range(len(shares)):
        sums = sums + lanes.log(lanes.larger(_load_row(shares, k, t), least))
    return sums / broadcast(shares, len(shares))


@compiled
def _crest(shares: np.ndarray, start: int, stop: int, t: int) -> Any:
    peak = broadcast(shares, 0)
    for k in range(start, stop):
        peak = lanes.larger(peak, _load_row(shares, k, t))
    return _safe_divide(peak * broadcast(shares, stop - start), _sum(shares, start, stop, t))


@compiled
def _bins_below_cutoff(power: np.ndarray, energy: Any, t: int) -> Any:
    above = count = broadcast(power, 0)
    allowed = energy * broadcast(power, 1 - CUTOFF_SHARE)
    for k in range(len(power) - 1, 0, -1):
        above = above + _load_row(power, k, t)
        count = count + if_positive(above - allowed, broadcast(power, 1))
    return count


@compiled
def _flux(shares: np.ndarray, scales: np.ndarray, t: int) -> Any:
    """Compute the spectral flux from each frame to the next. `scales` make the spectra unit vectors."""
    sums, scale, next_scale = broadcast(shares, 0), load(scales, t), load(scales, t + 1)
    for k in range(len(shares)):
        step = _load_row(shares, k, t + 1) * next_scale - _load_row(shares, k, t) * scale
        sums = sums + step * step
    return if_positive(scale * next_scale, sums * broadcast(shares, 0.5))


@compiled
def _row_shapes(
    frames: np.ndarray, weights: np.ndarray, bands: np.ndarray, out: np.ndarray
) -> None:
    (n_frames, n_bins), width = frames.shape, VECTOR_BYTES // frames.itemsize
    length = (n_frames // width + 2) * width
    power, shares = aligned_zeros(n_bins, length, frames), aligned_zeros(n_bins, length, frames)
    values, scales = aligned_zeros(len(out), length, frames), np.zeros(length, frames.dtype)
    for t in range(n_frames):
        for k in range(n_bins):
            power[k, t] = frames[t, k]
    for t in range(0, n_frames, width):
        for k in range(n_bins):
            _store_row(shares, k, t, lanes.root(_load_row(power, k, t)))
        total, energy = _sum(shares, 0, n_bins, t), _sum(power, 0, n_bins, t)
        _store_row(values, _SLOPE, t, _weighted_sum(shares, weights[1], t))
        inverse = _safe_divide(broadcast(shares, 1), total)
        for k in range(n_bins):
            _store_row(shares, k, t, _load_row(shares, k, t) * inverse)
        store(scales, t, _safe_divide(total, lanes.root(energy)))
        _moments(shares, weights[0], t, values)
        _store_row(values, _FLATNESS, t, _mean_log(shares, t))
        decrease = _safe_divide(_weighted_sum(shares, weights[2], t), _sum(shares, 1, n_bins, t))
        _store_row(values, _DECREASE, t, decrease)
        _store_row(
            values,
            _CUTOFF,
            t,
            _bins_below_cutoff(power, energy, t) * broadcast(power, weights[0, 1]),
        )
        for band in range(len(bands)):
            _store_row(values, _CRESTS + band, t, _crest(shares, bands[band, 0], bands[band, 1], t))
    for t in range(0, n_frames, width):
        _store_row(values, _FLUX, t, _flux(shares, scales, t))
    for t in range(n_frames):
        values[_FLATNESS, t] = np.exp(values[_FLATNESS, t]) * n_bins * (scales[t] > 0)
    for row in range(len(out)):
        out[row] = row_mean(values[row, : max(n_frames - (row == _FLUX), 1)])


@Kernel
def mean_shapes(power: np.ndarray, out: np.ndarray, weights: np.ndarray, bands: np.ndarray) -> None:
    """Fill `out` (row, value) with means over the frames of periodograms (row, frame, bin).

    `weights` (3, bin) are the frequencies, and the weights of the slope and of the decrease.
    `bands` (band, 2) are ranges of bins.
    """
    for r in prange(len(power)):
        _row_shapes(power[r], weights, bands, out[r])
