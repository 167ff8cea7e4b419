"""Mutual information from joint histograms in which each sample is shared between nearby bins."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ._runtime import numerics
from ._runtime.adjoints import Adjoint
from ._runtime.chunks import block_length, in_blocks
from ._runtime.constants import constant

# How many tensors of one value per sample and bin are alive at once.
_COPIES = 5


class _Bins(NamedTuple):
    """Soft bins over positions `(trial, channel, time)`, which run from 0 to the number of bins."""

    n_bins: int
    temperature: float
    budget: int

    def shares(self, positions: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield, for a stretch of time at once, the signs at the inner edges and each bin's share.

        The shares `(trial, channel * bin, time)` are doubled. As in `soft_sign`, a tanh keeps
        those of far bins at exactly 0, so that no denormal number slows the products down.
        """
        edges = constant(np.arange, 1.0, self.n_bins, like=positions).unsqueeze(-1)
        sample_bytes = _COPIES * positions[..., 0].numel() * self.n_bins * positions.element_size()
        length = block_length(sample_bytes, positions.device, self.budget)
        for block in positions.unsqueeze(-2).split(length, -1):
            signs = (edges - block).mul_(0.5 / self.temperature).tanh_()
            ones = torch.ones_like(block)
            yield signs, signs.diff(1, -2, -ones, ones).flatten(1, 2)

    def information(self, positions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the information `(trial, channel, channel)`, and the pointwise one of each cell."""
        _, n_channels, n_times = positions.shape
        joint = positions.new_zeros(())
        for _, shares in self.shares(positions):
            joint = joint + numerics.matmul(shares, shares.mT)
        joint = (
            (joint / (4 * n_times)).unflatten(1, (n_channels, -1)).unflatten(-1, (n_channels, -1))
        )
        tiny = torch.finfo(joint.dtype).tiny
        own = joint[..., 0, :].sum(-1).clamp_min(tiny).log()
        pointwise = joint.clamp_min(tiny).log() - own[..., None, None] - own[:, None, None]
        return (joint * pointwise).sum(2).sum(-1), pointwise

    def adjoint(self, gradient: Tensor, positions: Tensor, pointwise: Tensor) -> Tensor:
        """Pass a gradient back to the positions. A cell's derivative is its pointwise information."""
        weights = (gradient + gradient.mT) / (8 * positions.shape[-1] * self.temperature)
        # A sample that passes an edge moves its share from one bin to the next.
        by_edge = (pointwise.diff(dim=2) * weights[:, :, None, :, None]).flatten(3).flatten(1, 2)
        parts = [
            torch.ops.aten.tanh_backward(
                numerics.matmul(by_edge, shares).view_as(signs), signs
            ).sum(-2)
            for signs, shares in self.shares(positions)
        ]
        return torch.cat(parts, -1)


def soft_information(positions: Tensor, bins: int, temperature: float, budget: int) -> Tensor:
    """The mutual information `(trial, channel, channel)` of positions in bin widths."""
    soft = _Bins(bins, temperature, budget)
    _, n_channels, n_times = positions.shape
    n_rows = n_channels * bins
    return in_blocks(
        Adjoint(lambda x: soft.information(x)[0], soft.information, soft.adjoint),
        positions,
        item_bytes=_COPIES * n_rows * max(n_rows, n_times) * positions.element_size(),
        budget=budget,
    )
