"""Entropies of one signal, in nats."""

import math

import numpy as np
import scipy.signal
import scipy.spatial.distance
import scipy.stats

from .conventions import each_signal, frame_options, is_flat


def _embedding(x: np.ndarray, order: int, delay: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(x, (order - 1) * delay + 1)[:, ::delay]


@each_signal
def spectral_entropy(
    x: np.ndarray,
    *,
    sfreq: float,
    normalize: bool = False,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> float:
    """`(..., time)` to `(...)`."""
    if is_flat(x):
        return 0.0
    _, density = scipy.signal.welch(x, **frame_options(sfreq, frame, overlap, taper))
    return float(scipy.stats.entropy(density, base=len(density) if normalize else None))


@each_signal
def permutation_entropy(
    x: np.ndarray, *, order: int = 3, delay: int = 1, normalize: bool = False
) -> float:
    """`(..., time)` to `(...)`."""
    patterns = np.argsort(_embedding(x, order, delay), axis=1, kind="stable")
    _, counts = np.unique(patterns, axis=0, return_counts=True)
    return float(scipy.stats.entropy(counts, base=math.factorial(order) if normalize else None))


@each_signal
def svd_entropy(x: np.ndarray, *, order: int = 3, delay: int = 1, normalize: bool = False) -> float:
    """`(..., time)` to `(...)`."""
    if is_flat(x):
        return 0.0
    values = np.linalg.svd(_embedding(x - x.mean(), order, delay), compute_uv=False)
    return float(scipy.stats.entropy(values, base=order if normalize else None))


@each_signal
def sample_entropy(x: np.ndarray, *, order: int = 2, tolerance: float = 0.2) -> float:
    """`(..., time)` to `(...)`."""
    templates = _embedding(x, order + 1, 1)
    short, long = (
        int(np.sum(scipy.spatial.distance.pdist(part, "chebyshev") < tolerance * x.std()))
        for part in (templates[:, :-1], templates)
    )
    return math.log(max(short, 1) / max(long, 1))
