"""Linear and phase coupling between every pair of channels."""

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from . import numerics
from .bands import BANDS, Bands, Edges, all_edges, band_averaging
from .constants import constant, upper_triangle
from .execution import in_blocks
from .signal import Signal, across_channels
from .spectrum import Framing, framing, periodograms, spectra


def require_pairs(signal: Signal, what: str) -> None:
    """Refuse a signal of one channel."""
    if signal.samples.shape[-2] < 2:
        raise InputError(f"{what} compares channels, so it needs 2 or more.")


@across_channels
def pearson(signal: Signal) -> Tensor:
    """Pearson's correlation: `(..., channel, time)` to `(..., pair)`."""
    require_pairs(signal, "pearson")
    signal.require(2, "pearson")
    covariance = numerics.matmul(signal.centered, signal.centered.mT) / signal.n_times
    scales = signal.std.unsqueeze(-1) * signal.std.unsqueeze(-2)
    return upper_triangle(numerics.divide(covariance, scales)).clamp(-1, 1)


def _used_bins(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return np.flatnonzero(band_averaging(edges, frames.length, sfreq).any(1))


def _used_averaging(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return band_averaging(edges, frames.length, sfreq)[_used_bins(edges, frames, sfreq)]


def _check_frames(signal: Signal, frames: Framing, what: str) -> None:
    require_pairs(signal, what)
    signal.require(frames.length + frames.hop, f"{what}, which means nothing over one frame,")


def _unit_power_spectra(signal: Signal, frames: Framing) -> Tensor:
    """Spectra scaled so that their products, summed over frames, are the coherency."""
    total = numerics.sqrt(periodograms(signal, frames).sum(-2, keepdim=True))
    return spectra(signal, frames) * numerics.divide(torch.ones_like(total), total)


def _by_frequency(z: Tensor, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """`(..., channel, frame, frequency)` to `(..., used frequency, channel, frame)`."""
    return z.movedim(-1, -3).index_select(-3, constant(_used_bins, edges, frames, sfreq, like=z))


def _cross_products(z: Tensor, budget: int) -> Tensor:
    """Sums over frames of `z_i conj(z_j)`: `(..., channel, frame)` to `(..., pair)`."""
    item_bytes = 2 * z.shape[-2] ** 2 * z.element_size()
    sums = in_blocks(
        lambda block: upper_triangle(numerics.matmul(block, block.mH)),
        z.flatten(0, -3),
        item_bytes,
        budget,
    )
    return sums.unflatten(0, z.shape[:-2])


def _band_means(values: Tensor, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    """`(..., used frequency, pair)` to `(..., pair, band)`."""
    return numerics.matmul(values.mT, constant(_used_averaging, edges, frames, sfreq, like=values))


def _coherency(signal: Signal, edges: Edges, frames: Framing, sfreq: float) -> Tensor:
    def compute() -> Tensor:
        z = _by_frequency(_unit_power_spectra(signal, frames), edges, frames, sfreq)
        return _cross_products(z, signal.memory_budget)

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
    edges, frames = all_edges(bands, sfreq), framing(sfreq, frame, overlap, taper)
    _check_frames(signal, frames, "coherence")
    coherency = _coherency(signal, edges, frames, sfreq)
    return _band_means(numerics.squared_modulus(coherency), edges, frames, sfreq)
