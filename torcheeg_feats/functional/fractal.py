"""Fractal dimensions and scaling exponents."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu import curves, moments
from torcheeg_feats.kernels.cpu.crossings import count_turns

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.decorators import per_channel, per_channel_in_small_chunks
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import holds_plain_values, per_row, use_kernel
from ._runtime.signal import Signal
from ._runtime.tracing import sliding
from .crossings import sign_changes
from .smoothing import smoothable
from .soft_crossings import soft_sign_changes
from .temporal import bounds, line_length

# Up to this many samples, one matrix product detrends a window faster than a running sum does.
_MAX_MATRIX_SCALE = 128
_CACHED_SAMPLES = 2**17
_MAX_KERNEL_SCALE = 4096  # a window must fit in a program's registers


def slope_weights(scales: tuple[int, ...]) -> np.ndarray:
    """Weights whose dot product with y is the least-squares slope of y over log(scale)."""
    centered = np.log(scales) - np.log(scales).mean()
    return centered / (centered @ centered)


def _log_log_slope(values: Tensor, scales: tuple[int, ...]) -> Tensor:
    logs = numerics.log(numerics.divide(values, values.detach().amax(-1, keepdim=True)))
    return (logs * constant(slope_weights, scales, like=values)).sum(-1)


def _phase_weights(n_times: int, kmax: int) -> np.ndarray:
    """Compute weights (lag, time) that average the steps in each of Higuchi's sub-series, then those."""
    weights = np.zeros((kmax, n_times))
    for lag, row in enumerate(weights, 1):
        phase = np.arange(n_times - lag) % lag
        row[:-lag] = 1 / (np.bincount(phase)[phase] * lag)
    return weights


