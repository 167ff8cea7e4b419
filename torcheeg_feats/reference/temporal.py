"""Features of the waveform."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.stats

from .conventions import each_signal, is_flat, ratio, whole_rate, zero_mean
from .wavelets import wavelet_denoise

_COMPONENTS = {
    "P100": (0.07, 0.13),
    "N100": (0.08, 0.15),
    "P200": (0.15, 0.25),
    "N200": (0.18, 0.3),
    "P300": (0.25, 0.5),
}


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
def hoc(
    x: np.ndarray, *, order: int = 10, denoise: float | None = None, sfreq: float = 0
) -> list[int]:
    """`(..., time)` to `(..., order)`."""
    if denoise is not None:
        x = wavelet_denoise(x, sfreq=sfreq, below=denoise)
    counted = len(x) - order + 1
    filtered = [zero_mean(x)] + [np.diff(x, k) for k in range(1, order)]
    symbols = [(y[-counted:] >= 0).astype(int) for y in filtered]
    return [int(np.sum(np.diff(s) ** 2)) for s in symbols]


@each_signal
def line_length(x: np.ndarray) -> float:
    """`(..., time)` to `(...)`."""
    return float(np.abs(np.diff(x)).mean())


@each_signal
def erp(
    x: np.ndarray,
    *,
    sfreq: float,
    components: Mapping[str, tuple[float, float]] = _COMPONENTS,
    kinds: Sequence[str] = ("amplitude", "latency"),
    onset: float = 0.0,
) -> list[list[float]]:
    """`(..., time)` to `(..., component, kind)`."""
    times, x = np.arange(len(x)) / sfreq - onset, zero_mean(x)
    nominal = (np.arange(len(x)) / whole_rate(sfreq, len(x)) - onset).round(11)
    table = []
    for name, (start, stop) in components.items():
        inside = (nominal >= start) & (nominal < stop)
        peak = x[inside].argmax() if name.upper().startswith("P") else x[inside].argmin()
        values = {"amplitude": x[inside][peak], "latency": times[inside][peak]}
        table.append([values[kind] for kind in kinds])
    return table
