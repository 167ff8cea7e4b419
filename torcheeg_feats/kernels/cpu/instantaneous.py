"""Sorting samples into bands by their instantaneous frequency."""

import numpy as np
from numba import prange

from .compiling import Kernel, reordered


@reordered
def _sum_row(
    step: np.ndarray, power: np.ndarray, limits: np.ndarray, weighted: bool, out: np.ndarray
) -> None:
    amplitude = np.sqrt(power)
    for band in range(len(limits)):
        low, high = limits[band, 0], limits[band, 1]
        amplitudes, powers, steps, count = 0.0, 0.0, 0.0, 0.0
        for t in range(len(step)):
            inside = 1.0 if (step[t] >= low) & (step[t] < high) & (power[t] != 0) else 0.0
            amplitudes += inside * amplitude[t]
            powers += inside * power[t]
            weight = inside * power[t] if weighted else inside
            steps += weight * step[t]
            count += weight
        out[band, 0], out[band, 1], out[band, 2], out[band, 3] = amplitudes, powers, steps, count


@Kernel
def band_sums(
    step: np.ndarray, out: np.ndarray, power: np.ndarray, limits: np.ndarray, weighted: bool
) -> None:
    """Fill `out` (row, band, 4) with the sums that `functional.hilbert.band_sums` describes."""
    for r in prange(len(step)):
        _sum_row(step[r], power[r], limits, weighted, out[r])
