"""Moments and differences of the waveform."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.kernels.cpu import curves, moments

from ._runtime import numerics
from ._runtime.decorators import per_channel
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal


def _absolute_difference(signal: Signal, lag: int) -> Tensor:
    return signal.shared(("abs_difference", lag), lambda: signal.lagged_difference(lag).abs_())


def _mean_step_and_bounds(signal: Signal, lag: int) -> Tensor:
    return signal.shared(
        ("mean_step_and_bounds", lag),
        lambda: per_row(curves.mean_steps_and_bounds, signal.samples, (3,), lag),
    )


def bounds(signal: Signal) -> tuple[Tensor, Tensor]:
    """The lowest and the highest sample, in the samples' precision or more."""
    if use_kernel(signal.samples):
        return _mean_step_and_bounds(signal, 1)[..., 1], _mean_step_and_bounds(signal, 1)[..., 2]
    return signal.samples.amin(-1), signal.samples.amax(-1)


def _mean_difference(signal: Signal, lag: int) -> Tensor:
    if use_kernel(signal.samples):
        return _mean_step_and_bounds(signal, lag)[..., 0].to(signal.dtype)
    return signal.shared(
        ("mean_difference", lag), lambda: _absolute_difference(signal, lag).mean(-1)
    )


def _median(signal: Signal) -> Tensor:
    n = signal.n_times
    middle = signal.x.sort(-1).values[..., (n - 1) // 2 : n // 2 + 1]
    return middle.mean(-1) + signal.nan_marker


def kurtosis(signal: Signal) -> Tensor:
    """The excess kurtosis over time; 0 for a flat signal."""
    excess = numerics.mean_square(signal.standardized.square()) - 3
    return excess.masked_fill(signal.variance == 0, 0)


_STATISTICS: dict[str, Callable[[Signal], Tensor]] = {
    "power": lambda s: s.variance + s.wide_mean.square().to(s.dtype),
    "mean": lambda s: s.wide_mean.to(s.dtype),
    "std": lambda s: s.std,
    "diff1": lambda s: _mean_difference(s, 1),
    "diff1_norm": lambda s: numerics.divide(_mean_difference(s, 1), s.std),
    "diff2": lambda s: _mean_difference(s, 2),
    "diff2_norm": lambda s: numerics.divide(_mean_difference(s, 2), s.std),
    "min": lambda s: s.x.amin(-1),
    "max": lambda s: s.x.amax(-1),
    "variance": lambda s: s.variance,
    "median": _median,
    "skewness": lambda s: s.standardized.pow(3).mean(-1),
    "kurtosis": kurtosis,
    "diff1_max": lambda s: _absolute_difference(s, 1).amax(-1),
    "diff2_max": lambda s: _absolute_difference(s, 2).amax(-1),
}
STATISTICS_KINDS = tuple(_STATISTICS)
HJORTH_KINDS = ("mobility", "complexity", "activity")

_KERNEL_KINDS = [kind for kind in STATISTICS_KINDS if kind != "median"]


@gpu_kernel(
    "waveform",
    allocate=lambda rows: [rows.new_empty(len(rows), len(_KERNEL_KINDS))],
    example=lambda rows: (rows,),
)
def waveform_statistics(rows: Tensor) -> Tensor:
    """Every statistic but the median: `(row, time)` to `(row, kind)`."""
    signal = Signal(rows)
    return torch.stack([_STATISTICS[kind](signal) for kind in _KERNEL_KINDS], -1)


@per_channel
def statistics(signal: Signal, *, kinds: Sequence[str] = STATISTICS_KINDS[:7]) -> Tensor:
    """Compute statistics of the waveform.

    `power` is the mean square. `diff1` and `diff2` are the mean absolute differences at lags 1 and
    2, and their `_norm` forms are divided by `std`. Variances divide by the number of samples, and
    `kurtosis` is the excess over 3.

    Args:
        signal: Signals `(..., time)`.
        kinds: Any of the default ones, `min`, `max`, `variance`, `median`, `skewness`, `kurtosis`,
            `diff1_max` and `diff2_max`.

    Returns:
        Values `(..., kind)`.

    Example:
        >>> statistics(torch.tensor([1.0, 3, 1, 3]), kinds=["mean", "std", "diff1"])
        tensor([2., 1., 2.])

    References:
        Picard, Vyzas and Healey (2001), IEEE Transactions on Pattern Analysis and Machine
        Intelligence 23(10), 1175-1191.
    """
    check_choices("kind", kinds, STATISTICS_KINDS)
    signal.require(3, "statistics")
    known: dict[str, Tensor] = {}
    if waveform_statistics.suits(signal.samples):
        table = signal.shared(
            "statistics", lambda: waveform_statistics(signal.rows).to(signal.dtype)
        )
        known = dict(zip(_KERNEL_KINDS, signal.unflattened(table).unbind(-1), strict=True))
    return torch.stack([known[k] if k in known else _STATISTICS[k](signal) for k in kinds], -1)


def _difference_variances(signal: Signal) -> Tensor:
    """Compute the variances `(..., 3)` of the signal and of its first and second differences."""
    # The kernel sums in float64, so that saved models get the features they were fitted on.
    if use_kernel(signal.samples):
        return per_row(moments.difference_variances, signal.samples, (3,)).to(signal.dtype)
    variances, x = [signal.variance], signal.samples
    for _ in range(2):
        mean = (x[..., -1] - x[..., 0]).to(signal.dtype) / (x.shape[-1] - 1)  # the steps telescope
        x = x.diff().to(signal.dtype)
        variances.append((numerics.mean_square(x) - mean.square()).clamp_min(0))
    return torch.stack(variances, -1)


def _hjorth_values(signal: Signal) -> dict[str, Tensor]:
    variances = _difference_variances(signal)
    std, slope, curvature = numerics.sqrt(variances).unbind(-1)
    mobility = numerics.divide(slope, std)
    complexity = numerics.divide(numerics.divide(curvature, slope), mobility)
    return {"mobility": mobility, "complexity": complexity, "activity": variances[..., 0]}


@gpu_kernel(
    "waveform", allocate=lambda rows: [rows.new_empty(len(rows), 3)], example=lambda rows: (rows,)
)
def hjorth_parameters(rows: Tensor) -> Tensor:
    """The `HJORTH_KINDS` of each row, as `(row, kind)`."""
    return torch.stack(list(_hjorth_values(Signal(rows)).values()), -1)


@per_channel
def hjorth(signal: Signal, *, kinds: Sequence[str] = HJORTH_KINDS[:2]) -> Tensor:
    """Compute Hjorth's parameters of each signal.

    `activity` is the variance. `mobility` is the standard deviation of the first difference over
    that of the signal, so it is per sample and not per second. `complexity` is the mobility of the
    first difference over that of the signal. A flat signal gives 0.

    Args:
        signal: Signals `(..., time)`.
        kinds: Any of `mobility`, `complexity` and `activity`.

    Returns:
        Values `(..., kind)`.

    Example:
        >>> sine = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)
        >>> hjorth(sine).round(decimals=1)
        tensor([0.5000, 1.0000])

    References:
        Hjorth (1970), Electroencephalography and Clinical Neurophysiology 29(3), 306-310.
    """
    check_choices("kind", kinds, HJORTH_KINDS)
    signal.require(4, "hjorth")
    if hjorth_parameters.suits(signal.samples):
        table = signal.unflattened(hjorth_parameters(signal.rows)).to(signal.dtype).unbind(-1)
        values = dict(zip(HJORTH_KINDS, table, strict=True))
    else:
        values = _hjorth_values(signal)
    return torch.stack([values[kind] for kind in kinds], -1)


def _segment_spreads(signal: Signal, segments: int) -> Tensor:
    length, longer = divmod(signal.n_times, segments)
    head, tail = signal.centered.split([longer * (length + 1), (segments - longer) * length], -1)
    parts = (
        head.unflatten(-1, (longer, length + 1)),
        tail.unflatten(-1, (segments - longer, length)),
    )
    means = torch.cat([part.mean(-1) for part in parts], -1)
    return numerics.divide(Signal(means).std, signal.std)


@gpu_kernel(
    "waveform", allocate=lambda rows, _: [rows.new_empty(len(rows))], example=lambda rows: (rows, 7)
)
def segment_spreads(rows: Tensor, n_segments: int) -> Tensor:
    """The standard deviation of each row's segment means, over that of the row."""
    return _segment_spreads(Signal(rows), n_segments)


@per_channel
def nsi(signal: Signal, *, segments: int = 10) -> Tensor:
    """Compute the non-stationarity index of each signal.

    It is the standard deviation of the segment means of the z-scored signal. Where the length does
    not divide evenly, the first segments are one sample longer.

    Args:
        signal: Signals `(..., time)`.
        segments: The number of segments.

    Returns:
        Values `(...)`.

    Example:
        >>> nsi(torch.tensor([-1.0, -1, 1, 1]), segments=2)
        tensor(1.)

    References:
        Jenke, Peer and Buss (2014), IEEE Transactions on Affective Computing 5(3), 327-339.
    """
    if segments < 2:
        raise InputError(f"nsi needs 2 or more segments, not {segments}.")
    signal.require(segments, f"nsi with {segments} segments")
    if use_kernel(signal.samples):
        spreads = per_row(moments.segment_spreads, signal.samples, (1,), segments)
        return spreads[..., 0].to(signal.dtype)
    if segment_spreads.suits(signal.samples):
        return signal.unflattened(segment_spreads(signal.rows, segments)).to(signal.dtype)
    return _segment_spreads(signal, segments)


@per_channel
def line_length(signal: Signal) -> Tensor:
    """Compute the mean absolute step between the samples of each signal.

    Args:
        signal: Signals `(..., time)`.

    Returns:
        Values `(...)`, in the signal's unit.

    Example:
        >>> line_length(torch.tensor([0.0, 2, -2]))
        tensor(3.)

    References:
        Esteller et al. (2001), Proceedings of IEEE EMBC, 1707-1710.
    """
    signal.require(2, "line_length")
    return _mean_difference(signal, 1)
