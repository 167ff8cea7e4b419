"""Minimum redundancy, maximum relevance."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.constants import constant
from torcheeg_feats.functional._runtime.kernel_choice import launch, use_kernel
from torcheeg_feats.kernels.cpu.mrmr import select_by_mrmr

from .base import Selector, block_size, check_whole_number, in_float64

CRITERIA = ("difference", "quotient")
# Whole-numbered features lie on the level edges; this keeps rounding from deciding their side.
_EDGE_ALLOWANCE = 1e-9
_DEFAULT_LEVELS = 20
# With fewer rows in a cell of a histogram, its mutual information is mostly noise.
_ROWS_PER_CELL = 5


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
    low, high = x.amin(1, keepdim=True).double(), x.amax(1, keepdim=True).double()
    per_unit = numerics.divide(torch.full_like(low, n_levels), high - low)
    blocks = [
        (block - low).mul_(per_unit).add_(_EDGE_ALLOWANCE).clamp_(max=n_levels - 1).to(torch.uint8)
        for block in x.split(block_size(32 * x.shape[0] * x.shape[2]), 1)
    ]
    return torch.cat(blocks, 1)


def automatic_levels(n_rows: int) -> int:
    """As many levels as leave about 5 rows in each cell of two columns' joint histogram."""
    return min(max(round(math.sqrt(n_rows / _ROWS_PER_CELL)), 2), _DEFAULT_LEVELS)


