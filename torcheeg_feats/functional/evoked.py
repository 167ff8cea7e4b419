"""Peaks of the event-related potential."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.kernels.cpu.peaks import window_peaks

from ._runtime import numerics
from ._runtime.decorators import per_channel
from ._runtime.kernel_choice import per_row, use_kernel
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
    """Peaks after a stimulus `onset` seconds into the signal: `(..., time)` to `(..., component, kind)`.

    A component named P... is the maximum within its window `[start, stop)`, and N... the
    minimum. Amplitudes are from the signal's mean, and latencies in seconds after the onset. A
    `temperature`, in standard deviations of the signal, makes both smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    check_choices("kind", kinds, ERP_KINDS)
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
    if not windows:
        raise InputError("give at least one component, as in {'P300': (0.25, 0.5)}.")
    if temperature is None and use_kernel(signal.samples):
        shape = len(windows), 2
        peaks = per_row(window_peaks, signal.samples, shape, np.array(windows), dtype=signal.dtype)
    else:
        peaks = torch.stack([_peak(signal, *window, temperature) for window in windows], -2)
    values = {"amplitude": peaks[..., 0], "latency": peaks[..., 1] / sfreq - onset}
    return torch.stack([values[kind] for kind in kinds], -1)
