"""Fractal dimensions and scaling exponents."""

import numpy as np

from .conventions import each_signal, is_flat


@each_signal
def higuchi(x: np.ndarray, *, kmax: int = 10) -> float:
    """`(..., time)` to `(...)`."""
    if is_flat(x):
        return 1.0

    def curve_length(start: int, k: int) -> float:
        steps = np.abs(np.diff(x[start::k]))
        return steps.sum() * (len(x) - 1) / (len(steps) * k) / k

    ks = range(1, kmax + 1)
    lengths = [np.mean([curve_length(start, k) for start in range(k)]) for k in ks]
    return float(-np.polyfit(np.log(ks), np.log(lengths), 1)[0])
