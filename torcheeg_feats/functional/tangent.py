"""Shrunk covariances of the channels, and their vectors in the tangent space at a mean."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError

from ._runtime import numerics
from ._runtime.decorators import across_channels, needs_float64
from ._runtime.devices import converted
from ._runtime.eigensolver import eigh
from ._runtime.signal import Signal, as_float_tensor
from .manifold import (
    eigen,
    identity_like,
    log_vectors,
    mean_diagonal,
    mean_whitener,
    whitened,
    with_eigenvalues,
)
from .spatial import RANK_TOLERANCE, covariance

Shrinkage = float | Literal["oas"]
# This keeps an average reference or a flat channel from making a covariance singular.
MIN_SHRINKAGE = 1e-8
_FLAT_VARIANCE = torch.finfo(torch.float32).tiny


def shrunk(matrices: Tensor, n_times: int, shrinkage: Shrinkage) -> Tensor:
    """Move covariances of `n_times` samples towards the identity times their mean variance."""
    size, eye = mean_diagonal(matrices), identity_like(matrices)
    if shrinkage == "oas":
        squares = numerics.divide(matrices, size).square().mean((-2, -1), keepdim=True)
        spread = ((n_times + 1) * (squares - 1 / len(eye))).maximum(squares + 1)
        share: Tensor | float = ((squares + 1) / spread).clamp_min(MIN_SHRINKAGE)
    elif isinstance(shrinkage, str) or not 0 <= shrinkage <= 1:
        raise InputError(f"shrinkage is 'oas' or a share from 0 to 1, not {shrinkage!r}.")
    else:
        share = max(shrinkage, MIN_SHRINKAGE)
    return (1 - share) * matrices + (share * size).masked_fill(size == 0, _FLAT_VARIANCE) * eye


def in_float64(signal: Signal) -> Signal:
    """The shared signal whose intermediates are in double precision."""
    return signal.shared("float64", lambda: Signal(signal.with_float64().samples.double()))


def wide_covariance(signal: Signal, shrinkage: Shrinkage) -> Tensor:
    """The shrunk covariance in float64, as its smallest eigenvalues matter as much as the largest."""
    return shrunk(covariance(in_float64(signal)), signal.n_times, shrinkage)


def stacked_covariance(prototypes: Tensor, centered: Tensor, shrinkage: Shrinkage) -> Tensor:
    """The shrunk covariance of `(..., row, time)` on top of each of `(..., trial, channel, time)`."""
    cross = (centered.flatten(-3, -2) @ prototypes.mT).unflatten(-2, centered.shape[-3:-1])
    own = (prototypes @ prototypes.mT).unsqueeze(-3).expand(*cross.shape[:-2], -1, -1)
    upper, lower = torch.cat([own, cross.mT], -1), torch.cat([cross, centered @ centered.mT], -1)
    return shrunk(torch.cat([upper, lower], -2) / centered.shape[-1], centered.shape[-1], shrinkage)


def xdawn_filters(means: Tensor, centered: Tensor, count: int) -> Tensor:
    """Find the filters `(..., class, filter, channel)` under which each class's mean stands out most.

    `means` is `(..., class, channel, time)`, and `centered` is `(..., trial, channel, time)`.
    """
    variances, axes = eigh((centered @ centered.mT).sum(-3))
    variances = variances.masked_fill(variances <= RANK_TOLERANCE * variances[..., -1:], torch.inf)
    whitener = (axes * variances.rsqrt().unsqueeze(-2)).mT.unsqueeze(-3)
    evoked = whitener @ means
    powers, rotations = (part.flip(-1)[..., :count] for part in eigh(evoked @ evoked.mT))
    filters = rotations.mT @ whitener * (powers > 1e-12 * powers[..., :1]).unsqueeze(-1)
    signs = filters.gather(-1, filters.abs().argmax(-1, keepdim=True)).sign()
    return numerics.divide(filters * signs, filters.norm(dim=-1, keepdim=True))


def recentring(covariances: Tensor) -> Tensor:
    """The matrix that takes the Riemannian mean of unshrunk `(..., trial, n, n)` to the identity.

    A direction that the data lacks, as after an average reference, stays absent.
    """
    variances, axes = eigh(covariances.mean(-3))
    is_absent = variances <= RANK_TOLERANCE * variances[..., -1:]
    absent = with_eigenvalues(is_absent.to(axes), axes.mT)
    filled = covariances + mean_diagonal(covariances) * absent.unsqueeze(-3)
    present = identity_like(absent) - absent
    return present @ mean_whitener(shrunk(filled, 0, RANK_TOLERANCE)) @ present


@across_channels
@needs_float64
def shrunk_covariance(signal: Signal, *, shrinkage: Shrinkage = "oas") -> Tensor:
    """Compute the covariance of the channels, shrunk so that it is positive definite.

    The result is (1 - s) C + s m I, where m is the channels' mean variance.

    Args:
        signal: Signals `(..., channel, time)`.
        shrinkage: The share s, which is at least 1e-8. `oas` estimates it for each trial as
            scikit-learn does, after Chen, Wiesel, Eldar and Hero (2010).

    Returns:
        Matrices `(..., channel, channel)`.

    Example:
        >>> shrunk_covariance(torch.randn(5, 3, 256)).shape
        torch.Size([5, 3, 3])

    References:
        Chen, Wiesel, Eldar and Hero (2010), IEEE Transactions on Signal Processing 58(10),
        5016-5029.
    """
    return wide_covariance(signal, shrinkage).to(signal.dtype)


def _positive_definite(matrices: Tensor | np.ndarray, what: str, axes: str) -> Tensor:
    wide = numerics.widen(as_float_tensor(matrices).detach())
    is_square = wide.ndim >= axes.count("channel") + axes.count("trial") and wide.numel() > 0
    if not (is_square and wide.shape[-1] == wide.shape[-2]):
        raise InputError(f"{what} must have the shape {axes}, not {tuple(wide.shape)}.")
    is_symmetric = ((wide - wide.mT).abs() <= 1e-5 * mean_diagonal(wide)).all()
    if not is_symmetric or torch.linalg.cholesky_ex(wide).info.any():
        raise InputError(
            f"{what} must be finite, symmetric and positive definite. Use shrunk_covariance, in "
            "float64 or with more shrinkage."
        )
    return (wide + wide.mT) / 2


def riemannian_mean(covariances: Tensor | np.ndarray) -> Tensor:
    """Find the matrix with the least sum of squared affine-invariant distances to some covariances.

    It is found by Newton's method, to about 1e-6, and passes no gradient.

    Args:
        covariances: Positive definite matrices `(..., trial, channel, channel)`.

    Returns:
        The mean over trials, `(..., channel, channel)`.

    Example:
        >>> riemannian_mean(torch.tensor([[[1.0]], [[100.0]]]))
        tensor([[10.]])

    References:
        Moakher (2005), SIAM Journal on Matrix Analysis and Applications 26(3), 735-747.
    """
    given = as_float_tensor(covariances)
    wide = _positive_definite(given, "the covariances", "(..., trial, channel, channel)")
    root = torch.linalg.inv(mean_whitener(wide))
    return converted(root @ root.mT, given)


def tangent_vectors(
    signal: Signal,
    whitener: Tensor,
    shrinkage: Shrinkage,
    prototypes: Tensor | None = None,
    weights: Tensor | None = None,
) -> Tensor:
    """As `tangent_space` of `(trial, channel, time)`, from the inverse root of the mean."""
    if prototypes is None:
        matrices = wide_covariance(signal, shrinkage)
    else:
        signal.require(2, "a covariance")
        centered = in_float64(signal).centered
        centered = centered if weights is None else converted(weights, centered) @ centered
        matrices = stacked_covariance(converted(prototypes, centered), centered, shrinkage)
    return log_vectors(whitened(matrices, converted(whitener, matrices))).to(signal.dtype)


@across_channels
@needs_float64
def tangent_space(
    signal: Signal,
    *,
    mean: Tensor | np.ndarray,
    shrinkage: Shrinkage = "oas",
    prototypes: Tensor | np.ndarray | None = None,
) -> Tensor:
    """Map each trial's covariance C to the tangent space at a mean M (Barachant et al. 2012).

    The vector is the upper triangle of log(M^-1/2 C M^-1/2), row by row, with the entries off the
    diagonal times the root of 2. Its length is the Riemannian distance from C to M. Gradients reach
    the signal, also where eigenvalues repeat, but not the mean.

    Args:
        signal: Signals `(..., channel, time)`.
        mean: The `riemannian_mean` `(n, n)` of the training trials' covariances.
        shrinkage: As in `shrunk_covariance`.
        prototypes: Signals `(row, time)`, such as the mean response of each class, to stack on top
            of each trial. They count towards n.

    Returns:
        Vectors `(..., n (n + 1) / 2)`.

    Example:
        >>> x = torch.randn(20, 3, 256)
        >>> tangent_space(x, mean=riemannian_mean(shrunk_covariance(x))).shape
        torch.Size([20, 6])

    References:
        Barachant et al. (2012), IEEE Transactions on Biomedical Engineering 59(4), 920-928.
    """
    center = _positive_definite(mean, "the mean", "(channel, channel)")
    on_top = (
        None if prototypes is None else Signal(numerics.widen(as_float_tensor(prototypes))).centered
    )
    if on_top is not None and on_top.shape[1:] != (signal.n_times,):
        raise InputError(f"the prototypes must have the shape (row, {signal.n_times} samples).")
    n = signal.samples.shape[-2] + (0 if on_top is None else len(on_top))
    if center.shape != (n, n):
        raise InputError(f"the mean must have the shape ({n}, {n}), not {tuple(center.shape)}.")
    values, vectors = eigen(center)
    return tangent_vectors(signal, with_eigenvalues(values.rsqrt(), vectors), shrinkage, on_top)
