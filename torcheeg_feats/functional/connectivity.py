"""Linear and phase coupling between every pair of channels."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu import spectral_products

from ._runtime import numerics
from ._runtime.chunks import in_blocks
from ._runtime.constants import constant, upper_triangle
from ._runtime.decorators import across_channels, needs_float64
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal
from .bands import BANDS, Bands, Edges, all_edges, band_averaging, used_bins
from .smoothing import check_temperature, smoothable
from .spatial import covariance
from .spectrum import Framing, framing, spectra, unit_power_spectra

_NO_LAG = 1e-5  # of the two signals' power
_NO_ANGLE = (
    1e-3  # copies of one signal differ by rounding alone, and stay below this in every frame
)


def require_pairs(signal: Signal, what: str) -> None:
    """Refuse a signal of one channel."""
    if signal.samples.shape[-2] < 2:
        raise InputError(f"{what} compares channels, so it needs 2 or more.")


@across_channels
def pearson(signal: Signal) -> Tensor:
    """Compute Pearson's correlation of every pair of channels.

    Pairs come in the order (0, 1), (0, 2), ..., (1, 2), ... A pair with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.

    Returns:
        Correlations `(..., pair)`.

    Example:
        >>> x = torch.randn(256)
        >>> pearson(torch.stack([x, 2 * x, -x])).round(decimals=2)
        tensor([ 1., -1., -1.])

    References:
        Pearson (1895), Proceedings of the Royal Society of London 58, 240-242.
    """
    require_pairs(signal, "pearson")
    signal.require(2, "pearson")
    matrix = covariance(signal)
    stds = numerics.sqrt(matrix.diagonal(dim1=-2, dim2=-1))
    return upper_triangle(numerics.divide(matrix, stds.unsqueeze(-1) * stds.unsqueeze(-2))).clamp(
        -1, 1
    )


def _used_averaging(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return band_averaging(edges, frames.length, sfreq)[used_bins(edges, frames.length, sfreq)]


def _bands_and_frames(
    signal: Signal, what: str, sfreq: float, bands: Bands, frame: float, overlap: float, taper: str
) -> tuple[Edges, Framing]:
    """Check the options of a spectral measure, which needs two channels and two frames."""
    edges, frames = all_edges(bands, sfreq), framing(sfreq, frame, overlap, taper)
    require_pairs(signal, what)
    signal.require(frames.length + frames.hop, f"{what}, which means nothing over one frame,")
    return edges, frames


def _by_frequency(z: Tensor, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """Keep the bins that lie in a band, and move them first: `(..., bin, channel, frame)`."""
    return z.movedim(-1, -3).index_select(
        -3, constant(used_bins, edges, frames.length, sfreq, like=z)
    )


def _unit_phasors(signal: Signal, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """The spectra `(..., bin, channel, frame)` over their modulus, or 0 where that is 0."""
    z = _by_frequency(spectra(signal, frames), edges, frames, sfreq)
    power = numerics.squared_modulus(z)
    scale = power.masked_fill(power == 0, torch.inf).rsqrt().unsqueeze(-1)
    return torch.view_as_complex(torch.view_as_real(z) * scale)


def _cross_products(z: Tensor, budget: int) -> Tensor:
    """Sums over frames of `z_i conj(z_j)`: `(..., channel, frame)` to `(..., pair)`."""
    item_bytes = 2 * z.shape[-2] ** 2 * z.element_size()
    sums = in_blocks(
        lambda block: upper_triangle(numerics.matmul(block, block.mH)),
        z.flatten(0, -3),
        item_bytes=item_bytes,
        budget=budget,
    )
    return sums.unflatten(0, z.shape[:-2])


def _band_means(values: Tensor, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """Average values `(..., used bin, pair)` over each band, giving `(..., pair, band)`."""
    return numerics.matmul(values.mT, constant(_used_averaging, edges, frames, sfreq, like=values))


def _coherency(signal: Signal, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """Compute the complex coherency `(..., used bin, pair)`, once for all the families that need it."""

    def compute() -> Tensor:
        unit = _by_frequency(unit_power_spectra(signal, frames), edges, frames, sfreq)
        return _cross_products(unit, signal.memory_budget)

    return signal.shared(("coherency", edges, frames), compute)


@across_channels
def coherence(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Compute the magnitude-squared coherence of every pair of channels.

    It is |Sab|^2 / (Saa Sbb) of the spectra S that are averaged over two or more frames, and is
    then averaged over each band. Pairs come in the order (0, 1), (0, 2), ..., (1, 2), ... A pair
    with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Values `(..., pair, band)`, from 0 to 1.

    Example:
        >>> turns = 2 * torch.pi * 10 * torch.arange(512) / 128
        >>> x = torch.stack([turns.cos(), turns.sin()])
        >>> coherence(x, sfreq=128, bands={"ten": (10, 11)}).round(decimals=2)
        tensor([[1.]])

    References:
        Carter (1987), Proceedings of the IEEE 75(2), 236-255.
    """
    edges, frames = _bands_and_frames(signal, "coherence", sfreq, bands, frame, overlap, taper)
    coherency = _coherency(signal, edges, frames, sfreq)
    return _band_means(numerics.squared_modulus(coherency), edges, frames, sfreq)


