"""`torch.linalg.eigh`, in blocks that CUDA accepts.

Since torch 2.8, a batched call on CUDA takes up to 0.7 MB of workspace for each matrix, however
small, and is refused above about 23,000 matrices (PyTorch issues 155695, 166004 and 175585).
"""

import torch
from torch import Tensor

from .devices import automatic_budget

WORKSPACE_BYTES = 700_000
MAX_MATRICES = 16_384


def _blocks(matrices: Tensor, budget: int | None) -> tuple[Tensor, ...]:
    """Split `(..., n, n)` into blocks whose workspace takes at most half of the memory budget."""
    budget = budget or automatic_budget(matrices.device)
    length = min(max(budget // 2 // WORKSPACE_BYTES, 1), MAX_MATRICES)
    return matrices.reshape(-1, *matrices.shape[-2:]).split(length)


def eigh(matrices: Tensor, budget: int | None = None) -> tuple[Tensor, Tensor]:
    """The eigenvalues of symmetric `(..., n, n)` in ascending order, and the eigenvectors as columns."""
    if matrices.is_cpu:
        return torch.linalg.eigh(matrices)
    values, vectors = zip(*map(torch.linalg.eigh, _blocks(matrices, budget)), strict=True)
    return torch.cat(values).view(matrices.shape[:-1]), torch.cat(vectors).reshape(matrices.shape)


def eigvalsh(matrices: Tensor, budget: int | None = None) -> Tensor:
    """As `eigh`, but only the eigenvalues."""
    if matrices.is_cpu:
        return torch.linalg.eigvalsh(matrices)
    values = [torch.linalg.eigvalsh(block) for block in _blocks(matrices, budget)]
    return torch.cat(values).view(matrices.shape[:-1])
