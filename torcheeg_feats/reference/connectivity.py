"""Features of channel pairs."""

from collections.abc import Sequence

import numpy as np
import scipy.signal
from numpy.typing import ArrayLike

from .conventions import BANDS, Bands, each_pair, frame_options, in_band, is_flat, ratio


@each_pair
def pearson(a: np.ndarray, b: np.ndarray) -> float:
    """`(..., channel, time)` to `(..., pair)`."""
    return 0.0 if is_flat(a) or is_flat(b) else float(np.corrcoef(a, b)[0, 1])


@each_pair
def mutual_information(a: np.ndarray, b: np.ndarray, *, bins: int = 16) -> float:
    """`(..., channel, time)` to `(..., pair)`."""
    if is_flat(a) or is_flat(b):
        return 0.0
    joint = np.histogram2d(a, b, bins)[0] / len(a)
    independent = np.outer(joint.sum(1), joint.sum(0))
    seen = joint > 0
    return float(np.sum(joint[seen] * np.log(joint[seen] / independent[seen])))


@each_pair
def coherence(
    a: np.ndarray,
    b: np.ndarray,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> list[float]:
    """`(..., channel, time)` to `(..., pair, band)`."""
    if is_flat(a) or is_flat(b):
        return [0.0] * len(bands)
    frequencies, values = scipy.signal.coherence(
        a, b, **frame_options(sfreq, frame, overlap, taper)
    )
    return [values[in_band(frequencies, band, sfreq)].mean() for band in bands.values()]


def asymmetry(
    values: ArrayLike,
    *,
    pairs: Sequence[tuple[int, int]],
    kinds: Sequence[str] = ("difference", "ratio"),
) -> np.ndarray:
    """`(..., channel, feature)` to `(..., pair, feature, kind)`."""
    values = np.asarray(values, float)
    first = values[..., [pair[0] for pair in pairs], :]
    second = values[..., [pair[1] for pair in pairs], :]
    compared = {"difference": first - second, "ratio": ratio(first, second)}
    return np.stack([compared[kind] for kind in kinds], -1)
