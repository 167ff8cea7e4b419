"""Scaling and PCA, fitted on the training rows of many folds at once."""

from typing import NamedTuple

import torch
from torch import Tensor

from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.eigensolver import eigh

# A GPU solves small eigenproblems one after another, and makes the host wait for each.
_MAX_ON_CPU = 256


class Scaler(NamedTuple):
    """`(x - center) * factor`, each `(fold, 1, feature)`."""

    center: Tensor
    factor: Tensor

    @classmethod
    def identity(cls, train: Tensor) -> "Scaler":
        """The scaler that leaves `train` (fold, sample, feature) as it is."""
        return cls(torch.zeros_like(train[:, :1]), torch.ones_like(train[:, :1]))

    def __call__(self, x: Tensor) -> Tensor:
        return (x - self.center).mul_(self.factor)


def fit_scaler(train: Tensor, scaling: str) -> Scaler:
    """The scaler of `train` (fold, sample, feature). A constant column becomes 0."""
    if scaling == "none":
        return Scaler.identity(train)
    low, high = train.amin(1, keepdim=True), train.amax(1, keepdim=True)
    ones = torch.ones_like(low)
    if scaling == "minmax":
        return Scaler(low, numerics.divide(ones, high - low))
    mean = train.mean(1, keepdim=True)
    std = (train - mean).square_().mean(1, keepdim=True).sqrt().masked_fill(low == high, 0)
    return Scaler(mean, numerics.divide(ones, std))


class Projection(NamedTuple):
    """Principal axes `(fold, feature, component)`, of which each fold keeps `widths`."""

    mean: Tensor
    axes: Tensor
    widths: Tensor

    def __call__(self, x: Tensor) -> Tensor:
        return (x - self.mean) @ self.axes


def fit_pca(train: Tensor, keep: float) -> Projection:
    """Fit a PCA to `train` (fold, sample, feature). `keep` is a share of the variance, or a count."""
    mean = train.mean(1, keepdim=True)
    centered = train - mean
    is_wide = train.shape[2] > train.shape[1]
    products = centered @ centered.mT if is_wide else centered.mT @ centered
    products = products.cpu() if products.shape[-1] <= _MAX_ON_CPU else products
    variances, vectors = (part.flip(-1).to(train.device) for part in eigh(products))
    variances = variances.masked_fill(variances <= 1e-12 * variances[:, :1], 0)
    axes = (
        numerics.divide(centered.mT @ vectors, variances.sqrt().unsqueeze(1))
        if is_wide
        else vectors
    )
    # An axis has no sign of its own; fixing one makes results the same on every backend.
    axes = axes * axes.gather(1, axes.abs().argmax(1, keepdim=True)).sign()
    widths = (variances > 0).sum(-1)
    if keep < 1:
        explained = numerics.divide(variances.cumsum(-1), variances.sum(-1, keepdim=True))
        widths = widths.minimum((explained <= keep).sum(-1) + 1)
    else:
        widths = widths.clamp(max=int(keep))
    return Projection(mean, axes, widths.clamp(min=1))
