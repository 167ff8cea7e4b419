"""Logarithms and means of positive definite matrices, in float64."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.eigen import eigenpairs

from ._runtime.adjoints import Adjoint
from ._runtime.chunks import in_blocks
from ._runtime.constants import constant
from ._runtime.devices import automatic_budget
from ._runtime.eigensolver import eigh
from ._runtime.kernel_choice import launch, use_kernel

# The kernel is 9 times as fast as LAPACK at size 8, and 3 times at size 32 in float32. Past these
# sizes its lanes outgrow the cache, and LAPACK is as fast.
_MAX_KERNEL_SIZES = {torch.float32: 64, torch.float64: 48}
# Up to this ratio of a whitened matrix's eigenvalues, float32 finds the mean to a few times 1e-6.
_MAX_FLOAT32_CONDITION = 1e4
# Newton's method squares the error, so a step this short leaves one of about 1e-6.
_LAST_STEP = 3e-2
_MAX_STEPS = 60
_MAX_CONJUGATE_STEPS = 12
_LONGEST_STEP = 4.0
_QUADRATURE_STEP = 0.55


def identity_like(matrices: Tensor) -> Tensor:
    """The identity matrix of the size, precision and device of `matrices`."""
    return constant(np.eye, matrices.shape[-1], like=matrices)


def mean_diagonal(matrices: Tensor) -> Tensor:
    """The trace over the size, as `(..., 1, 1)`."""
    return matrices.diagonal(dim1=-2, dim2=-1).mean(-1)[..., None, None]


def eigen(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """Return the eigenvalues, and the eigenvectors as rows. A matrix with a NaN gives NaN."""
    n = matrices.shape[-1]
    if use_kernel(matrices) and n <= _MAX_KERNEL_SIZES[matrices.dtype]:
        values, vectors = (
            matrices.new_empty(matrices.shape[:-1]),
            matrices.new_empty(matrices.shape),
        )
        launch(eigenpairs, matrices.reshape(-1, n, n), values.view(-1, n), vectors.view(-1, n, n))
        return values, vectors
    marker = 0 * matrices.sum((-2, -1)).unsqueeze(-1)
    finite = matrices.where(marker.unsqueeze(-1) == 0, identity_like(matrices))
    values, vectors = eigh(finite)
    return values.maximum(torch.finfo(values.dtype).eps * values[..., -1:]) + marker, vectors.mT


def with_eigenvalues(values: Tensor, vectors: Tensor) -> Tensor:
    """Build the symmetric matrices of some eigenvalues and rows of eigenvectors."""
    return (vectors.mT * values.unsqueeze(-2)) @ vectors


def _through_eigenbasis(change: Tensor, gains: Tensor, vectors: Tensor) -> Tensor:
    return vectors.mT @ ((vectors @ change @ vectors.mT) * gains) @ vectors


def _log_with_eigenpairs(matrices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    values, vectors = eigen(matrices)
    return with_eigenvalues(values.log(), vectors), values, vectors


def _log_adjoint(gradient: Tensor, _: Tensor, values: Tensor, vectors: Tensor) -> Tensor:
    """The slopes of log between eigenvalues stay finite where those repeat, unlike `eigh`'s gradient."""
    rows, columns = values.unsqueeze(-1), values.unsqueeze(-2)
    lower = rows.minimum(columns)
    excess = ((rows - columns).abs() / lower).clamp_min(1e-30)
    slopes = excess.log1p() / (excess * lower)
    return _through_eigenbasis((gradient + gradient.mT) / 2, slopes, vectors)


def _shifts() -> np.ndarray:
    return np.exp(np.arange(-52, 33, _QUADRATURE_STEP))[:, None, None]


def _log_by_quadrature(matrices: Tensor) -> Tensor:
    """log A as the integral of (A - I) (A + s)^-1 / (1 + s) over s, which has derivatives of any order."""
    size, eye, shifts = (
        mean_diagonal(matrices),
        identity_like(matrices),
        constant(_shifts, like=matrices),
    )
    scaled = matrices / size
    inverses = torch.linalg.inv_ex(scaled.unsqueeze(-3) + shifts * eye)[0]
    integral = (inverses * (_QUADRATURE_STEP * shifts / (1 + shifts))).sum(-3)
    return (scaled - eye) @ integral + size.log() * eye


_LOGARITHM = Adjoint(_log_by_quadrature, _log_with_eigenpairs, _log_adjoint)


def _triangle(n: int) -> np.ndarray:
    return np.ravel_multi_index(np.triu_indices(n), (n, n))


def _triangle_weights(n: int) -> np.ndarray:
    return np.where(np.equal(*np.triu_indices(n)), 1, np.sqrt(2))


def log_vectors(matrices: Tensor) -> Tensor:
    """The upper triangle of each logarithm, row by row, with the root of 2 off the diagonal."""
    n = matrices.shape[-1]
    entries = _LOGARITHM(matrices).flatten(-2)[..., constant(_triangle, n, like=matrices)]
    return entries * constant(_triangle_weights, n, like=matrices)


