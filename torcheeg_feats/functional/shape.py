"""Spectral shape, linear prediction and autocorrelation, each averaged over frames."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.kernels.cpu import shapes
from torcheeg_feats.kernels.cpu.frames import frame_lags as frame_lags_on_cpu

from ._runtime import numerics
from ._runtime.constants import constant, not_traced
from ._runtime.decorators import needs_float64, per_channel, per_channel_in_small_chunks
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import launch, per_row, use_kernel
from ._runtime.signal import Signal
from .bands import ABOVE_DELTA, Bands, Edges, all_edges, band_membership
from .smoothing import smoothable, soft_step
from .spectrum import Framing, framing, periodograms, spectra, taper_window, tapered

SHAPE_KINDS = (
    "centroid", "width", "skewness", "kurtosis", "flatness", "crest", "slope", "decrease", "flux", "cutoff",
)  # fmt: skip
_MAX_KERNEL_FRAME = 2048  # a frame must fit in a program's registers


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


def _as_ranges(ranges: tuple[tuple[int, ...], ...]) -> np.ndarray:
    return np.array(ranges, np.int64).reshape(-1, 2)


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
        logs = shares.clamp_min(shapes.MIN_SHARE).log_()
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


def _shape_example(rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    frames = framing(128, 0.25, 0.5, "hamming")
    z = torch.view_as_real(spectra(Signal(rows), frames))
    return (
        z,
        constant(_bin_weights, frames, 128, like=rows),
        constant(np.array, ((1, 4), (4, 17)), like=rows),
    )


@gpu_kernel(
    "frames",
    allocate=lambda z, weights, ranges: [z.new_empty(len(z), len(shapes.KINDS) + len(ranges))],
    example=_shape_example,
)
def mean_shapes(z: Tensor, weights: Tensor, ranges: Tensor) -> Tensor:
    """Every kind, in the kernels' order, from spectra `(row, frame, bin, 2)`: `(row, value)`."""
    means = _means_by_tensors(z.square().sum(-1), weights, ranges.tolist(), SHAPE_KINDS, None)
    return torch.cat([means[kind] for kind in (*shapes.KINDS, "crest") if kind in means], -1)


def _means_by_kernel(
    signal: Signal, frames: Framing, weights: Tensor, ranges: list[list[int]]
) -> dict[str, Tensor]:
    """As `_means_by_tensors`, for every kind."""
    sizes, z = [1] * len(shapes.KINDS) + [len(ranges)], spectra(signal, frames)
    bands = constant(_as_ranges, tuple(map(tuple, ranges)), like=z)
    if use_kernel(z):
        rows = periodograms(signal, frames).reshape(-1, *z.shape[-2:])
        out = rows.new_empty(len(rows), sum(sizes))
        launch(shapes.mean_shapes, rows, out, weights, bands)
    else:
        out = mean_shapes(torch.view_as_real(z.reshape(-1, *z.shape[-2:])), weights, bands)
    return dict(
        zip((*shapes.KINDS, "crest"), signal.unflattened(out).split(sizes, -1), strict=True)
    )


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
    """Describe the shape of each frame's magnitude spectrum a, and average over the frames.

    `centroid`, `width`, `skewness` and `kurtosis` (the excess) are the moments of a over frequency
    in Hz. `flatness` is its geometric over its arithmetic mean, and `crest` its maximum over its
    mean within each band. `slope` is that of a least-squares line, and `decrease` is sum((a[k] -
    a[0]) / k) / sum(a[k]) for k from 1. `flux` is 1 minus the cosine to the frame before. `cutoff`
    is the lowest frequency that reaches 99 % of the energy.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        kinds: Any of the ten above.
        bands: The bands of `crest` in Hz, by name. That of a band of one bin is always 1.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.
        pad: The length of the FFT in frames. Bins are 1 / (pad frame) Hz apart.
        temperature: Make `cutoff` smooth, over so many hundredths of the energy.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Values `(..., value)`: one for each kind, but one for each band of `crest`.

    Example:
        >>> spectral_shape(torch.randn(5, 512), sfreq=128).shape
        torch.Size([5, 13])

    References:
        Conneau and Essid (2014), Proceedings of ICASSP.
    """
    check_choices("kind", kinds, SHAPE_KINDS)
    frames = framing(sfreq, frame, overlap, taper, pad)
    signal.require(frames.length + frames.hop * ("flux" in kinds), "spectral_shape")
    z = spectra(signal, frames)
    weights = constant(_bin_weights, frames, sfreq, like=z)
    ranges = _band_ranges(all_edges(bands, sfreq), frames.n_fft, sfreq) if "crest" in kinds else []
    fits_gpu = frames.n_fft <= _MAX_KERNEL_FRAME and mean_shapes.suits(z)
    if temperature is None and (use_kernel(z) or fits_gpu):
        means = _means_by_kernel(signal, frames, weights, ranges)
    else:
        means = _means_by_tensors(periodograms(signal, frames), weights, ranges, kinds, temperature)
    return torch.cat([means[kind] for kind in kinds], -1) + signal.nan_marker.unsqueeze(-1)


