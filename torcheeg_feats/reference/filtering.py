"""Filters."""

import numpy as np
import scipy.signal

from .conventions import Band, each_signal, is_flat


def _run(sections: np.ndarray, x: np.ndarray, causal: bool) -> np.ndarray:
    if causal:
        return scipy.signal.sosfilt(sections, x, zi=scipy.signal.sosfilt_zi(sections) * x[0])[0]
    return scipy.signal.sosfiltfilt(sections, x)


@each_signal
def butterworth(
    x: np.ndarray, *, sfreq: float, band: Band, order: int = 4, causal: bool = False
) -> np.ndarray:
    """`(..., time)` to `(..., time)`."""
    low, high = band
    to_nyquist = high is None or high == sfreq / 2
    if low == 0 and (to_nyquist or is_flat(x)):
        return x
    if is_flat(x):
        return np.zeros_like(x)
    if low == 0:
        sections = scipy.signal.butter(order, high, "lowpass", fs=sfreq, output="sos")
    elif to_nyquist:
        sections = scipy.signal.butter(order, low, "highpass", fs=sfreq, output="sos")
    else:
        sections = scipy.signal.butter(order, band, "bandpass", fs=sfreq, output="sos")
    return _run(sections, x, causal)


@each_signal
def notch(
    x: np.ndarray, *, sfreq: float, frequency: float, quality: float = 30.0, causal: bool = False
) -> np.ndarray:
    """`(..., time)` to `(..., time)`."""
    return _run(scipy.signal.tf2sos(*scipy.signal.iirnotch(frequency, quality, sfreq)), x, causal)