@across_channels
def imaginary_coherence(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    absolute: bool = False,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Compute the imaginary part of the coherency of every pair of channels.

    It is Im Sab / sqrt(Saa Sbb), averaged over each band. It is positive where the first channel
    leads, and 0 for a common source without a lag. Pairs come in the order (0, 1), (0, 2), ..., (1,
    2), ... A pair with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        absolute: Drop the sign at each frequency.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Values `(..., pair, band)`, from -1 to 1.

    Example:
        >>> turns = 2 * torch.pi * 10 * torch.arange(512) / 128
        >>> x = torch.stack([turns.cos(), turns.sin()])
        >>> imaginary_coherence(x, sfreq=128, bands={"ten": (10, 11)}).round(decimals=2)
        tensor([[1.]])

    References:
        Nolte et al. (2004), Clinical Neurophysiology 115(10), 2292-2307.
    """
    edges, frames = _bands_and_frames(
        signal, "imaginary_coherence", sfreq, bands, frame, overlap, taper
    )
    imaginary = _coherency(signal, edges, frames, sfreq).imag
    return _band_means(imaginary.abs() if absolute else imaginary, edges, frames, sfreq)


@across_channels
def plv(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Compute the phase-locking value of every pair of channels.

    It is |mean S / |S|| over the frames' cross-spectra S, averaged over each band. Pairs come in
    the order (0, 1), (0, 2), ..., (1, 2), ... A pair with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Values `(..., pair, band)`, from 0 to 1.

    Example:
        >>> turns = 2 * torch.pi * 10 * torch.arange(512) / 128
        >>> x = torch.stack([turns.cos(), turns.sin()])
        >>> plv(x, sfreq=128, bands={"ten": (10, 11)}).round(decimals=2)
        tensor([[1.]])

    References:
        Lachaux et al. (1999), Human Brain Mapping 8(4), 194-208.
    """
    edges, frames = _bands_and_frames(signal, "plv", sfreq, bands, frame, overlap, taper)
    phases = _unit_phasors(signal, edges, frames, sfreq)
    locking = numerics.sqrt(numerics.squared_modulus(_cross_products(phases, signal.memory_budget)))
    return _band_means(locking / phases.shape[-1], edges, frames, sfreq)


@gpu_kernel(
    "spectral_products",
    allocate=lambda z, pairs: [z.new_empty(len(z), pairs.shape[1], 2)],
    example=lambda rows: (
        rows.diff()[:, :1274].reshape(2, 13, -1, 2),
        constant(np.triu_indices, 13, 1, like=rows),
    ),
)
def lag_sums(z: Tensor, pairs: Tensor) -> Tensor:
    """`(row, channel, frame, 2)` to `(row, pair, 2)`: the sums of Im(z_i conj z_j), and of its size."""
    if use_kernel(z):
        sums = z.new_empty(len(z), pairs.shape[1], 2)
        launch(spectral_products.lag_sums, z, sums)
        return sums
    (first, second), real, imag = pairs, z[..., 0].contiguous(), z[..., 1].contiguous()
    lags = imag.index_select(1, first) * real.index_select(1, second)
    lags = torch.addcmul(lags, real.index_select(1, first), imag.index_select(1, second), value=-1)
    return torch.stack([lags.sum(-1), lags.abs().sum(-1)], -1)


@across_channels
def wpli(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """Compute the weighted phase-lag index of every pair of channels.

    It is |sum Im S| / sum |Im S| over the frames' cross-spectra S, averaged over each band. It is 0
    where the lag holds less than 1e-5 of the power. Pairs come in the order (0, 1), (0, 2), ...,
    (1, 2), ... A pair with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Values `(..., pair, band)`, from 0 to 1.

    Example:
        >>> turns = 2 * torch.pi * 10 * torch.arange(512) / 128
        >>> x = torch.stack([turns.cos(), turns.sin()])
        >>> wpli(x, sfreq=128, bands={"ten": (10, 11)}).round(decimals=2)
        tensor([[1.]])

    References:
        Vinck et al. (2011), NeuroImage 55(4), 1548-1565.
    """
    edges, frames = _bands_and_frames(signal, "wpli", sfreq, bands, frame, overlap, taper)
    z = _by_frequency(unit_power_spectra(signal, frames), edges, frames, sfreq)
    n_terms = 1 if use_kernel(z) or lag_sums.suits(z) else z.shape[-1]
    pairs = constant(np.triu_indices, z.shape[-2], 1, like=z)
    sums = in_blocks(
        lambda block: lag_sums(block, pairs),
        torch.view_as_real(z.flatten(0, -3)),
        item_bytes=n_terms * z.shape[-2] ** 2 * z.element_size(),
        budget=signal.memory_budget,
    )
    signed, unsigned = sums.unflatten(0, z.shape[:-2]).unbind(-1)
    # Copies of one signal have no lag at all, and their quotient would be one of rounding errors.
    unsigned = unsigned.masked_fill(unsigned < _NO_LAG, 0)
    return _band_means(numerics.divide(signed.abs(), unsigned), edges, frames, sfreq)


def _lag_signs(z: Tensor, temperature: float | None) -> Tensor:
    """Sum the signs of the lags of unit phasors `(row, channel, frame)` over frames: `(row, pair)`."""
    if temperature is None and use_kernel(z):
        sums = z.real.new_empty(len(z), z.shape[1] * (z.shape[1] - 1) // 2)
        launch(spectral_products.lag_signs, z.real, z.imag, sums, _NO_ANGLE)
        return sums
    first, second = (
        z.index_select(1, ends) for ends in constant(np.triu_indices, z.shape[1], 1, like=z)
    )
    lags = first.imag * second.real - first.real * second.imag
    if temperature is None:
        return lags.sign().sum(-1) * (lags.abs().amax(-1) > _NO_ANGLE)
    return (lags / (2 * check_temperature(temperature))).tanh().sum(-1)


@across_channels
@needs_float64
@smoothable
def pli(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Compute the phase-lag index of every pair of channels (Stam, Nolte and Daffertshofer 2007).

    It is |mean sign(Im S)| over the frames' cross-spectra S, averaged over each band: 1 if one
    channel always leads, and near 0 for a common source without a lag. It is 0 where no frame lags
    by 0.001 radians.

    Args:
        signal: Signals `(..., channel, time)`, of two or more frames.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.
        temperature: Make the sign smooth, by a sigmoid of this width in the sine of the lag.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Values `(..., pair, band)`.

    Example:
        >>> turns = 2 * torch.pi * 10 * torch.arange(512) / 128
        >>> pli(torch.stack([turns.sin(), turns.cos()]), sfreq=128, bands={"ten": (10, 11)})
        tensor([[1.]])

    References:
        Stam, Nolte and Daffertshofer (2007), Human Brain Mapping 28(11), 1178-1193.
    """
    edges, frames = _bands_and_frames(signal, "pli", sfreq, bands, frame, overlap, taper)
    # A sign near 0 would flip with float32's rounding.
    samples = signal.samples.detach() if temperature is None else signal.samples
    z = _unit_phasors(Signal(samples.double()), edges, frames, sfreq)
    n_terms = 1 if temperature is None and use_kernel(z) else 2 * z.shape[-1]
    sums = in_blocks(
        lambda block: _lag_signs(block, temperature),
        z.flatten(0, -3),
        item_bytes=n_terms * z.shape[-2] ** 2 * z.element_size(),
        budget=signal.memory_budget,
    )
    values = _band_means(sums.unflatten(0, z.shape[:-2]).abs() / z.shape[-1], edges, frames, sfreq)
    markers = upper_triangle(signal.nan_marker.unsqueeze(-1) + signal.nan_marker.unsqueeze(-2))
    return values.to(signal.dtype) + markers.unsqueeze(-1)
