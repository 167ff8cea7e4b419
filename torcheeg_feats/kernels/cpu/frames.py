"""Cutting signals into tapered frames for the FFT or for LPC, and squaring the spectra."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, reordered
from .lanes import VECTOR_BYTES, broadcast, load, store, total


@compiled
def _row_frames(row: np.ndarray, hop: int, window: np.ndarray, out: np.ndarray) -> None:
    n, width = len(window), VECTOR_BYTES // row.itemsize
    whole = n // width * width
    for frame in range(len(out)):
        start = frame * hop
        first = row[start]  # taken out before summing, so that an offset costs no precision
        anchor, sums = broadcast(row, first), broadcast(row, 0)
        for t in range(0, whole, width):
            sums = sums + (load(row, start + t) - anchor)
        rest = total(sums)
        for t in range(whole, n):
            rest += row[start + t] - first
        mean = broadcast(row, rest / n)
        for t in range(0, whole, width):
            store(out, frame * n + t, (load(row, start + t) - anchor - mean) * load(window, t))
        for t in range(whole, n):
            out[frame, t] = (row[start + t] - first - rest / n) * window[t]


@Kernel
def cut_frames(rows: np.ndarray, out: np.ndarray, hop: int, window: np.ndarray) -> None:
    """Fill `out` (row, frame, sample) with frames, each less its mean and times `window`."""
    for r in prange(len(rows)):
        _row_frames(rows[r], hop, window, out[r])


@compiled
def _row_squares(parts: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        real, imag = parts[np.uint64(2 * i)], parts[np.uint64(2 * i + 1)]
        out[i] = real * real + imag * imag


@Kernel
def squared_moduli(parts: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (row, n) from `parts` (row, 2 n), where real and imaginary parts alternate."""
    for r in prange(len(parts)):
        _row_squares(parts[r], out[r])


@reordered
def _row_lags(row: np.ndarray, hop: int, window: np.ndarray, out: np.ndarray) -> None:
    n, frames = len(window), np.empty((len(out), len(window)))
    _row_frames(row.astype(np.float64), hop, window, frames)
    for frame in range(len(out)):
        for lag in range(out.shape[1]):
            products = 0.0
            for t in range(np.uint64(n - lag)):
                products += frames[frame, t] * frames[frame, t + np.uint64(lag)]
            out[frame, lag] = products


@Kernel
def frame_lags(rows: np.ndarray, out: np.ndarray, hop: int, window: np.ndarray) -> None:
    """Fill `out` (row, frame, lag) with the products of each frame of `cut_frames` with itself."""
    for r in prange(len(rows)):
        _row_lags(rows[r], hop, window, out[r])
