"""A z-scoring layer that is fitted from sums, which add up over batches and processes."""

import torch
from torch import Tensor, nn

from torcheeg_feats.functional._runtime import numerics


def column_sums(rows: Tensor) -> Tensor:
    """The count, sum and sum of squares of each column."""
    rows = rows.cpu().double()
    return torch.stack([torch.full_like(rows[0], len(rows)), rows.sum(0), rows.square().sum(0)])


class Standardizer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.center = nn.Buffer(torch.zeros(width))
        self.factor = nn.Buffer(torch.ones(width))

    def fit(self, moments: Tensor) -> None:
        mean, mean_square = moments[1] / moments[0], moments[2] / moments[0]
        variance = mean_square - mean.square()
        variance = variance.masked_fill(
            variance <= 1e-13 * mean_square, 0
        )  # constant but for rounding
        self.center.copy_(mean)
        self.factor.copy_(numerics.divide(torch.ones_like(mean), variance.sqrt()))

    def forward(self, x: Tensor) -> Tensor:
        return (x.to(self.center.dtype) - self.center) * self.factor
