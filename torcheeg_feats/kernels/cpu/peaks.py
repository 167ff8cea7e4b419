"""The peaks of an event-related potential."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled
from .moments import row_mean


@compiled
def _row_peaks(row: np.ndarray, windows: np.ndarray, out: np.ndarray) -> None:
    mean = row_mean(row)
    for i in range(len(windows)):
        sign, first, stop = windows[i, 0], windows[i, 1], windows[i, 2]
        peak = first + (row[first:stop].argmax() if sign > 0 else row[first:stop].argmin())
        out[i, 0], out[i, 1] = row[peak] - mean, peak + 0 * mean  # NaN in, NaN out


@Kernel
def window_peaks(rows: np.ndarray, out: np.ndarray, windows: np.ndarray) -> None:
    """Fill `out` (row, window, 2) with each peak's height over the row's mean, and its sample.

    `windows` (window, 3) hold 1 for a maximum or -1 for a minimum, the first sample and the stop.
    """
    for r in prange(len(rows)):
        _row_peaks(rows[r], windows, out[r])
