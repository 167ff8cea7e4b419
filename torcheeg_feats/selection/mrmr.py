"""Minimum redundancy, maximum relevance."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ..errors import check_choices
from ..functional import numerics
from ..functional.constants import constant
from ..functional.execution import launch, use_kernel
from ..kernels.mrmr import select_by_mrmr
from .base import Selector, block_size, check_whole

CRITERIA = ("difference", "quotient")
# Whole-numbered features lie on the level edges; this keeps rounding from deciding their side.
_EDGE_ALLOWANCE = 1e-9


@lru_cache(maxsize=64)
def _n_log_n(most: int) -> np.ndarray:
    """n log n in fixed point, from the logs of n's prime factors.

    Sums that are equal in exact arithmetic are then equal here, in any order and on any
    device, so ties really go to the lower index.
    """
    scale = 2.0 ** min(36, 46 - math.ceil(math.log2(most * math.log(most) + 2)))
    logs = np.zeros(most + 1, np.int64)
    for prime in range(2, most + 1):
        if logs[prime] == 0:
            power = prime
            while power <= most:
                logs[power::power] += round(math.log(prime) * scale)
                power *= prime
    return logs * np.arange(most + 1)


def equal_width_levels(x: Tensor, n_levels: int) -> Tensor:
    """The level of each value within its column's range: `(fold, sample, feature)` as uint8."""
    low, high = numerics.widen(x.amin(1, keepdim=True)), numerics.widen(x.amax(1, keepdim=True))
    per_unit = numerics.divide(torch.full_like(low, n_levels), high - low)
    blocks = [
        (block - low).mul_(per_unit).add_(_EDGE_ALLOWANCE).clamp_(max=n_levels - 1).to(torch.uint8)
        for block in x.split(block_size(32 * x.shape[0] * x.shape[2]), 1)
    ]
    return torch.cat(blocks, 1)


def _joint_sums(levels: Tensor, other: Tensor, n_cells: int, stride: int, table: Tensor) -> Tensor:
    """Sums of n log n over each feature's joint histogram with `other` (fold, sample)."""
    n_folds, _, n = levels.shape
    sums = []
    for block in levels.split(block_size(16 * n_folds * max(n, n_cells)), 1):
        cells = block + other.unsqueeze(1) * stride
        counts = cells.new_zeros(*cells.shape[:2], n_cells, dtype=torch.int32)
        counts.scatter_add_(2, cells, counts.new_ones(()).expand_as(cells))
        if n < n_cells:  # cheaper to visit the samples than the mostly empty cells
            logs = table // torch.arange(n + 1, device=table.device).clamp_min(1)
            sums.append(logs[counts.gather(2, cells)].sum(-1))
        else:
            sums.append(table[counts].sum(-1))
    return torch.cat(sums, 1)


class MRMR(Selector):
    """Greedy choice of columns that tell much about the class and little about each other.

    Args:
        k: How many columns to keep.
        criterion: Relevance minus mean redundancy (`difference`), or over it (`quotient`).
        levels: Equal-width levels into which each column's training range is cut.
        device: Where to compute.
    """

    def __init__(
        self, k: int = 50, *, criterion: str = "difference", levels: int = 20, device: str = "cpu"
    ) -> None:
        self.k = k
        self.criterion = criterion
        self.levels = levels
        self.device = device

    def check_options(self) -> None:
        super().check_options()
        check_choices("criterion", [self.criterion], CRITERIA)
        check_whole("levels", self.levels, 2, 255)

    def rank(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        levels = equal_width_levels(x, self.levels)
        table = constant(_n_log_n, x.shape[1], like=x)
        if not use_kernel(x):
            return self._rank_by_tensors(
                levels.mT.contiguous(), labels, n_classes, allowed, k, table
            )
        chosen = labels.new_empty(len(x), k)
        quotient = self.criterion == "quotient"
        launch(select_by_mrmr, levels, labels, allowed, int(self.levels), table, quotient, chosen)
        return chosen

    def _rank_by_tensors(
        self, levels: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int, table: Tensor
    ) -> Tensor:
        def joint(of: Tensor, other: Tensor, n_other: int) -> Tensor:
            return _joint_sums(of, other, n_other * self.levels, self.levels, table)

        # n I(a; b) = S(a, b) - S(a) - S(b) + n log n, where S sums n log n over the cells.
        n = levels.shape[-1]
        own = joint(levels, torch.zeros_like(labels), 1) - table[n]
        of_labels = joint(torch.zeros_like(levels[:, :1]), labels, n_classes)
        relevance = joint(levels, labels, n_classes) - own - of_labels
        redundancy = torch.zeros_like(relevance)
        chosen = []
        for step in range(k):
            if self.criterion == "quotient" and step > 0:
                scores = numerics.widen(relevance) / redundancy.clamp_min(1)
            else:
                scores = relevance * max(step, 1) - redundancy
            best = scores.masked_fill(~allowed, -(2**62)).argmax(-1, keepdim=True)
            chosen.append(best)
            allowed = allowed.scatter(1, best, False)
            column = levels.gather(1, best.unsqueeze(-1).expand(-1, 1, n)).squeeze(1).long()
            redundancy += joint(levels, column, self.levels) - own - own.gather(1, best) - table[n]
        return torch.cat(chosen, -1)
