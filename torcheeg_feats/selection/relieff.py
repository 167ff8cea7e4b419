"""ReliefF."""

import torch
from torch import Tensor

from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.kernel_choice import launch, use_kernel
from torcheeg_feats.kernels.cpu.relieff import MOST_SAMPLES, add_relieff_weights

from .base import Selector, block_size, check_whole_number, in_float64, top_columns
from .scaling import fit_scaler


def _neighbor_weights(
    distances: Tensor, own: Tensor, labels: Tensor, sizes: Tensor, n_neighbors: int
) -> tuple[Tensor, Tensor]:
    """Find each sample's nearest neighbours in every class, and the weight of each neighbour.

    Both are `(fold, sample, class * neighbor)`. A sample's distance to itself must be infinite.
    """
    classes = torch.arange(sizes.shape[1], device=labels.device)
    by_class = distances.unsqueeze(2).masked_fill(
        labels[:, None, None, :] != classes[:, None], torch.inf
    )
    nearest, neighbors = by_class.topk(min(n_neighbors, labels.shape[1]), largest=False)
    exists = nearest.isfinite().to(distances.dtype)
    others = labels.shape[1] - sizes.gather(1, own).unsqueeze(-1)
    priors = numerics.divide(sizes.unsqueeze(1), others).masked_fill(
        own.unsqueeze(-1) == classes, -1
    )
    weights = numerics.divide(exists, exists.sum(-1, keepdim=True)) * priors.unsqueeze(-1)
    return neighbors.flatten(2), weights.flatten(2)


def relieff_weights(
    x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, n_neighbors: int, visited: Tensor
) -> Tensor:
    """The weight `(fold, feature)` of each column, averaged over the `visited` samples."""
    n_folds, n, d = x.shape
    scaler = fit_scaler(x, "minmax")
    x = scaler._replace(factor=scaler.factor * allowed.unsqueeze(1))(x)
    classes = torch.arange(n_classes, device=x.device)
    sizes = (labels.unsqueeze(-1) == classes).sum(1).to(x.dtype)
    positions, folds = torch.arange(n, device=x.device), torch.arange(n_folds, device=x.device)
    total = x.new_zeros(n_folds, d)
    row_bytes = n_folds * x.element_size() * n_classes * (2 * n + min(n_neighbors, n) * d)
    for rows in visited.split(block_size(row_bytes)):
        samples = x[:, rows]
        distances = torch.cdist(samples, x, p=1)
        # Equal distances go to the lower index, whichever way `topk` would break the tie.
        distances = distances.double() * (1 + 1e-15 * positions.double())
        distances = distances.masked_fill(rows.unsqueeze(-1) == positions, torch.inf)
        neighbors, weights = _neighbor_weights(
            distances, labels[:, rows], labels, sizes, n_neighbors
        )
        differences = x[folds[:, None, None], neighbors].sub_(samples.unsqueeze(2)).abs_()
        weights = weights.to(x.dtype).flatten(1).unsqueeze(1)
        total += numerics.matmul(weights, differences.flatten(1, 2)).squeeze(1)
    return total / len(visited)


class ReliefF(Selector):
    """Columns that differ between a sample and its nearest of other classes, but not of its own.

    Args:
        k: How many columns to keep.
        neighbors: How many neighbours per class, or as many as the class has.
        max_samples: Visit only this many samples, evenly spaced; neighbours still come from all.
            The time grows with this number times the size of the table.
        device: Where to compute.

    Attributes:
        scores_: The weight of every column.
    """

    def __init__(
        self,
        k: int = 50,
        *,
        neighbors: int = 10,
        max_samples: int | None = None,
        device: str = "cpu",
    ) -> None:
        self.k = k
        self.neighbors = neighbors
        self.max_samples = max_samples
        self.device = device

    def check_options(self) -> None:
        super().check_options()
        check_whole_number("neighbors", self.neighbors, 1)
        if self.max_samples is not None:
            check_whole_number("max_samples", self.max_samples, 1)

    def _weights(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor) -> Tensor:
        n = x.shape[1]
        n_visited = min(self.max_samples or n, n)
        if n_visited == n <= MOST_SAMPLES and use_kernel(x):
            weights = x.new_zeros(allowed.shape, dtype=torch.float64)
            launch(add_relieff_weights, x, labels, allowed, int(self.neighbors), weights)
            return weights
        visited = torch.arange(n_visited, device=x.device) * n // n_visited
        return relieff_weights(x, labels, n_classes, allowed, self.neighbors, visited)

    @in_float64
    def rank(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        return top_columns(self._weights(x, labels, n_classes, allowed), allowed, k)

    def _fit(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        weights = self._weights(x, labels, n_classes, allowed)
        self.scores_ = weights[0].cpu().numpy()
        return top_columns(weights, allowed, k)
