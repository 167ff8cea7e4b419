"""Mutual information between every pair of channels."""

import numpy as np
import scipy.special
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu import histograms

from ._runtime import numerics
from ._runtime.chunks import block_length
from ._runtime.constants import constant, upper_triangle
from ._runtime.decorators import across_channels
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal
from .connectivity import require_pairs
from .smoothing import check_temperature, smoothable
from .soft_histograms import soft_information

MOST_BINS = 181  # a cell's number must fit in 15 bits


def _n_log_n(most: int) -> np.ndarray:
    counts = np.arange(most + 1.0)
    return scipy.special.xlogy(counts, counts)


def _bin_edges(x: Tensor, bins: int) -> tuple[Tensor, Tensor]:
    """The lower edge of each bin, rounded as `numpy.histogram2d` does, and the bin width."""
    low, high = numerics.widen(x.amin(-1, keepdim=True)), numerics.widen(x.amax(-1, keepdim=True))
    width = (high - low) / bins
    return constant(np.arange, float(bins), like=width) * width + low, width


def _rounded_up(edges: Tensor, dtype: torch.dtype) -> Tensor:
    """Round bin edges up to `dtype`, so that they put its values in the same bins as before."""
    near = edges.to(dtype)
    return torch.where(near < edges, near.nextafter(torch.full_like(near, torch.inf)), near)


def _information(joint: Tensor) -> Tensor:
    """Compute the mutual information of joint probabilities `(..., bin, bin)`."""
    marginals = numerics.x_log_x(joint.sum(-1)).sum(-1) + numerics.x_log_x(joint.sum(-2)).sum(-1)
    return numerics.x_log_x(joint).sum((-2, -1)) - marginals


def _by_counting(x: Tensor, edges: Tensor, budget: int) -> Tensor:
    """Compute the mutual information `(trial, pair)` from exact joint histograms."""
    n_trials, n_channels, n_times = x.shape
    bins = edges.shape[-1]
    levels = torch.searchsorted(
        edges[..., 1:].contiguous(), x.contiguous(), right=True, out_int32=True
    ).short()
    pairs = constant(np.triu_indices, n_channels, 1, like=edges)
    values = []
    for first, second in pairs.split(
        block_length(n_trials * (12 * n_times + 32 * bins**2), x.device, budget), 1
    ):
        cells = (
            levels.index_select(1, second).add_(levels.index_select(1, first), alpha=bins).long()
        )
        counts = cells.new_zeros(n_trials, len(first), bins**2, dtype=torch.int32)
        counts.scatter_add_(-1, cells, counts.new_ones(()).expand_as(cells))
        values.append(_information(numerics.widen(counts).unflatten(-1, (bins, bins)) / n_times))
    return torch.cat(values, 1)


@across_channels
@smoothable
def mutual_information(
    signal: Signal,
    *,
    bins: int = 16,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Mutual information in nats: `(..., channel, time)` to `(..., pair)`.

    From the joint histogram over `bins` equal-width bins of each channel's range. A
    `temperature`, in bin widths, blurs the bin edges and makes the result smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    if not 2 <= bins <= MOST_BINS:
        raise InputError(f"mutual_information needs from 2 to {MOST_BINS} bins, not {bins}.")
    require_pairs(signal, "mutual_information")
    signal.require(2, "mutual_information")
    *batch, n_channels, n_times = signal.samples.shape
    x = signal.samples.reshape(-1, n_channels, n_times)
    x = x.detach() if temperature is None else x
    edges, width = _bin_edges(x, bins)
    if temperature is not None:
        positions = numerics.divide(x - edges[..., :1].to(x.dtype), width.to(x.dtype))
        matrix = soft_information(
            positions.to(signal.dtype), bins, check_temperature(temperature), signal.memory_budget
        )
        values = upper_triangle(matrix)
    elif use_kernel(x) and bins <= histograms.MOST_BINS:
        values = width.new_empty(len(x), n_channels * (n_channels - 1) // 2)
        inner_edges, triples = (
            _rounded_up(edges, x.dtype)[..., 1:],
            histograms.covering_triples(n_channels),
        )
        launch(
            histograms.pair_information,
            x,
            values,
            inner_edges,
            triples,
            constant(_n_log_n, n_times, like=width),
        )
    else:
        values = _by_counting(x, _rounded_up(edges, x.dtype), signal.memory_budget)
    values = values.clamp_min(0).masked_fill(upper_triangle(width * width.mT == 0), 0)
    not_finite = upper_triangle(0 * (width + width.mT).detach())
    return (values + not_finite).to(signal.dtype).reshape(*batch, -1)