def _inner(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum((-2, -1), keepdim=True)


def _newton_step(values: Tensor, vectors: Tensor) -> tuple[Tensor, Tensor]:
    """Return the step from the identity to the mean, and the gradient's size.

    `values` and `vectors` are the eigenpairs of matrices `(set, trial, n, n)`.
    """
    logs, (n_sets, n_trials, n) = values.log(), values.shape
    stacked = vectors.reshape(n_sets, -1, n)
    residual = (stacked.mT * logs.view(n_sets, 1, -1)) @ stacked / n_trials
    # The curvature only steers the step, so single precision serves.
    logs, vectors, stacked = logs.float() / 2, vectors.float(), stacked.float()
    half_gaps = (logs.unsqueeze(-1) - logs.unsqueeze(-2)).abs_().clamp_min_(1e-8)
    curvatures = half_gaps.div_(half_gaps.tanh())

    def hessian_times(direction: Tensor) -> Tensor:
        rotated = (stacked @ direction.float()).view_as(vectors) @ vectors.mT
        return stacked.mT @ (rotated.mul_(curvatures) @ vectors).view_as(stacked) / n_trials

    # Conjugate gradients, as far as the next step of Newton's can profit from it.
    step, direction, left = torch.zeros_like(residual), residual, _inner(residual, residual)
    steepness = left.sqrt()
    enough = (3e-3 * left).clamp(min=5e-7).minimum(1e-2 * steepness).square()
    for _ in range(_MAX_CONJUGATE_STEPS):
        is_open = left > enough
        if not is_open.any():
            break
        bent = hessian_times(direction)
        length = (left / _inner(direction, bent)).where(is_open, 0)
        step, residual, before = step + length * direction, residual - length * bent, left
        left = _inner(residual, residual)
        direction = residual + (left / before).where(is_open, 0) * direction
    return step, steepness


def whitened(matrices: Tensor, whitener: Tensor) -> Tensor:
    """Compute W A W^T for symmetric `(..., trial, n, n)` and one W `(..., n, n)` for all trials."""
    shape = matrices.shape[-3:-1]  # stacked, the trials take one large product for each side
    half = (matrices.flatten(-3, -2) @ whitener.mT).unflatten(-2, shape)
    return (half.mT.flatten(-3, -2) @ whitener.mT).unflatten(-2, shape)


def _first_guess(matrices: Tensor) -> Tensor:
    """A whitener of the mean of the matrices, which are first brought to their typical size."""
    sizes = mean_diagonal(matrices)
    values, vectors = eigen((matrices / sizes).mean(1))
    return vectors * values.rsqrt().unsqueeze(-1) * (-sizes.log().mean(1) / 2).exp()


def _mean_whiteners(matrices: Tensor) -> Tensor:
    whiteners = _first_guess(matrices)
    pending = torch.arange(len(matrices), device=matrices.device)
    damping = matrices.new_ones(len(matrices), 1, 1)
    before = torch.inf * damping
    dtype = torch.float32  # the first step, from afar, never needs more
    for _ in range(_MAX_STEPS):
        values, vectors = eigen(whitened(matrices, whiteners[pending]).to(dtype))
        is_well_conditioned = values.amax(-1) <= _MAX_FLOAT32_CONDITION * values.amin(-1)
        is_rough = dtype == torch.float32 and not is_well_conditioned.all()
        if is_rough:
            dtype = torch.float64
        newton = _newton_step(values, vectors)
        step, steepness = (part.double().nan_to_num(0, 0, 0) for part in newton)
        damping = (
            (2 * damping).clamp(max=1).where(steepness < before.clamp(min=_LAST_STEP), damping / 2)
        )
        length = _inner(step, step).sqrt()
        step = step * damping * (_LONGEST_STEP * step.shape[-1] ** 0.5 / length).clamp(max=1)
        whiteners[pending] = torch.linalg.matrix_exp(-step / 2) @ whiteners[pending]
        is_open = ((steepness > _LAST_STEP) | (damping < 1)).flatten() | is_rough
        if not is_open.any():
            break
        if not is_open.all():
            pending, matrices = pending[is_open], matrices[is_open]
        damping, before = damping[is_open], steepness[is_open]
    else:
        raise InputError(
            "the Riemannian mean of these covariances cannot be found. Raise the shrinkage, or "
            "leave out trials with flat channels."
        )
    # Of all whiteners, the symmetric one keeps each channel in its place.
    _, stretches, axes = torch.linalg.svd(whiteners)
    return with_eigenvalues(stretches, axes)


def mean_whitener(matrices: Tensor) -> Tensor:
    """The inverse root of the Riemannian mean of `(..., trial, n, n)`. It passes no gradient."""
    sets = matrices.detach().reshape(-1, *matrices.shape[-3:])
    found = in_blocks(
        _mean_whiteners, sets, item_bytes=8 * sets[0].nbytes, budget=automatic_budget(sets.device)
    )
    return found.view(*matrices.shape[:-3], *found.shape[1:])
