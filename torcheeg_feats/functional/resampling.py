"""Changing the sampling rate with a windowed sinc filter."""

import math
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError

from ._runtime import numerics
from ._runtime.constants import not_traced
from ._runtime.decorators import per_channel
from ._runtime.optional_imports import import_torchaudio
from ._runtime.signal import Signal

# A Kaiser-windowed sinc that is flat to about 90 % of the lower Nyquist frequency.
_ZERO_CROSSINGS, _ROLLOFF, _KAISER_BETA = 64, 0.95, 10.0
_MAX_RATIO_TERM = 2048


@not_traced
def _simple_ratio(sfreq: float, rate: float) -> tuple[int, int] | None:
    """Return `rate / sfreq` as a small numerator and denominator, or None if it is no such fraction."""
    ratio = Fraction(rate / sfreq).limit_denominator(_MAX_RATIO_TERM)
    tolerance = 1e-6 if ratio == 1 else 1e-9
    if ratio.numerator > _MAX_RATIO_TERM or abs(ratio * sfreq / rate - 1) >= tolerance:
        return None
    return ratio.numerator, ratio.denominator


def check_rates(sfreq: float, rate: float) -> None:
    """Refuse rates that lie too far apart to be meant."""
    if not 1 / _MAX_RATIO_TERM <= rate / sfreq <= _MAX_RATIO_TERM:
        raise InputError(f"cannot resample from {sfreq:g} to {rate:g} Hz. Give both rates in Hz.")


def _interpolated(x: Tensor, ratio: float) -> Tensor:
    """Resample at any ratio with torchaudio's filter. torchaudio itself needs a simple fraction."""
    cutoff = _ROLLOFF * min(ratio, 1)
    reach = math.ceil(_ZERO_CROSSINGS / cutoff)
    times = (
        torch.arange(math.ceil(round(x.shape[-1] * ratio, 3)), dtype=x.dtype, device=x.device)
        / ratio
    )
    before, padded = times.floor(), torch.nn.functional.pad(x, (reach, reach + 1))
    out = x.new_zeros(*x.shape[:-1], len(times))
    for tap in range(-reach, reach + 1):
        phase = ((before + tap - times) * cutoff).clamp(-_ZERO_CROSSINGS, _ZERO_CROSSINGS)
        inside = 1 - (phase / _ZERO_CROSSINGS).square()
        weights = phase.sinc() * torch.i0(_KAISER_BETA * inside.sqrt())
        out = torch.addcmul(out, padded.index_select(-1, before.long() + tap + reach), weights)
    return out * (cutoff / float(np.i0(_KAISER_BETA)))


@per_channel
def resample(signal: Signal, *, sfreq: float, rate: float) -> Tensor:
    """Change the sampling rate, without aliasing.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        rate: The new sampling rate in Hz.

    Returns:
        Signals `(..., ceil(time * rate / sfreq))`.

    Example:
        >>> resample(torch.randn(5, 1000), sfreq=250, rate=128).shape
        torch.Size([5, 512])
    """
    check_rates(sfreq, rate)
    ratio = _simple_ratio(sfreq, rate)
    if ratio == (1, 1):
        return signal.x
    signal.require(2, "resampling")
    x = numerics.widen(signal.samples)
    # torchaudio pads with zeros, so the line between the ends is taken out and put back after.
    first, slope = x[..., :1], (x[..., -1:] - x[..., :1]) / (signal.n_times - 1)
    times = torch.arange(signal.n_times, dtype=x.dtype, device=x.device)
    x = x - first - slope * times
    up, down = ratio or (rate, sfreq)
    if ratio is None:
        out = _interpolated(x, up / down)
    else:
        out = import_torchaudio().resample(
            x,
            down,
            up,
            lowpass_filter_width=_ZERO_CROSSINGS,
            rolloff=_ROLLOFF,
            resampling_method="sinc_interp_kaiser",
            beta=_KAISER_BETA,
        )
    step = 1 / (up / down)
    new_times = torch.arange(out.shape[-1], dtype=x.dtype, device=x.device) * step
    return (out + first + slope * new_times).to(signal.dtype).to(signal.samples.device)