@gpu_kernel(
    "frames",
    allocate=lambda rows, taper, hop, order: [
        taper.new_empty(len(rows), (rows.shape[1] - len(taper)) // hop + 1, order + 1)
    ],
    example=lambda rows: (rows, constant(taper_window, "hamming", 30, like=rows.double()), 14, 2),
)
def frame_lags(rows: Tensor, taper: Tensor, hop: int, order: int) -> Tensor:
    """The products of each tapered frame with itself at lags 0 to `order`: `(row, frame, lag)`.

    They are in float64: oversampled EEG makes the equations too ill-conditioned for float32.
    """
    length = len(taper)
    if use_kernel(rows):
        shape = (rows.shape[1] - length) // hop + 1, order + 1
        return per_row(frame_lags_on_cpu, rows, shape, hop, taper)
    cut = tapered(Signal(rows.double()), taper, hop)
    products = [(cut[..., k:] * cut[..., : length - k]).sum(-1) for k in range(order + 1)]
    return torch.stack(products, -1)


@per_channel
@needs_float64
def lpc(
    signal: Signal,
    *,
    sfreq: float,
    order: int = 2,
    frame: float = 0.25,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Compute the coefficients of linear prediction, averaged over frames.

    They are the Yule-Walker solution of x[t] = a1 x[t-1] + a2 x[t-2] + ... in each tapered frame.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        order: The number of coefficients.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Coefficients `(..., order)`.

    Example:
        >>> lpc(torch.randn(5, 512), sfreq=128).shape
        torch.Size([5, 2])

    References:
        Makhoul (1975), Proceedings of the IEEE 63(4), 561-580.
    """
    frames = framing(sfreq, frame, overlap, taper)
    if not 1 <= order < frames.length:
        raise InputError(f"the lpc order must be from 1 to {frames.length - 1}, not {order}.")
    signal.require(frames.length, "one frame")
    taper_values = constant(
        taper_window, taper, frames.length, like=signal.samples[..., :0].double()
    )
    compute = frame_lags if frames.length <= _MAX_KERNEL_FRAME else frame_lags.by_tensors
    lags = signal.unflattened(compute(signal.rows, taper_values, frames.hop, order))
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
    """Compute the first lags of the autocorrelation, averaged over frames.

    It is the inverse transform of each frame's periodogram, divided by its value at lag 0. A flat
    signal gives 0.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        lags: The largest lag, in samples.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Values `(..., lag)`, from -1 to 1.

    Example:
        >>> sine = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)
        >>> round(autocorrelation(sine, sfreq=128, lags=1).item(), 1)  # cos(2 pi 10 / 128)
        0.9

    References:
        Conneau and Essid (2014), Proceedings of ICASSP.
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
