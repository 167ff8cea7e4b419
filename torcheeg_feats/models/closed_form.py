"""Classifiers without iterations, for all folds and all feature counts in one pass.

Their scores are sums over features, so the score on the first k features is a running sum.
Each function gives the scores `(fold, count, sample, class)`, of which the highest wins.
"""

import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.functional._runtime import numerics

from .stacks import FoldStack

_MAX_COVARIANCE_FEATURES = 4000


def _leading_sums(terms: Tensor, widths: Tensor) -> Tensor:
    """Sum the first `widths` terms of each fold: `(fold, a, b, feature)` to `(fold, count, a, b)`."""
    last = (widths - 1)[:, None, None, :].expand(*terms.shape[:3], -1)
    return terms.cumsum(-1).gather(-1, last).movedim(-1, 1)


def class_moments(train: Tensor, labels: Tensor, n_classes: int) -> tuple[Tensor, Tensor, Tensor]:
    """Membership `(fold, class, sample)`, means `(fold, class, feature)`, and residuals."""
    members = (labels.unsqueeze(1) == torch.arange(n_classes, device=labels.device)[:, None]).to(
        train
    )
    means = numerics.divide(members @ train, members.sum(-1, keepdim=True))
    return members, means, train - members.mT @ means


def _log_priors(members: Tensor, equal: bool) -> Tensor:
    counts = members.sum(-1)
    return (counts.clamp(max=1) if equal else counts).log()[:, None, None, :]


def naive_bayes(folds: FoldStack, *, equal_priors: bool) -> Tensor:
    """Gaussian naive Bayes, with scikit-learn's smoothing of the variances."""
    members, means, residuals = class_moments(folds.train, folds.labels, len(folds.classes))
    variances = numerics.divide(members @ residuals.square(), members.sum(-1, keepdim=True))
    largest = folds.train.var(1, correction=0).amax(-1)[:, None, None]
    variances = (variances + 1e-9 * largest.masked_fill(largest == 0, 1)).unsqueeze(1)
    terms = (folds.test.unsqueeze(2) - means.unsqueeze(1)).square() / variances + variances.log()
    return _log_priors(members, equal_priors) - _leading_sums(terms, folds.widths) / 2


def gaussian_factors(
    train: Tensor, labels: Tensor, n_classes: int, *, pooled: bool, ridge: float
) -> tuple[Tensor, Tensor, Tensor]:
    """Membership, class means, and Cholesky factors `(fold, class or 1, feature, feature)`.

    `ridge` times each feature's overall variance is added to the diagonal, which keeps a class
    with fewer samples than features usable.
    """
    if train.shape[-1] > _MAX_COVARIANCE_FEATURES:
        raise InputError(
            f"a covariance over {train.shape[-1]:,} features is past the limit of "
            f"{_MAX_COVARIANCE_FEATURES:,}. Put a selector or PCA before this classifier."
        )
    members, means, residuals = class_moments(train, labels, n_classes)
    counts = members.sum(-1)
    if pooled:
        freedom = (counts - 1).clamp(min=0).sum(-1, keepdim=True)
        scatter = (residuals.mT @ residuals).unsqueeze(1)
    else:
        freedom = counts - 1
        scatter = (members.unsqueeze(-2) * residuals.mT.unsqueeze(1)) @ residuals.unsqueeze(1)
    overall = train.var(1, correction=0)
    diagonal = torch.diag_embed(ridge * overall.masked_fill(overall == 0, 1)).unsqueeze(1)
    covariance = scatter / freedom.clamp(min=1)[..., None, None] + diagonal
    return members, means, torch.linalg.cholesky_ex(covariance).L


def whitened_squares(test: Tensor, means: Tensor, factors: Tensor) -> Tensor:
    """Terms `(fold, sample, class, feature)` of the squared Mahalanobis distances."""
    offsets = test.mT.unsqueeze(1) - means.unsqueeze(-1)
    return torch.linalg.solve_triangular(factors, offsets, upper=False).square().movedim(-1, 1)


def qda(folds: FoldStack, *, ridge: float, equal_priors: bool) -> Tensor:
    """Quadratic discriminant analysis."""
    members, means, factors = gaussian_factors(
        folds.train, folds.labels, len(folds.classes), pooled=False, ridge=ridge
    )
    log_determinant = 2 * factors.diagonal(dim1=-2, dim2=-1).log().unsqueeze(1)
    terms = whitened_squares(folds.test, means, factors) + log_determinant
    return _log_priors(members, equal_priors) - _leading_sums(terms, folds.widths) / 2


def mahalanobis(folds: FoldStack, *, ridge: float, pooled: bool) -> Tensor:
    """The nearest class mean by Mahalanobis distance."""
    members, means, factors = gaussian_factors(
        folds.train, folds.labels, len(folds.classes), pooled=pooled, ridge=ridge
    )
    distances = _leading_sums(whitened_squares(folds.test, means, factors), folds.widths)
    return _log_priors(members, equal=True) - distances


def nearest_neighbors(folds: FoldStack, *, neighbors: int) -> Tensor:
    """The votes of the nearest training samples by Euclidean distance."""
    distances = _leading_sums(
        (folds.test.unsqueeze(2) - folds.train.unsqueeze(1)).square(), folds.widths
    )
    nearest = distances.argsort(dim=-1, stable=True)[..., :neighbors]
    voters = folds.labels[:, None, None, :].expand_as(distances).gather(-1, nearest)
    return (voters.unsqueeze(-1) == torch.arange(len(folds.classes), device=voters.device)).sum(-2)
