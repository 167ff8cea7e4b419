"""Common spatial patterns."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.covariance import covariance_matrices

from ._runtime import numerics
from ._runtime.decorators import across_channels
from ._runtime.devices import converted
from ._runtime.eigensolver import eigh
from ._runtime.kernel_choice import launch, use_kernel
from ._runtime.signal import Signal, as_float_tensor

# Directions with less than this share of the largest variance count as absent. An average
# reference leaves one, which float32 covariances blur to about a tenth of this.
RANK_TOLERANCE = 1e-6


@across_channels
def covariance(signal: Signal) -> Tensor:
    """Compute the covariance of the channels, divided by the number of samples.

    Args:
        signal: Signals `(..., channel, time)`.

    Returns:
        Matrices `(..., channel, channel)`.

    Example:
        >>> covariance(torch.tensor([[-2.0, 2.0]]))
        tensor([[4.]])
    """
    signal.require(2, "a covariance")

    def compute() -> Tensor:
        x = signal.samples
        if not use_kernel(x):
            return numerics.matmul(signal.centered, signal.centered.mT) / signal.n_times
        out = x.new_empty(*x.shape[:-1], x.shape[-2])
        launch(covariance_matrices, x.reshape(-1, *x.shape[-2:]), out.view(-1, *out.shape[-2:]))
        return out.to(signal.dtype)

    return signal.shared("covariance", compute)


def csp_filters(
    covariances: Tensor | np.ndarray,
    labels: Tensor | np.ndarray,
    *,
    filters: int = 4,
    n_classes: int = 2,
) -> Tensor:
    """Find common spatial patterns, the filters whose variance differs most between classes.

    The classes take turns to give the filter under which they hold the largest share of the
    variance. Two classes thus give the usual pairs from both ends of the spectrum. Filters past the
    data's rank are 0.

    Args:
        covariances: The covariances `(..., trial, channel, channel)` of training trials.
        labels: Their class codes `(..., trial)`, from 0.
        filters: The number of filters.
        n_classes: The number of classes.

    Returns:
        Filters `(..., filter, channel)`.

    Example:
        >>> csp_filters(covariance(torch.randn(20, 3, 256)), torch.arange(20) % 2, filters=2).shape
        torch.Size([2, 3])

    References:
        Ramoser, Müller-Gerking and Pfurtscheller (2000), IEEE Transactions on Rehabilitation
        Engineering 8(4), 441-446.
    """
    covariances = as_float_tensor(covariances)
    n_channels, device = covariances.shape[-1], covariances.device
    if not 1 <= filters <= n_channels:
        raise InputError(
            f"csp can give from 1 to {n_channels} filters, one per channel, not {filters}."
        )
    classes = torch.arange(n_classes, device=device)
    members = (torch.as_tensor(labels, device=device).unsqueeze(-2) == classes[:, None]).to(
        covariances
    )
    weights = numerics.divide(members, members.sum(-1, keepdim=True))
    means = numerics.matmul(weights, covariances.flatten(-2)).unflatten(
        -1, (n_channels, n_channels)
    )

    variances, axes = eigh(means.sum(-3))
    is_absent = variances <= RANK_TOLERANCE * variances[..., -1:]
    whitener = (axes * variances.masked_fill(is_absent, torch.inf).rsqrt().unsqueeze(-2)).unsqueeze(
        -3
    )
    rotations = eigh(numerics.matmul(numerics.matmul(whitener.mT, means), whitener))[1]
    by_class = numerics.matmul(whitener, rotations.flip(-1)).mT  # (..., class, filter, channel)
    chosen = by_class.transpose(-3, -2).flatten(-3, -2)[..., :filters, :]
    within_rank = torch.arange(filters, device=device) < (~is_absent).sum(-1, keepdim=True)
    return chosen * within_rank.unsqueeze(-1)


@across_channels
def csp(signal: Signal, *, weights: Tensor) -> Tensor:
    """Compute the log variance of the signals under spatial filters.

    Args:
        signal: Signals `(..., channel, time)`.
        weights: The filters `(filter, channel)`, as from `csp_filters`.

    Returns:
        Values `(..., filter)`.

    Example:
        >>> csp(torch.randn(5, 3, 256), weights=torch.eye(3)[:2]).shape
        torch.Size([5, 2])

    References:
        Ramoser, Müller-Gerking and Pfurtscheller (2000), IEEE Transactions on Rehabilitation
        Engineering 8(4), 441-446.
    """
    signal.require(2, "csp")
    filtered = numerics.matmul(converted(weights, signal.centered), signal.centered)
    return numerics.log(numerics.mean_square(filtered))
