"""Logistic regression for many folds at once, by Newton's method."""

import numpy as np
import scipy.linalg
import torch
from torch import Tensor
from torch.nn.functional import one_hot, pad

from torcheeg_feats.functional._runtime.constants import constant

_MAX_STEPS = 30
# A fold is solved once a whole step promises to lower its loss by less than this.
_TOLERANCE = 1e-9
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05, 0.01)


def _contrasts(n_classes: int) -> np.ndarray:
    """An orthonormal basis `(contrast, class)` of the scores that sum to zero, as the best ones do."""
    return scipy.linalg.helmert(n_classes)


def _in_row_space(rows: Tensor, n_train: int) -> Tensor:
    """Rotate wide rows into the span of the training rows, where the penalised weights lie."""
    if rows.shape[-1] <= n_train:
        return rows
    return rows @ torch.linalg.qr(rows[:, :n_train].mT).Q


def logistic_scores(rows: Tensor, labels: Tensor, costs: Tensor, n_classes: int) -> Tensor:
    """Score the classes `(fold, test sample, class)`. A fold that does not converge gives NaN.

    `rows` holds the training and then the test rows, and `costs` is C times each training row's
    weight. The loss is that of scikit-learn's `LogisticRegression`. Every class must be present.
    """
    n_folds, n_train = labels.shape
    rows = pad(_in_row_space(rows, n_train), (0, 1), value=1.0)
    train, costs = rows[:, :n_train], costs.unsqueeze(-1)
    contrasts, truth = constant(_contrasts, n_classes, like=rows), one_hot(labels, n_classes)
    # Two classes share one weight vector, which is their contrast's times the root of 2.
    penalty = pad(rows.new_full((rows.shape[-1] - 1,), 2.0 if n_classes == 2 else 1.0), (0, 1))
    lengths = constant(np.array, _STEP_LENGTHS, like=rows)[:, None, None, None]
    weights = rows.new_zeros(n_folds, n_classes - 1, rows.shape[-1])
    for _ in range(_MAX_STEPS):
        chances = (train @ weights.mT @ contrasts).softmax(-1)
        gradient = (costs * (chances - truth) @ contrasts.T).mT @ train + penalty * weights
        means = chances @ contrasts.T
        spreads = (chances.unsqueeze(-2) * contrasts) @ contrasts.T
        spreads = (spreads - means.unsqueeze(-1) * means.unsqueeze(-2)) * costs.unsqueeze(-1)
        hessian = torch.einsum(
            "fnabi,fnj->faibj", spreads[..., None] * train[:, :, None, None], train
        )
        hessian = hessian.flatten(3).flatten(1, 2) + penalty.repeat(n_classes - 1).diag()
        factor = torch.linalg.cholesky_ex(hessian).L
        step = torch.cholesky_solve(gradient.reshape(n_folds, -1, 1), factor).view_as(weights)
        is_solved = (step * gradient).sum((1, 2)).abs() < _TOLERANCE
        if is_solved.all():
            break
        tried = weights - lengths * step
        misfit = -(costs * truth * (train @ tried.mT @ contrasts).log_softmax(-1)).sum((2, 3))
        best = (misfit + (penalty * tried.square()).sum((2, 3)) / 2).argmin(0)
        weights = weights - lengths[best, 0] * step * ~is_solved[:, None, None]
    scores = rows[:, n_train:] @ weights.mT @ contrasts
    return scores.masked_fill(~is_solved[:, None, None], torch.nan)
