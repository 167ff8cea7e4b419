"""ReliefF."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.constants import constant
from torcheeg_feats.functional._runtime.kernel_choice import launch, use_kernel
from torcheeg_feats.kernels.cpu.relieff import MAX_SAMPLES, add_relieff_weights

from .base import Selector, block_size, check_whole_number, in_float64, top_columns
from .scaling import Scaler, fit_scaler

# On CUDA, the gradient of `pdist` holds all differences of one fold at once.
_MAX_PAIR_BYTES = 512 * 2**20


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


def _neighbors_of(
    distances: Tensor, rows: Tensor, labels: Tensor, n_classes: int, n_neighbors: int
) -> tuple[Tensor, Tensor]:
    """Call `_neighbor_weights` for the samples `rows`, whose distances to all samples are given."""
    positions = torch.arange(labels.shape[1], device=labels.device)
    classes = torch.arange(n_classes, device=labels.device)
    # Equal distances go to the lower index, whichever way `topk` would break the tie.
    distances = distances.double() * (1 + 1e-15 * positions.double())
    distances = distances.masked_fill(rows.unsqueeze(-1) == positions, torch.inf)
    sizes = (labels.unsqueeze(-1) == classes).sum(1).double()
    return _neighbor_weights(distances, labels[:, rows], labels, sizes, n_neighbors)


def _sums_over_pairs(
    x: Tensor, scaler: Scaler, labels: Tensor, n_classes: int, n_neighbors: int
) -> Tensor:
    """Sum the weighted differences `(fold, feature)` of all samples, visiting each pair once.

    A weighted sum of absolute differences is the product of the values with its own gradient, which
    torch computes in one pass.
    """
    n_folds, n, _ = x.shape
    first, second = torch.triu_indices(n, n, 1, device=x.device)
    with torch.inference_mode(False), torch.enable_grad():
        tables = [
            Scaler(*parts)(table).detach().requires_grad_()
            for table, *parts in zip(x, *scaler, strict=True)
        ]
        lengths = [torch.pdist(table, 1) for table in tables]
    distances = x.new_zeros(n_folds, n, n)
    distances[:, first, second] = torch.stack(lengths).detach()
    rows = torch.arange(n, device=x.device)
    neighbors, weights = _neighbors_of(
        distances + distances.mT, rows, labels, n_classes, n_neighbors
    )
    pairs = torch.zeros_like(distances).scatter_add_(2, neighbors, weights.to(x.dtype))
    sums = [
        torch.autograd.grad(length, table, shares)[0].mul_(table.detach()).sum(0)
        for length, table, shares in zip(
            lengths, tables, (pairs + pairs.mT)[:, first, second], strict=True
        )
    ]
    return torch.stack(sums)


def relieff_weights(
    x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, n_neighbors: int, visited: Tensor
) -> Tensor:
    """The weight `(fold, feature)` of each column, averaged over the `visited` samples."""
    n_folds, n, d = x.shape
    scaler = fit_scaler(x, "minmax")
    scaler = scaler._replace(factor=scaler.factor * allowed.unsqueeze(1))
    if len(visited) == n <= MAX_SAMPLES and n * n * d * x.element_size() <= _MAX_PAIR_BYTES:
        return _sums_over_pairs(x, scaler, labels, n_classes, n_neighbors) / n
    x = scaler(x)
    folds, total = torch.arange(n_folds, device=x.device), x.new_zeros(n_folds, d)
    row_bytes = n_folds * x.element_size() * n_classes * (2 * n + min(n_neighbors, n) * d)
    for rows in visited.split(block_size(row_bytes)):
        samples = x[:, rows]
        distances = torch.cdist(samples, x, p=1)
        neighbors, weights = _neighbors_of(distances, rows, labels, n_classes, n_neighbors)
        differences = x[folds[:, None, None], neighbors].sub_(samples.unsqueeze(2)).abs_()
        weights = weights.to(x.dtype).flatten(1).unsqueeze(1)
        total += numerics.matmul(weights, differences.flatten(1, 2)).squeeze(1)
    return total / len(visited)


def _spread_rows(n: int, count: int) -> np.ndarray:
    """Rows that are spread evenly, but by the golden ratio: a fixed step can meet one class only."""
    return np.sort(np.argsort(np.arange(n) * (np.sqrt(5) - 1) / 2 % 1)[:count])


class ReliefF(Selector):
    """Columns that differ between a sample and its nearest of other classes, but not of its own.

    Args:
        k: How many columns to keep.
        neighbors: How many neighbours per class, or as many as the class has.
        max_samples: Visit only this many samples, spread over the table; neighbours still come from all.
            The time grows with this number times the size of the table.
        device: Where to compute.

    Attributes:
        scores_: The weight of every column.

    Example:
        >>> x, y = np.random.default_rng(0).normal(size=(40, 6)), np.arange(40) % 2
        >>> x[:, 4] += 5 * y
        >>> ReliefF(1).fit(x, y).selected_
        array([4])

    References:
        Kononenko (1994), Proceedings of the European Conference on Machine Learning, 171-182.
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
        if n_visited == n <= MAX_SAMPLES and use_kernel(x):
            weights = x.new_zeros(allowed.shape, dtype=torch.float64)
            launch(add_relieff_weights, x, labels, allowed, int(self.neighbors), weights)
            return weights
        visited = constant(_spread_rows, n, n_visited, like=x)
        return relieff_weights(x, labels, n_classes, allowed, self.neighbors, visited)

    @in_float64
    def rank(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        return top_columns(self._weights(x, labels, n_classes, allowed), allowed, k)

    def _fit(self, x: Tensor, labels: Tensor, n_classes: int, allowed: Tensor, k: int) -> Tensor:
        weights = self._weights(x, labels, n_classes, allowed)
        self.scores_ = weights[0].cpu().numpy()
        return top_columns(weights, allowed, k)
