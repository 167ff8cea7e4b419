"""Peaks and means of the event-related potential."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.decorators import per_channel
from ._runtime.signal import Signal
from .bands import nominal_rate
from .smoothing import check_temperature, smoothable

ERP_KINDS = ("amplitude", "latency")
# Where to look for each peak, in seconds after the onset.
COMPONENTS: Mapping[str, tuple[float, float]] = {
    "P100": (0.07, 0.13),
    "N100": (0.08, 0.15),
    "P200": (0.15, 0.25),
    "N200": (0.18, 0.30),
    "P300": (0.25, 0.50),
}


def samples_after(signal: Signal, sfreq: float, onset: float, seconds: float, what: str) -> int:
    """Return the first sample at or past `seconds` after the stimulus."""
    first = math.ceil((onset + seconds) * nominal_rate(sfreq, signal.n_times) - 1e-9)
    if first < 0:
        raise InputError(
            f"the signal begins at {-onset:g} s from the stimulus, too late for {what}, which "
            f"begins at {seconds:g} s. Cut the trials earlier, or count from their first sample "
            "with the option onset=0."
        )
    return first


def _peak(signal: Signal, sign: int, first: int, stop: int, temperature: float | None) -> Tensor:
    """The peak's amplitude and its sample: `(..., 2)`."""
    window = signal.samples[..., first:stop]
    if temperature is None:
        value, sample = window.max(-1) if sign > 0 else window.min(-1)
        amplitude, sample = (value - signal.wide_mean).to(signal.dtype), sample.to(signal.dtype)
    else:
        part = (sign * (window - signal.wide_mean.unsqueeze(-1))).to(signal.dtype)
        softness = check_temperature(temperature) * signal.std.unsqueeze(-1)
        weights = numerics.divide(part, softness).softmax(-1)
        samples = torch.arange(stop - first, dtype=part.dtype, device=part.device)
        amplitude = sign * (weights * part).sum(-1)
        sample = (weights * samples).sum(-1).masked_fill(signal.std == 0, 0)
    return torch.stack([amplitude, sample + first + 0 * amplitude.detach()], -1)  # NaN in, NaN out


@per_channel
@smoothable
def erp(
    signal: Signal,
    *,
    sfreq: float,
    components: Mapping[str, tuple[float, float]] = COMPONENTS,
    kinds: Sequence[str] = ERP_KINDS,
    onset: float = 0.0,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Find the peaks of the response to a stimulus.

    A component whose name begins with P is the maximum within its window, and one with N the
    minimum. The `amplitude` is measured from the signal's mean, and the `latency` in seconds from
    the stimulus.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        components: The window `[start, stop)` of each component, in seconds after the stimulus.
        kinds: `amplitude`, `latency` or both.
        onset: The time of the stimulus, in seconds into the signal.
        temperature: Make both smooth, by a softmax of this width in standard deviations of the
            signal.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Values `(..., component, kind)`.

    Example:
        >>> x = torch.zeros(100)
        >>> x[30] = 5
        >>> erp(x, sfreq=100, components={"P300": (0.25, 0.5)})
        tensor([[4.9500, 0.3000]])

    References:
        Jenke, Peer and Buss (2014), IEEE Transactions on Affective Computing 5(3), 327-339.
    """
    check_choices("kind", kinds, ERP_KINDS)
    if not (isinstance(components, Mapping) and components):
        raise InputError(
            "give at least one component by name and span, as in {'P300': (0.25, 0.5)}."
        )
    windows, rate = [], nominal_rate(sfreq, signal.n_times)
    for name, window in components.items():
        first, stop = (math.ceil((onset + time) * rate - 1e-9) for time in window)
        if first < 0 and onset < 0:
            raise InputError(
                f"the signal begins {-onset:g} s after the stimulus, too late for component "
                f"'{name}'. Choose later components, or count from the first sample with the "
                "option onset=0."
            )
        if name[:1].upper() not in ("P", "N") or not 0 <= first < stop:
            raise InputError(
                f"component '{name}' needs a name that begins with P or N, and a window "
                "[start, stop] in seconds that holds a sample."
            )
        signal.require(stop, f"component {name}")
        windows.append((1 if name[0].upper() == "P" else -1, first, stop))
    peaks = torch.stack([_peak(signal, *window, temperature) for window in windows], -2)
    values = {"amplitude": peaks[..., 0], "latency": peaks[..., 1] / sfreq - onset}
    return torch.stack([values[kind] for kind in kinds], -1)


def interval_edges(start: float, stop: float, width: float) -> list[float]:
    """List the edges of the whole intervals of `width` from `start` up to `stop`."""
    if not 0 < width <= stop - start + 1e-9:
        raise InputError(
            f"no interval of {width:g} s fits from start {start:g} to stop {stop:g} s."
        )
    return [round(start + i * width, 9) for i in range(int((stop - start) / width + 1e-9) + 1)]


def _interval_averaging(edges: tuple[int, ...]) -> np.ndarray:
    samples = np.arange(edges[0], edges[-1])[:, None]
    return ((samples >= edges[:-1]) & (samples < edges[1:])) / np.diff(edges)


@per_channel
def erp_means(
    signal: Signal,
    *,
    sfreq: float,
    start: float = 0.0,
    stop: float = 0.8,
    width: float = 0.05,
    relative_to: str = "mean",
    onset: float = 0.0,
) -> Tensor:
    """Compute the mean amplitude in consecutive intervals after a stimulus.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        start: Where the first interval begins, in seconds after the stimulus.
        stop: Where the last one ends at the latest.
        width: The length of an interval in seconds.
        relative_to: What is subtracted: the `mean` of the whole signal, the mean of the
            `prestimulus` part, or `nothing`.
        onset: The time of the stimulus, in seconds into the signal.

    Returns:
        Amplitudes `(..., interval)`.

    Example:
        >>> erp_means(torch.arange(8.0), sfreq=8, stop=1, width=0.5)
        tensor([-2.,  2.])

    References:
        Blankertz et al. (2011), NeuroImage 56(2), 814-825.
    """
    check_choices("relative_to", [relative_to], ("mean", "prestimulus", "nothing"))
    times = interval_edges(start, stop, width)
    edges = tuple(samples_after(signal, sfreq, onset, time, "erp_means") for time in times)
    if len(set(edges)) < len(edges):
        raise InputError(f"an interval of {width:g} s holds no sample at {sfreq:g} Hz: widen it.")
    signal.require(edges[-1], f"erp_means up to {times[-1]:g} s")
    if relative_to == "prestimulus" and onset <= 0:
        raise InputError(
            "no sample lies before the stimulus. Cut the trials with a negative offset, give "
            "`onset`, or use relative_to: mean."
        )
    level = signal.wide_mean.unsqueeze(-1)
    x = (signal.samples[..., : edges[-1]] - level).to(signal.dtype)
    means = numerics.matmul(x[..., edges[0] :], constant(_interval_averaging, edges, like=x))
    if relative_to == "prestimulus":
        before = signal.samples[..., : samples_after(signal, sfreq, onset, 0, "erp_means")]
        return means - (before - level).mean(-1, keepdim=True).to(x.dtype)
    return means if relative_to == "mean" else (means + level).to(x.dtype)
