"""Common spatial patterns."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .conventions import each_signal, ln, zero_mean


def csp_filters(x: ArrayLike, y: ArrayLike, *, filters: int = 4) -> np.ndarray:
    """Filters (filter, channel) from trials (trial, channel, time) and their class labels."""
    x, y = np.asarray(x, float), np.asarray(y)
    means = [
        np.mean([np.cov(trial, bias=True) for trial in x[y == label]], 0) for label in np.unique(y)
    ]
    total = np.sum(means, 0)
    basis = scipy.linalg.orth(total, rcond=1e-6)
    by_class = [
        (basis @ scipy.linalg.eigh(basis.T @ mean @ basis, basis.T @ total @ basis)[1]).T[::-1]
        for mean in means
    ]
    weights = np.zeros((filters, x.shape[1]))
    for i in range(min(filters, basis.shape[1])):
        weights[i] = by_class[i % len(means)][i // len(means)]
    return weights


def csp(x: ArrayLike, *, weights: ArrayLike) -> np.ndarray:
    """`(..., channel, time)` to `(..., filter)`."""
    return ln(np.var(np.asarray(weights, float) @ each_signal(zero_mean)(x), -1))
