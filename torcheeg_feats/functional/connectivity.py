"""Linear and phase coupling between every pair of channels."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu import spectral_products

from ._runtime import numerics
from ._runtime.chunks import in_blocks
from ._runtime.constants import constant, upper_triangle
from ._runtime.decorators import across_channels
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal
from .bands import BANDS, Bands, Edges, all_edges, band_averaging, used_bins
from .spatial import covariance
from .spectrum import Framing, framing, spectra, unit_power_spectra

_NO_LAG = 1e-5  # of the two signals' power


def require_pairs(signal: Signal, what: str) -> None:
    """Refuse a signal of one channel."""
    if signal.samples.shape[-2] < 2:
        raise InputError(f"{what} compares channels, so it needs 2 or more.")


@across_channels
def pearson(signal: Signal) -> Tensor:
    """Pearson's correlation: `(..., channel, time)` to `(..., pair)`."""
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
        z = spectra(signal, frames)
        if not use_kernel(z):
            unit = _by_frequency(unit_power_spectra(signal, frames), edges, frames, sfreq)
            return _cross_products(unit, signal.memory_budget)
        bins, trials = (
            constant(used_bins, edges, frames.length, sfreq, like=z),
            z.reshape(-1, *z.shape[-3:]),
        )
        out = z.new_empty(len(trials), len(bins), z.shape[-3] * (z.shape[-3] - 1) // 2)
        launch(
            spectral_products.coherencies, torch.view_as_real(trials), torch.view_as_real(out), bins
        )
        return out.reshape(*z.shape[:-3], *out.shape[1:])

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
    """Mean squared coherence per band: `(..., channel, time)` to `(..., pair, band)`."""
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
    """The mean imaginary part of coherency per band: `(..., channel, time)` to `(..., pair, band)`.

    It is positive where the first channel leads. `absolute` drops the sign at each frequency.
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
    """The phase-locking value over frames, per band: `(..., channel, time)` to `(..., pair, band)`."""
    edges, frames = _bands_and_frames(signal, "plv", sfreq, bands, frame, overlap, taper)
    z = _by_frequency(spectra(signal, frames), edges, frames, sfreq)
    power = numerics.squared_modulus(z)
    phases = z * power.masked_fill(power == 0, torch.inf).rsqrt()
    locking = numerics.sqrt(numerics.squared_modulus(_cross_products(phases, signal.memory_budget)))
    return _band_means(locking / z.shape[-1], edges, frames, sfreq)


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
    """The weighted phase-lag index over frames, per band: `(..., channel, time)` to `(..., pair, band)`."""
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
