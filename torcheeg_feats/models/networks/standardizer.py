"""A z-scoring layer that is fitted from sums, which add up over batches and processes."""

import torch
from torch import Tensor, nn

from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.devices import converted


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
        factor = numerics.divide(torch.ones_like(mean), variance.sqrt())
        self.center.copy_(converted(mean, self.center))
        self.factor.copy_(converted(factor, self.factor))

    def forward(self, x: Tensor) -> Tensor:
        return (converted(x, self.center) - self.center) * self.factor
