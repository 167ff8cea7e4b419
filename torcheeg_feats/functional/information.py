"""Mutual information between every pair of channels."""

import numpy as np
import scipy.special
import torch
from torch import Tensor

from ..errors import InputError
from ..kernels.histograms import MOST_BINS, pair_information
from . import numerics
from .connectivity import require_pairs
from .constants import constant, upper_triangle
from .execution import block_length, launch, use_kernel
from .signal import Signal, across_channels
from .smoothing import soft_step


def _n_log_n(most: int) -> np.ndarray:
    counts = np.arange(most + 1.0)
    return scipy.special.xlogy(counts, counts)


def _bin_edges(x: Tensor, bins: int) -> tuple[Tensor, Tensor]:
    """The lower edge of each bin, rounded as `numpy.histogram2d` does, and the bin width."""
    low, high = numerics.widen(x.amin(-1, keepdim=True)), numerics.widen(x.amax(-1, keepdim=True))
    width = (high - low) / bins
    return constant(np.arange, float(bins), like=width) * width + low, width


def _rounded_up(edges: Tensor, dtype: torch.dtype) -> Tensor:
    """Edges in `dtype` that split values of that type exactly as `edges` do."""
    near = edges.to(dtype)
    return torch.where(near < edges, near.nextafter(torch.full_like(near, torch.inf)), near)


def _exceedances(
    x: Tensor, edges: Tensor, width: Tensor, temperature: float | None, budget: int
) -> Tensor:
    """How many samples reach an edge of one channel and an edge of another at once.

    Gives `(trial, edge, edge, pair)`. Counting is a product of indicator matrices, which is
    exact at any matmul precision.
    """
    n_trials, n_channels, bins = edges.shape
    sample_bytes = n_trials * n_channels * bins * x.element_size()
    total = torch.zeros((), dtype=width.dtype, device=x.device)
    for block in x.unsqueeze(-2).split(
        min(block_length(sample_bytes, x.device, budget), 2**24), -1
    ):
        if temperature is None:
            shape = (n_trials, n_channels, bins, block.shape[-1])
            above = block.new_empty(shape, dtype=torch.float32)
            torch.ge(block, edges.unsqueeze(-1), out=above)
            total = total + above.flatten(1, 2) @ above.flatten(1, 2).mT
        else:
            inner = soft_step(block - edges[..., 1:, None], width.unsqueeze(-1), temperature)
            above = torch.cat([torch.ones_like(inner[..., :1, :]), inner], -2).flatten(1, 2)
            total = total + numerics.matmul(above, above.mT)
    by_channel = total.reshape(n_trials, n_channels, bins, n_channels, bins)
    return upper_triangle(by_channel.permute(0, 2, 4, 1, 3).to(width.dtype))


def _from_exceedances(exceedances: Tensor, n_times: int) -> Tensor:
    padded = torch.nn.functional.pad(exceedances, (0, 0, 0, 1, 0, 1))
    joint = padded.diff(dim=1).diff(dim=2).clamp_min(0) / n_times
    marginals = numerics.x_log_x(joint.sum(1)).sum(1) + numerics.x_log_x(joint.sum(2)).sum(1)
    return numerics.x_log_x(joint).sum((1, 2)) - marginals


@across_channels
def mutual_information(
    signal: Signal, *, bins: int = 16, temperature: float | None = None
) -> Tensor:
    """Mutual information in nats: `(..., channel, time)` to `(..., pair)`.

    From the joint histogram over `bins` equal-width bins of each channel's range. A
    `temperature`, in bin widths, blurs the bin edges and makes the result smooth.
    """
    if not 2 <= bins <= MOST_BINS:
        raise InputError(f"mutual_information needs from 2 to {MOST_BINS} bins, not {bins}.")
    require_pairs(signal, "mutual_information")
    signal.require(2, "mutual_information")
    *batch, n_channels, n_times = signal.samples.shape
    x = signal.samples.reshape(-1, n_channels, n_times)
    if temperature is None:
        x = x.detach()
        edges, width = _bin_edges(x, bins)
        edges = _rounded_up(edges, x.dtype)
    else:
        x = numerics.widen(x)
        edges, width = _bin_edges(x, bins)

    if temperature is None and use_kernel(x):
        values = width.new_empty(len(x), n_channels * (n_channels - 1) // 2)
        launch(pair_information, x, values, edges[..., 1:], constant(_n_log_n, n_times, like=width))
    else:
        budget = signal.memory_budget
        length = block_length(32 * (n_channels * bins) ** 2, x.device, budget)
        blocks = zip(x.split(length), edges.split(length), width.split(length), strict=True)
        values = torch.cat(
            [_from_exceedances(_exceedances(*b, temperature, budget), n_times) for b in blocks]
        )
    values = values.clamp_min(0).masked_fill(upper_triangle(width * width.mT == 0), 0)
    not_finite = upper_triangle(0 * (width + width.mT).detach())
    return (values + not_finite).to(signal.dtype).reshape(*batch, -1)
