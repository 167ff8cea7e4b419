"""Descriptors of each frame's spectrum, averaged over frames."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, check_choices
from . import numerics
from .bands import ABOVE_DELTA, Bands, Edges, all_edges, band_membership
from .constants import constant, not_traced
from .signal import Signal, per_channel, per_channel_in_small_chunks
from .smoothing import soft_step
from .spectrum import Framing, framing, periodograms, taper_window, tapered_frames

SHAPE_KINDS = (
    "centroid", "width", "skewness", "kurtosis", "flatness", "crest", "slope", "decrease", "flux", "cutoff",
)  # fmt: skip
_CUTOFF_SHARE = 0.99


def _frequencies(n_fft: int, sfreq: float) -> np.ndarray:
    return np.arange(n_fft // 2 + 1) * sfreq / n_fft


def _slope_weights(frames: Framing, sfreq: float) -> np.ndarray:
    frequencies = _frequencies(frames.n_fft, sfreq)
    centered = frequencies - frequencies.mean()
    return centered / (centered @ centered) / taper_window(frames.taper, frames.length).sum()


def _decrease_weights(n_bins: int) -> np.ndarray:
    weights = 1 / np.arange(1.0, n_bins)
    return np.concatenate([[-weights.sum()], weights])


@not_traced
def _band_ranges(edges: Edges, n_fft: int, sfreq: float) -> list[slice]:
    band_membership(edges, n_fft, sfreq)  # refuses a band without a bin
    return [
        slice(*np.searchsorted(_frequencies(n_fft, sfreq), edge[1:]).tolist()) for edge in edges
    ]


def _weighted_sum(weights: Tensor, spectra: Tensor) -> Tensor:
    return numerics.matmul(weights.unsqueeze(0), spectra).squeeze(-2)


def _moments(shares: Tensor, frequencies: Tensor) -> dict[str, Tensor]:
    centroid = _weighted_sum(frequencies, shares)
    offsets = frequencies.unsqueeze(-1) - centroid.unsqueeze(-2)
    second = shares * offsets.square()
    third = second * offsets
    variance = second.sum(-2)
    width = numerics.sqrt(variance)
    kurtosis = numerics.divide((third * offsets).sum(-2), variance.square()) - 3
    return {
        "centroid": centroid,
        "width": width,
        "skewness": numerics.divide(third.sum(-2), variance * width),
        "kurtosis": kurtosis.masked_fill(variance == 0, 0),
    }


def _flux(magnitude: Tensor, power: Tensor) -> Tensor:
    """One less the cosine between neighbouring frames, as half their squared distance."""
    norms = numerics.sqrt(power.sum(-2))
    distances = numerics.divide(magnitude, norms.unsqueeze(-2)).diff().square().sum(-2) / 2
    return distances.masked_fill((norms[..., 1:] == 0) | (norms[..., :-1] == 0), 0)


def _bins_below_cutoff(power: Tensor, temperature: float | None) -> Tensor:
    # Summed from the top, where the energy is small, so that rounding seldom moves the cut-off.
    above = power[..., 1:, :].flip(-2).cumsum(-2)
    allowed = (1 - _CUTOFF_SHARE) * power.sum(-2, keepdim=True)
    if temperature is None:
        return (above - allowed).sign().clamp_min(0).sum(-2)
    return (1 - soft_step(allowed - above, allowed, temperature)).sum(-2)


@per_channel_in_small_chunks
def spectral_shape(
    signal: Signal,
    *,
    sfreq: float,
    kinds: Sequence[str] = SHAPE_KINDS,
    bands: Bands = ABOVE_DELTA,
    frame: float = 0.25,
    overlap: float = 0.5,
    taper: str = "hamming",
    pad: int = 1,
    temperature: float | None = None,
) -> Tensor:
    """The shape of the magnitude spectrum, averaged over frames: `(..., time)` to `(..., value)`.

    There is one value per kind, but one per band for `crest`. Frequencies are in Hz. The FFT is
    `pad` times as long as the frame. A `temperature` makes `cutoff` smooth.
    """
    check_choices("kind", kinds, SHAPE_KINDS)
    frames = framing(sfreq, frame, overlap, taper, pad)
    signal.require(frames.length + frames.hop * ("flux" in kinds), "spectral_shape")
    # (..., frequency, frame): a frame has too few bins to fill the processor's vectors.
    power = periodograms(signal, frames).mT.contiguous()
    magnitude, n_bins = numerics.sqrt(power), power.shape[-2]
    total = magnitude.sum(-2)
    shares = numerics.divide(magnitude, total.unsqueeze(-2))

    values: dict[str, Tensor] = {}
    if set(kinds) & set(SHAPE_KINDS[:4]):
        values |= _moments(shares, constant(_frequencies, frames.n_fft, sfreq, like=shares))
    if "flatness" in kinds:
        logs = shares.clamp_min(torch.finfo(torch.float32).tiny).log_()
        values["flatness"] = (logs.mean(-2).exp() * n_bins).masked_fill(total == 0, 0)
    if "slope" in kinds:
        values["slope"] = _weighted_sum(
            constant(_slope_weights, frames, sfreq, like=shares), magnitude
        )
    if "decrease" in kinds:
        weighted = _weighted_sum(constant(_decrease_weights, n_bins, like=shares), shares)
        values["decrease"] = numerics.divide(weighted, shares[..., 1:, :].sum(-2))
    if "flux" in kinds:
        values["flux"] = _flux(magnitude, power)
    if "cutoff" in kinds:
        values["cutoff"] = _bins_below_cutoff(power, temperature) * (sfreq / frames.n_fft)

    columns = []
    for kind in kinds:
        if kind == "crest":
            parts = [
                shares[..., bins, :]
                for bins in _band_ranges(all_edges(bands, sfreq), frames.n_fft, sfreq)
            ]
            columns += [numerics.divide(part.amax(-2), part.mean(-2)).mean(-1) for part in parts]
        else:
            columns.append(values[kind].mean(-1))
    return torch.stack(columns, -1) + signal.nan_marker.unsqueeze(-1)


@per_channel
def lpc(
    signal: Signal,
    *,
    sfreq: float,
    order: int = 2,
    frame: float = 0.25,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Linear prediction, averaged over frames: `(..., time)` to `(..., order)`.

    The Yule-Walker coefficients of x[t] = a1 x[t-1] + a2 x[t-2] + ... in each tapered frame.
    """
    frames = framing(sfreq, frame, overlap, taper)
    if not 1 <= order < frames.length:
        raise InputError(f"the lpc order must be from 1 to {frames.length - 1}, not {order}.")
    # Oversampled EEG makes these equations too ill-conditioned for float32.
    cut = tapered_frames(Signal(numerics.widen(signal.samples)), frames)
    lags = torch.stack(
        [(cut[..., k:] * cut[..., : frames.length - k]).sum(-1) for k in range(order + 1)], -1
    )
    coefficients, error = lags[..., :0], lags[..., :1]
    for k in range(1, order + 1):  # Levinson's recursion
        predicted = (coefficients * lags[..., 1:k].flip(-1)).sum(-1, keepdim=True)
        reflection = numerics.divide(lags[..., k : k + 1] - predicted, error)
        coefficients = torch.cat(
            [coefficients - reflection * coefficients.flip(-1), reflection], -1
        )
        error = error * (1 - reflection.square())
    return coefficients.mean(-2).to(signal.dtype)


def _inverse_transform(length: int, lags: int) -> np.ndarray:
    """A matrix (frequency, lag) for lags 0 to `lags` of the inverse real FFT."""
    return np.fft.irfft(np.eye(length // 2 + 1), length)[:, : lags + 1]


@per_channel
def autocorrelation(
    signal: Signal,
    *,
    sfreq: float,
    lags: int = 4,
    frame: float = 0.25,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Autocorrelation at 1 to `lags` samples, averaged over frames: `(..., time)` to `(..., lag)`.

    It is the inverse transform of each frame's periodogram, over its value at lag 0.
    """
    frames = framing(sfreq, frame, overlap, taper)
    if not 1 <= lags <= frames.length // 2:
        raise InputError(f"lags must be from 1 to half a frame, {frames.length // 2}, not {lags}.")
    power = periodograms(signal, frames)
    values = numerics.matmul(power, constant(_inverse_transform, frames.length, lags, like=power))
    return numerics.divide(values[..., 1:], values[..., :1]).mean(-2)
