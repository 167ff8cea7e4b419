"""Spectral shape, linear prediction and autocorrelation, each averaged over frames."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.kernels.cpu import shapes

from ._runtime import numerics
from ._runtime.constants import constant, not_traced
from ._runtime.decorators import per_channel, per_channel_in_small_chunks
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal
from .bands import ABOVE_DELTA, Bands, Edges, all_edges, band_membership
from .smoothing import smoothable, soft_step
from .spectrum import Framing, framing, periodograms, taper_window, tapered_frames

SHAPE_KINDS = (
    "centroid", "width", "skewness", "kurtosis", "flatness", "crest", "slope", "decrease", "flux", "cutoff",
)  # fmt: skip


def _frequencies(n_fft: int, sfreq: float) -> np.ndarray:
    return np.arange(n_fft // 2 + 1) * sfreq / n_fft


def _bin_weights(frames: Framing, sfreq: float) -> np.ndarray:
    """Build weights (3, bin): the frequencies, and those that give spectral slope and decrease."""
    frequencies = _frequencies(frames.n_fft, sfreq)
    centered = frequencies - frequencies.mean()
    slope = centered / (centered @ centered) / taper_window(frames.taper, frames.length).sum()
    decrease = 1 / np.arange(1.0, len(frequencies))
    return np.stack([frequencies, slope, np.concatenate([[-decrease.sum()], decrease])])


@not_traced
def _band_ranges(edges: Edges, n_fft: int, sfreq: float) -> list[list[int]]:
    bins = map(np.flatnonzero, band_membership(edges, n_fft, sfreq).T)
    return [[int(inside[0]), int(inside[-1]) + 1] for inside in bins]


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
    """Compute spectral flux: one minus the cosine similarity of neighbouring frames' spectra."""
    norms = numerics.sqrt(power.sum(-2))
    distances = numerics.divide(magnitude, norms.unsqueeze(-2)).diff().square().sum(-2) / 2
    return distances.masked_fill((norms[..., 1:] == 0) | (norms[..., :-1] == 0), 0)


def _bins_below_cutoff(power: Tensor, temperature: float | None) -> Tensor:
    # Summed from the top, where the energy is small, so that rounding seldom moves the cut-off.
    above = power[..., 1:, :].flip(-2).cumsum(-2)
    allowed = (1 - shapes.CUTOFF_SHARE) * power.sum(-2, keepdim=True)
    if temperature is None:
        return (above - allowed).sign().clamp_min(0).sum(-2)
    return (1 - soft_step(allowed - above, allowed, temperature)).sum(-2)


def _means_by_tensors(
    power: Tensor,
    weights: Tensor,
    ranges: list[list[int]],
    kinds: Sequence[str],
    temperature: float | None,
) -> dict[str, Tensor]:
    """Each kind's values `(..., value)`, from periodograms `(..., frame, frequency)`."""
    power = power.mT.contiguous()  # a frame has too few bins to fill the processor's vectors
    magnitude, (frequencies, slope, decrease) = numerics.sqrt(power), weights
    total = magnitude.sum(-2)
    shares = numerics.divide(magnitude, total.unsqueeze(-2))

    values: dict[str, Tensor] = {}
    if set(kinds) & set(SHAPE_KINDS[:4]):
        values |= _moments(shares, frequencies)
    if "flatness" in kinds:
        logs = shares.clamp_min(shapes.LEAST_SHARE).log_()
        values["flatness"] = (logs.mean(-2).exp() * len(frequencies)).masked_fill(total == 0, 0)
    if "slope" in kinds:
        values["slope"] = _weighted_sum(slope, magnitude)
    if "decrease" in kinds:
        above_zero = shares[..., 1:, :].sum(-2)
        values["decrease"] = numerics.divide(_weighted_sum(decrease, shares), above_zero)
    if "flux" in kinds:
        values["flux"] = _flux(magnitude, power)
    if "cutoff" in kinds:
        values["cutoff"] = _bins_below_cutoff(power, temperature) * frequencies[1]
    means = {kind: per_frame.mean(-1, keepdim=True) for kind, per_frame in values.items()}
    if ranges:
        parts = [shares[..., start:stop, :] for start, stop in ranges]
        crests = [numerics.divide(part.amax(-2), part.mean(-2)).mean(-1) for part in parts]
        means["crest"] = torch.stack(crests, -1)
    return means


def _means_by_kernel(power: Tensor, weights: Tensor, ranges: list[list[int]]) -> dict[str, Tensor]:
    """As `_means_by_tensors`, for every kind."""
    sizes = [1] * len(shapes.KINDS) + [len(ranges)]
    out = power.new_empty(*power.shape[:-2], sum(sizes))
    rows, bands = power.reshape(-1, *power.shape[-2:]), np.array(ranges, int).reshape(-1, 2)
    launch(shapes.mean_shapes, rows, out.view(len(rows), -1), weights, bands)
    return dict(zip((*shapes.KINDS, "crest"), out.split(sizes, -1), strict=True))


@per_channel_in_small_chunks
@smoothable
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
    straight_through: bool = False,
) -> Tensor:
    """The shape of the magnitude spectrum, averaged over frames: `(..., time)` to `(..., value)`.

    There is one value per kind, but one per band for `crest`. Frequencies are in Hz. The FFT is
    `pad` times as long as the frame. A `temperature` makes `cutoff` smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    check_choices("kind", kinds, SHAPE_KINDS)
    frames = framing(sfreq, frame, overlap, taper, pad)
    signal.require(frames.length + frames.hop * ("flux" in kinds), "spectral_shape")
    power = periodograms(signal, frames)
    weights = constant(_bin_weights, frames, sfreq, like=power)
    ranges = _band_ranges(all_edges(bands, sfreq), frames.n_fft, sfreq) if "crest" in kinds else []
    if temperature is None and use_kernel(power):
        means = _means_by_kernel(power, weights, ranges)
    else:
        means = _means_by_tensors(power, weights, ranges, kinds, temperature)
    return torch.cat([means[kind] for kind in kinds], -1) + signal.nan_marker.unsqueeze(-1)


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
    # (lag, frame of any signal): a frame has too few lags to fill the processor's vectors.
    inverse = constant(_inverse_transform, frames.length, lags, like=power)
    values = numerics.matmul(inverse.mT, power.flatten(0, -2).mT)
    ratios = numerics.divide(values[1:], values[:1]).unflatten(1, power.shape[:-1])
    return ratios.mean(-1).movedim(0, -1)
