"""Mutual information between every pair of channels."""

import math

import numpy as np
import scipy.special
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu import histograms

from ._runtime import numerics
from ._runtime.chunks import block_length
from ._runtime.constants import constant, upper_triangle
from ._runtime.decorators import across_channels, needs_float64
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal
from .connectivity import require_pairs
from .smoothing import check_temperature, smoothable
from .soft_histograms import soft_information

MAX_BINS = 181  # a cell's number must fit in 15 bits
_MAX_KERNEL_BINS = 32  # a histogram must fit in a program's registers


def _n_log_n(most: int) -> np.ndarray:
    counts = np.arange(most + 1.0)
    return scipy.special.xlogy(counts, counts)


def _bin_edges(x: Tensor, bins: int) -> tuple[Tensor, Tensor]:
    """The lower edge of each bin, rounded as `numpy.histogram2d` does, and the bin width."""
    low, high = x.amin(-1, keepdim=True).double(), x.amax(-1, keepdim=True).double()
    width = (high - low) / bins
    return constant(np.arange, float(bins), like=width) * width + low, width


def _rounded_up(edges: Tensor, dtype: torch.dtype) -> Tensor:
    """Round bin edges up to `dtype`, so that they put its values in the same bins as before."""
    near = edges.to(dtype)
    return torch.where(near < edges, near.nextafter(torch.full_like(near, torch.inf)), near)


def _example(rows: Tensor) -> tuple[Tensor, Tensor, Tensor, int]:
    rows, pairs = rows[:3], constant(np.triu_indices, 3, 1, like=rows)
    n_log_n = constant(_n_log_n, rows.shape[1], like=rows.double())
    return (rows % 11).to(torch.uint8).unsqueeze(0), pairs, n_log_n, 11


@gpu_kernel(
    "counting",
    allocate=lambda levels, pairs, n_log_n, bins: [n_log_n.new_empty(len(levels), pairs.shape[1])],
    example=_example,
)
def pair_information(levels: Tensor, pairs: Tensor, n_log_n: Tensor, bins: int) -> Tensor:
    """The mutual information `(trial, pair)` of bin numbers `(trial, channel, time)`."""
    levels, (first, second), n_times = levels.short(), pairs.unbind(), levels.shape[-1]
    cells = levels.index_select(1, second).add_(levels.index_select(1, first), alpha=bins).long()
    counts = cells.new_zeros(*cells.shape[:2], bins**2)
    counts.scatter_add_(-1, cells, counts.new_ones(()).expand_as(cells))
    joint = counts.unflatten(-1, (bins, bins))
    own = n_log_n[joint.sum(-1)].sum(-1) + n_log_n[joint.sum(-2)].sum(-1)
    return (n_log_n[counts].sum(-1) - own + n_times * math.log(n_times)) / n_times


def _by_counting(x: Tensor, inner_edges: Tensor, n_log_n: Tensor, budget: int) -> Tensor:
    """Compute the mutual information `(trial, pair)` from exact joint histograms."""
    n_trials, n_channels, n_times = x.shape
    bins = inner_edges.shape[-1] + 1
    levels = torch.searchsorted(
        inner_edges.contiguous(), x.contiguous(), right=True, out_int32=True
    )
    pairs = constant(np.triu_indices, n_channels, 1, like=x)
    if bins <= _MAX_KERNEL_BINS and pair_information.suits(x):
        return pair_information(levels.to(torch.uint8), pairs, n_log_n, bins)
    length = block_length(n_trials * (12 * n_times + 32 * bins**2), x.device, budget)
    levels = levels.short()
    return torch.cat(
        [
            pair_information.by_tensors(levels, part, n_log_n, bins)
            for part in torch.split(pairs, length, 1)
        ],
        1,
    )


@needs_float64
def _exact_information(signal: Signal, bins: int) -> Tensor:
    n_channels, n_times = signal.samples.shape[-2:]
    x = signal.samples.detach().reshape(-1, n_channels, n_times)
    edges, width = _bin_edges(x, bins)
    inner_edges, n_log_n = (
        _rounded_up(edges, x.dtype)[..., 1:],
        constant(_n_log_n, n_times, like=width),
    )
    if use_kernel(x) and bins <= histograms.MAX_BINS:
        values = width.new_empty(len(x), n_channels * (n_channels - 1) // 2)
        triples = histograms.covering_triples(n_channels)
        launch(histograms.pair_information, x, values, inner_edges, triples, n_log_n)
    else:
        values = _by_counting(x, inner_edges, n_log_n, signal.memory_budget)
    return _finished(values, width).to(signal.dtype)


def _smooth_information(signal: Signal, bins: int, temperature: float) -> Tensor:
    x = signal.samples.reshape(-1, *signal.samples.shape[-2:])
    low = x.amin(-1, keepdim=True)
    width = (x.amax(-1, keepdim=True) - low) / bins
    positions = numerics.divide(x - low, width).to(signal.dtype)
    matrix = soft_information(positions, bins, temperature, signal.memory_budget)
    return _finished(upper_triangle(matrix), width).to(signal.dtype)


def _finished(values: Tensor, width: Tensor) -> Tensor:
    """Make the pairs of a flat channel exactly 0, and those of one that is not finite NaN."""
    is_flat = upper_triangle((width == 0) | (width.mT == 0))
    return values.clamp_min(0).masked_fill(is_flat, 0) + upper_triangle(
        0 * (width + width.mT).detach()
    )


@across_channels
@smoothable
def mutual_information(
    signal: Signal,
    *,
    bins: int = 16,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Compute the mutual information of every pair of channels.

    It is the sum of p(a, b) log(p(a, b) / (p(a) p(b))) over their joint histogram. Pairs come in
    the order (0, 1), (0, 2), ..., (1, 2), ... A pair with a flat channel gives 0.

    Args:
        signal: Signals `(..., channel, time)`.
        bins: The number of equal-width bins of each channel's range.
        temperature: Make the histogram smooth, by blurring its edges over this many bin widths.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Values `(..., pair)`, in nats.

    Example:
        >>> x = torch.arange(100.0).expand(2, -1)
        >>> mutual_information(x, bins=2)  # log 2
        tensor([0.6931])

    References:
        Shannon (1948), Bell System Technical Journal 27(3), 379-423.
    """
    if not 2 <= bins <= MAX_BINS:
        raise InputError(f"mutual_information needs from 2 to {MAX_BINS} bins, not {bins}.")
    require_pairs(signal, "mutual_information")
    signal.require(2, "mutual_information")
    if temperature is None:
        values = _exact_information(signal, bins)
    else:
        values = _smooth_information(signal, bins, check_temperature(temperature))
    return values.reshape(*signal.samples.shape[:-2], -1)
