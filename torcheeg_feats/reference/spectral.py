"""Features of short-time spectra."""

from collections.abc import Sequence

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike

from . import conventions
from .conventions import BANDS, Band, Bands, each_signal, frame_options, in_band, ln, zero_mean


def frame_power(
    x: np.ndarray, band: Band, sfreq: float, frame: float, overlap: float, taper: str
) -> np.ndarray:
    """One signal's power in a band, per frame."""
    options = frame_options(sfreq, frame, overlap, taper)
    frequencies, _, density = scipy.signal.spectrogram(zero_mean(x), **options)
    return density[in_band(frequencies, band, sfreq)].sum(0) * frequencies[1]


def band_power(
    x: ArrayLike,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    kinds: Sequence[str] = ("mean",),
    frame: float = 1.0,
    overlap: float = 0.0,
    taper: str = "hamming",
    ratio: tuple[str, str] | None = None,
    relative: bool = False,
    log: bool = False,
    baseline: ArrayLike | None = None,
) -> np.ndarray:
    """`(..., time)` to `(..., band, kind)`."""
    whole = min(b[0] for b in bands.values()), max(b[1] or sfreq / 2 for b in bands.values())

    @each_signal
    def summarise(y: np.ndarray) -> np.ndarray:
        total = frame_power(y, whole, sfreq, frame, overlap, taper).mean() if relative else 1
        rows = {}
        for name, band in bands.items():
            power = conventions.ratio(frame_power(y, band, sfreq, frame, overlap, taper), total)
            values = {
                "mean": power.mean(),
                "min": power.min(),
                "max": power.max(),
                "variance": power.var(),
            }
            rows[name] = np.array([values[kind] for kind in kinds])
        table = list(rows.values())
        if ratio is not None:
            table.append(conventions.ratio(rows[ratio[0]], rows[ratio[1]]))
        return ln(table) if log else np.array(table)

    return summarise(x) if baseline is None else summarise(x) - summarise(baseline)
