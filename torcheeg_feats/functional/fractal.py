"""Fractal dimensions and scaling exponents."""

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from . import numerics
from .constants import constant
from .signal import Signal, per_channel


def _slope_weights(scales: tuple[int, ...]) -> np.ndarray:
    """Weights whose dot product with y is the least-squares slope of y over log(scale)."""
    centered = np.log(scales) - np.log(scales).mean()
    return centered / (centered @ centered)


def _log_log_slope(values: Tensor, scales: tuple[int, ...]) -> Tensor:
    logs = numerics.log(numerics.divide(values, values.detach().amax(-1, keepdim=True)))
    return (logs * constant(_slope_weights, scales, like=values)).sum(-1)


def _phase_weights(n_times: int, lag: int) -> np.ndarray:
    """Weights that average the steps within each of the `lag` sub-series, then over them."""
    phase = np.arange(n_times - lag) % lag
    return 1 / (np.bincount(phase)[phase] * lag)


def _mean_step(signal: Signal, lag: int) -> Tensor:
    steps = signal.lagged_difference(lag).abs()
    return (steps * constant(_phase_weights, signal.n_times, lag, like=steps)).sum(-1)


@per_channel
def higuchi(signal: Signal, *, kmax: int = 10) -> Tensor:
    """Higuchi's fractal dimension: `(..., time)` to `(...)`. Any straight line gives 1."""
    if kmax < 2:
        raise InputError(f"higuchi needs a kmax of 2 or more, not {kmax}.")
    signal.require(2 * kmax, f"higuchi with kmax {kmax}")
    lags = tuple(range(1, kmax + 1))
    steps = torch.stack([_mean_step(signal, lag) for lag in lags], -1)
    # The curve length at a lag is its mean step times (N - 1) / lag^2.
    return (2 - _log_log_slope(steps, lags)).masked_fill(steps[..., 0] == 0, 1)