@gpu_kernel(
    "waveform",
    allocate=lambda rows, weights: [rows.new_empty(len(rows), len(weights))],
    example=lambda rows: (rows, constant(_phase_weights, rows.shape[1], 3, like=rows)),
)
def weighted_steps(rows: Tensor, weights: Tensor) -> Tensor:
    """Sum the absolute steps at lags 1, 2, ... by `weights` (lag, time), giving `(row, lag)`."""

    def of_block(block: Tensor) -> Tensor:
        signal = Signal(block, dtype=weights.dtype)
        means = [
            numerics.matmul(signal.lagged_difference(lag).abs_(), row[:-lag])
            for lag, row in enumerate(weights, 1)
        ]
        return torch.stack(means, -1)

    if rows.device.type != "cpu" or not holds_plain_values(rows):
        return of_block(rows)
    # Each lag reads the signals again, so a block should stay in the cache.
    return torch.cat([of_block(b) for b in rows.split(max(_CACHED_SAMPLES // rows.shape[1], 1))])


def _mean_steps(signal: Signal, kmax: int) -> Tensor:
    weights = constant(
        _phase_weights, signal.n_times, kmax, like=signal.samples.new_empty(0, dtype=signal.dtype)
    )
    if use_kernel(signal.samples):
        return per_row(moments.weighted_steps, signal.samples, (kmax,), weights).to(signal.dtype)
    return signal.unflattened(weighted_steps(signal.rows, weights).to(signal.dtype))


@per_channel
def higuchi(signal: Signal, *, kmax: int = 10) -> Tensor:
    """Compute Higuchi's fractal dimension of each signal.

    The curve's length L(k) is measured at each lag k up to `kmax`. The dimension is how steeply log
    L(k) falls with log k. A line or a flat signal has 1, and white noise about 2.

    Args:
        signal: Signals `(..., time)`.
        kmax: The largest lag, in samples.

    Returns:
        Dimensions `(...)`.

    Example:
        >>> noise = torch.randn(200, 1024, generator=torch.Generator().manual_seed(0))
        >>> round(higuchi(noise).mean().item(), 1)
        2.0

    References:
        Higuchi (1988), Physica D 31(2), 277-283.
    """
    if kmax < 2:
        raise InputError(f"higuchi needs a kmax of 2 or more, not {kmax}.")
    signal.require(2 * kmax, f"higuchi with kmax {kmax}")
    lags = tuple(range(1, kmax + 1))
    steps = _mean_steps(signal, kmax)
    # The curve length at a lag is its mean step times (N - 1) / lag^2.
    return (2 - _log_log_slope(steps, lags)).masked_fill(steps[..., 0] == 0, 1)


@per_channel
@smoothable
def petrosian(
    signal: Signal, *, temperature: float | None = None, straight_through: bool = False
) -> Tensor:
    """Compute Petrosian's fractal dimension of each signal.

    It is log N / (log N + log(N / (N + 0.4 n))), where the first difference changes its sign n
    times.

    Args:
        signal: Signals `(..., time)`.
        temperature: Make the count smooth, by a sigmoid of this width in units of the difference's
            RMS.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Dimensions `(...)`.

    Example:
        >>> petrosian(torch.arange(100.0)).round(decimals=2)
        tensor(1.)

    References:
        Petrosian (1995), Proceedings of IEEE Computer-Based Medical Systems, 212-217.
    """
    signal.require(3, "petrosian")
    n = signal.n_times
    if temperature is None and use_kernel(signal.samples):
        turns = per_row(count_turns, signal.samples, (1,))[..., 0]
    elif temperature is None:
        turns = sign_changes(signal.lagged_difference(1)) + signal.nan_marker
    else:
        turns = soft_sign_changes(signal.lagged_difference(1), temperature, signal.dtype)
    return math.log(n) / (math.log(n) - torch.log1p(0.4 * turns.to(signal.dtype) / n))


@per_channel
def katz(signal: Signal) -> Tensor:
    """Compute Katz's fractal dimension of each signal.

    It is log(N - 1) / log(d / a), where a is the mean step and d the largest distance from the
    first sample. It is 1 where d is not above a.

    Args:
        signal: Signals `(..., time)`.

    Returns:
        Dimensions `(...)`.

    Example:
        >>> katz(torch.arange(100.0)).round(decimals=2)
        tensor(1.)

    References:
        Katz (1988), Computers in Biology and Medicine 18(3), 145-156.
    """
    signal.require(3, "katz")
    first, (low, high) = signal.samples[..., 0], bounds(signal)
    extent = torch.maximum(high - first, first - low)
    steps = numerics.divide(extent.to(signal.dtype), line_length(signal))
    # A signal that never gets further than one mean step from its start has no dimension.
    return math.log(signal.n_times - 1) / steps.masked_fill(steps <= 1, signal.n_times - 1).log()


@per_channel
def sevcik(signal: Signal) -> Tensor:
    """Compute Sevcik's fractal dimension of each signal.

    It is 1 + log L / log(2 N - 2), where L is the length of the curve after it is fitted into the
    unit square.

    Args:
        signal: Signals `(..., time)`.

    Returns:
        Dimensions `(...)`.

    Example:
        >>> sevcik(torch.zeros(100))
        tensor(1.)

    References:
        Sevcik (1998), Complexity International 5.
    """
    signal.require(3, "sevcik")
    n_steps = signal.n_times - 1
    if use_kernel(signal.samples):
        length = per_row(curves.unit_lengths, signal.samples, (1,))[..., 0].to(signal.dtype)
    else:
        low, high = bounds(signal)
        extent = (high - low).to(signal.dtype).unsqueeze(-1)
        rises = numerics.divide(signal.lagged_difference(1), extent)
        length = torch.addcmul(rises.new_full((1,), n_steps**-2), rises, rises).sqrt_().sum(-1)
    return 1 + length.log() / math.log(2 * n_steps)


def default_scales(n_times: int) -> tuple[int, ...]:
    """Return DFA's default window lengths: from 4 samples to a tenth of the signal, 20 % apart."""
    n_steps = math.floor(math.log(n_times / 40) / math.log(1.2))
    return tuple(sorted({math.floor(4 * 1.2**step) for step in range(n_steps + 1)}))


def _line_basis(length: int) -> np.ndarray:
    """An orthonormal basis `(sample, 2)` of the straight lines."""
    return np.linalg.qr(np.vander(np.arange(length), 2))[0]


def _detrended_walks(length: int) -> np.ndarray:
    """A matrix that takes a window's steps to their running sum less its line."""
    walks, lines = np.triu(np.ones((length, length))), _line_basis(length)
    return (walks - walks @ lines @ lines.T)[1:]


@gpu_kernel(
    "waveform",
    allocate=lambda rows, scale: [rows.new_empty(len(rows))],
    example=lambda rows: (rows, 13),
)
def fluctuations(rows: Tensor, scale: int) -> Tensor:
    """The mean square left of each row's running sum, once each window has lost its line.

    A window's first sample and the steps' mean only change its line. Without them the running sum
    stays small, so it needs no float64.
    """
    steps = sliding(rows, scale, scale)[..., 1:]
    steps = steps - steps[..., :1]
    if scale <= _MAX_MATRIX_SCALE:
        rest = numerics.matmul(steps, constant(_detrended_walks, scale, like=rows))
        return numerics.mean_square(rest.flatten(1))
    walk = (steps - steps.mean(-1, keepdim=True)).cumsum(-1)
    lines = numerics.matmul(walk, constant(_line_basis, scale, like=rows)[1:])
    squares = walk.square().sum(-1) - lines.square().sum(-1)
    return squares.clamp_min(0).mean(-1) / scale


@per_channel_in_small_chunks
def dfa(signal: Signal, *, scales: Sequence[int] | None = None) -> Tensor:
    """Compute the exponent of detrended fluctuation analysis.

    The cumulative sum of the signal is cut into windows, and each loses its linear trend. The
    exponent is the slope of the log of what remains over the log window length. White noise gives
    about 0.5, a random walk 1.5, and a flat signal 0.

    Args:
        signal: Signals `(..., time)`.
        scales: The window lengths in samples. By default they run from 4 to a tenth of the signal,
            20 % apart.

    Returns:
        Exponents `(...)`.

    Example:
        >>> noise = torch.randn(200, 1024, generator=torch.Generator().manual_seed(0))
        >>> round(dfa(noise).mean().item(), 1)
        0.5

    References:
        Peng et al. (1994), Physical Review E 49(2), 1685-1689.
    """
    if scales is not None and (len(set(scales)) < 2 or min(scales) < 3):
        raise InputError(f"dfa needs 2 or more scales of at least 3 samples, not {list(scales)}.")
    signal.require(58 if scales is None else max(scales), "dfa")
    lengths = default_scales(signal.n_times) if scales is None else tuple(scales)
    rows = signal.anchored.reshape(-1, signal.n_times)
    by_scale = [
        (fluctuations if scale <= _MAX_KERNEL_SCALE else fluctuations.by_tensors)(rows, scale)
        for scale in lengths
    ]
    squares = signal.unflattened(torch.stack(by_scale, -1))
    slope = (_log_log_slope(squares, lengths) / 2).masked_fill(squares.sum(-1) == 0, 0)
    return slope + signal.nan_marker
