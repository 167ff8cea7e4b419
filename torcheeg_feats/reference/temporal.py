"""Features of the waveform."""

from collections.abc import Sequence

import numpy as np
import scipy.stats

from .conventions import each_signal, is_flat, ratio, zero_mean


@each_signal
def statistics(
    x: np.ndarray,
    *,
    kinds: Sequence[str] = ("power", "mean", "std", "diff1", "diff1_norm", "diff2", "diff2_norm"),
) -> list[float]:
    """`(..., time)` to `(..., kind)`."""
    first, second = np.abs(x[1:] - x[:-1]), np.abs(x[2:] - x[:-2])
    std = zero_mean(x).std()
    values = {
        "power": np.mean(x**2),
        "mean": x.mean(),
        "std": std,
        "diff1": first.mean(),
        "diff1_norm": ratio(first.mean(), std),
        "diff2": second.mean(),
        "diff2_norm": ratio(second.mean(), std),
        "min": x.min(),
        "max": x.max(),
        "variance": std**2,
        "diff1_max": first.max(),
        "diff2_max": second.max(),
    }
    if {"median", "skewness", "kurtosis"} & set(kinds):
        values["median"] = np.median(x)
        values["skewness"] = 0 if is_flat(x) else scipy.stats.skew(x)
        values["kurtosis"] = 0 if is_flat(x) else scipy.stats.kurtosis(x)
    return [float(values[kind]) for kind in kinds]


@each_signal
def hjorth(x: np.ndarray, *, kinds: Sequence[str] = ("mobility", "complexity")) -> list[float]:
    """`(..., time)` to `(..., kind)`."""

    def mobility(y: np.ndarray) -> float:
        return float(np.sqrt(ratio(np.diff(y).var(), y.var())))

    values = {
        "activity": zero_mean(x).var(),
        "mobility": mobility(x),
        "complexity": ratio(mobility(np.diff(x)), mobility(x)),
    }
    return [float(values[kind]) for kind in kinds]


@each_signal
def nsi(x: np.ndarray, *, segments: int = 10) -> float:
    """`(..., time)` to `(...)`."""
    z = ratio(zero_mean(x), x.std())
    return float(np.std([segment.mean() for segment in np.array_split(z, segments)]))


@each_signal
def hoc(x: np.ndarray, *, order: int = 10) -> list[int]:
    """`(..., time)` to `(..., order)`."""
    counted = len(x) - order + 1
    filtered = [zero_mean(x)] + [np.diff(x, k) for k in range(1, order)]
    symbols = [(y[-counted:] >= 0).astype(int) for y in filtered]
    return [int(np.sum(np.diff(s) ** 2)) for s in symbols]