def equal_frequency_levels(x: Tensor, n_levels: int) -> Tensor:
    """Discretise each column into levels of equal frequency. Equal values share a level."""
    n, blocks = x.shape[1], []
    for block in x.split(block_size(32 * x.shape[0] * n), 2):
        # NumPy sorts short rows several times faster than torch does on a CPU.
        ordered = torch.from_numpy(np.sort(block.numpy(), 1)) if use_kernel(x) else block.sort(1)[0]
        levels = torch.zeros_like(block, dtype=torch.uint8)
        # On a CPU, operations on bytes are faster than `torch.where`.
        for level in range(1, n_levels):
            edge = ordered[:, level * n // n_levels, None]
            above, reaches = (block > edge).view(torch.uint8), (block >= edge).view(torch.uint8)
            twice_rank = 2 * n - (above + reaches).sum(1, keepdim=True, dtype=torch.int32)
            edge_counts = (twice_rank * n_levels >= 2 * level * n).view(torch.uint8)
            levels += above | (reaches & edge_counts)
        blocks.append(levels)
    return torch.cat(blocks, 2)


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


def _entropy_and_relevance(
    levels: Tensor, n_levels: int, labels: Tensor, n_classes: int, table: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the negative entropy of levels `(fold, feature, sample)`, and their class information.

    Both are n times their value, as n I(a; b) = S(a, b) - S(a) - S(b) + n log n, where S sums
    n log n over the cells.
    """

    def joint(of: Tensor, other: Tensor, n_other: int) -> Tensor:
        return _joint_sums(of, other, n_other * n_levels, n_levels, table)

    own = joint(levels, torch.zeros_like(labels), 1) - table[levels.shape[-1]]
    of_labels = joint(torch.zeros_like(levels[:, :1]), labels, n_classes)
    return own, joint(levels, labels, n_classes) - own - of_labels


class MRMR(Selector):
    """Greedy choice of columns that tell much about the class and little about each other.

    Constant columns come last.

    Args:
        k: How many columns to keep.
        criterion: Relevance minus mean redundancy (`difference`), or over it (`quotient`).
        levels: Into how many equal-width levels each column's training range is cut. `auto`
            takes a few levels of equal frequency instead: 3 for 40 rows, and 14 for 1,000. None
            means 20, with a warning where there are under 200 rows.
        device: Where to compute.

    Example:
        >>> x, y = np.random.default_rng(0).normal(size=(40, 6)), np.arange(40) % 2
        >>> x[:, 4] += 5 * y
        >>> MRMR(1, levels="auto").fit(x, y).selected_
        array([4])

    References:
        Peng, Long and Ding (2005), IEEE Transactions on Pattern Analysis and Machine Intelligence
        27(8), 1226-1238.
    """

    def __init__(
        self,
        k: int = 50,
        *,
        criterion: str = "difference",
        levels: int | Literal["auto"] | None = None,
        device: str = "cpu",
    ) -> None:
        self.k = k
        self.criterion = criterion
        self.levels = levels
        self.device = device

    def check_options(self) -> None:
        super().check_options()
        check_choices("criterion", [self.criterion], CRITERIA)
        if isinstance(self.levels, str):
            if self.levels != "auto":
                raise InputError(f"levels must be a whole number or 'auto', not {self.levels!r}.")
        elif self.levels is not None:
            check_whole_number("levels", self.levels, 2, 255)

    def option_warnings(self, n_rows: int) -> list[str]:
        if self.levels is not None or n_rows >= 2 * _ROWS_PER_CELL * _DEFAULT_LEVELS:
            return []
        return [
            f"mRMR's {_DEFAULT_LEVELS} levels are too many for under 200 rows, so its choice is "
            f"largely noise. Set its option levels to auto, or to {_DEFAULT_LEVELS} to keep them."
        ]

    @in_float64
    def rank(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        # A constant column scores 0 - 0, which would beat any whose redundancy exceeds its relevance.
        varies = x.amax(1) > x.amin(1)
        ranked = self._rank_varying(x, labels, n_classes, allowed & varies, k)
        constants = (allowed & ~varies).byte().argsort(dim=-1, descending=True, stable=True)
        past = torch.arange(k, device=x.device) - (allowed & varies).sum(-1, keepdim=True)
        return torch.where(past < 0, ranked, constants.gather(1, past.clamp(0, x.shape[2] - 1)))

    def _rank_varying(
        self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int
    ) -> Tensor:
        table = constant(_n_log_n, x.shape[1], like=x)
        # Few levels make many ties: once a chosen column equals the labels, all others score 0.
        # A tie then goes to the more relevant column.
        ties_by_relevance = self.levels == "auto"
        if ties_by_relevance:
            n_levels = automatic_levels(x.shape[1])
            levels = equal_frequency_levels(x, n_levels)
        else:
            n_levels = int(self.levels or _DEFAULT_LEVELS)
            levels = equal_width_levels(x, n_levels)

        if use_kernel(levels):
            chosen = labels.new_empty(len(levels), k)
            rules = self.criterion == "quotient", ties_by_relevance
            launch(select_by_mrmr, levels, labels, allowed, n_levels, table, *rules, chosen)
            return chosen
        if not ties_by_relevance:
            return self._greedy(levels, n_levels, labels, n_classes, allowed, k, table)
        relevance = _entropy_and_relevance(levels.mT, n_levels, labels, n_classes, table)[1]
        order = relevance.argsort(dim=-1, descending=True, stable=True)
        levels, allowed = levels.take_along_dim(order[:, None], -1), allowed.gather(1, order)
        return order.gather(1, self._greedy(levels, n_levels, labels, n_classes, allowed, k, table))

    def _greedy(
        self,
        levels: Tensor,
        n_levels: int,
        labels: Tensor,
        n_classes: int,
        allowed: Tensor,
        k: int,
        table: Tensor,
    ) -> Tensor:
        """Run mRMR's greedy loop on levels `(fold, sample, feature)`. Ties go to the lower index."""
        levels, n = levels.mT.contiguous(), levels.shape[1]
        own, relevance = _entropy_and_relevance(levels, n_levels, labels, n_classes, table)
        redundancy = torch.zeros_like(relevance)
        steps = []
        for step in range(k):
            if self.criterion == "quotient" and step > 0:
                scores = relevance.double() / redundancy.clamp_min(1)
            else:
                scores = relevance * max(step, 1) - redundancy
            best = scores.masked_fill(~allowed, -(2**62)).argmax(-1, keepdim=True)
            steps.append(best)
            allowed = allowed.scatter(1, best, False)
            column = levels.gather(1, best.unsqueeze(-1).expand(-1, 1, n)).squeeze(1).long()
            joint = _joint_sums(levels, column, n_levels**2, n_levels, table)
            redundancy += joint - own - own.gather(1, best) - table[n]
        return torch.cat(steps, -1)

    def rank_by_rating(self, x: Tensor, ratings: Tensor, allowed: Tensor, k: int) -> Tensor:
        n_levels = automatic_levels(x.shape[1])
        levels = equal_frequency_levels(ratings[..., None], n_levels)[..., 0]
        return self.rank(x, levels.long(), n_levels, allowed, k)
