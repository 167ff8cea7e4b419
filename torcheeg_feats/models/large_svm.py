"""A linear support vector machine for many more rows than columns.

It solves the problem of scikit-learn's `SVC(kernel="linear")`, whose time grows with the square or
cube of the rows. An interior-point method takes a few dozen steps, each a product of two matrices
(Ferris and Munson 2002), so its time grows in proportion to the rows and it suits a GPU.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.validation import check_is_fitted, validate_data
from torch import Tensor
from torch.nn.functional import pad

from torcheeg_feats._base.errors import InputError

_MAX_STEPS = 200
_TOLERANCE = 1e-8  # of the duality gap, relative to the loss
_STEP_SHARE = 0.995  # of the way to the boundary
_CPU_BLOCK_ROWS = 2048  # whose weighted copy stays in the cache


class _Positives(NamedTuple):
    """The variables that must stay above 0, each with one value per row."""

    multipliers: Tensor  # the dual weights, which lie between 0 and each row's C
    headroom: Tensor  # C less those
    surplus: Tensor  # how far a row lies beyond its margin
    hinge: Tensor  # how far it falls short

    def moved(self, change: "_Positives", length: Tensor) -> "_Positives":
        return _Positives(
            *(value + length * step for value, step in zip(self, change, strict=True))
        )

    def longest_step(self, change: "_Positives") -> Tensor:
        """The step length at which a variable reaches 0, or a little more than 1."""
        shrinking = torch.stack(
            [(-step / value).max() for value, step in zip(self, change, strict=True)]
        )
        return 1 / shrinking.max().clamp_min(_STEP_SHARE)

    @property
    def gap(self) -> Tensor:
        return self.multipliers @ self.surplus + self.headroom @ self.hinge


def _weighted_gram(rows: Tensor, weights: Tensor) -> Tensor:
    """Compute `rows.T @ diag(weights) @ rows`."""
    length = _CPU_BLOCK_ROWS if rows.is_cpu else len(rows)
    gram = rows.new_zeros(rows.shape[1], rows.shape[1])
    for block, of_block in zip(rows.split(length), weights.split(length), strict=True):
        gram.addmm_(block.T, block * of_block[:, None])
    return gram


class _NewtonSystem:
    """The optimality conditions, linearised at one point and reduced to the size of the weights."""

    def __init__(self, rows: Tensor, penalty: Tensor, weights: Tensor, point: _Positives) -> None:
        self._rows = rows
        self._point = point
        self._dual_residual = penalty * weights - point.multipliers @ rows
        self._primal_residual = rows @ weights + point.hinge - 1 - point.surplus
        self._row_weights = 1 / (point.hinge / point.headroom + point.surplus / point.multipliers)
        curvature = _weighted_gram(rows, self._row_weights) + penalty.diag()
        self._factor, self.has_failed = torch.linalg.cholesky_ex(curvature)

    def solve(self, margin_target: Tensor, hinge_target: Tensor) -> tuple[Tensor, _Positives]:
        """The step after which multiplier times surplus, and headroom times hinge, meet the targets."""
        point = self._point
        of_margin = margin_target / point.multipliers - point.surplus
        of_hinge = hinge_target / point.headroom - point.hinge
        shortfall = of_margin - of_hinge - self._primal_residual
        right_side = (self._row_weights * shortfall) @ self._rows - self._dual_residual
        weights = torch.cholesky_solve(right_side[:, None], self._factor)[:, 0]
        multipliers = self._row_weights * (shortfall - self._rows @ weights)
        surplus = of_margin - point.surplus * multipliers / point.multipliers
        hinge = of_hinge + point.hinge * multipliers / point.headroom
        return weights, _Positives(multipliers, -multipliers, surplus, hinge)


def fit_hyperplane(x: Tensor, is_positive: Tensor, sample_weights: Tensor) -> Tensor:
    """The weights, and then the intercept, that minimise |w|^2 / 2 + sum(weight * hinge loss)."""
    center = x.mean(0)  # the intercept is free, so centring changes only the rounding
    rows = pad(x - center, (0, 1), value=1.0).mul_(2 * is_positive[:, None].to(x) - 1)
    penalty = pad(torch.ones_like(center), (0, 1))
    weights = torch.zeros_like(penalty)
    ones = torch.ones_like(sample_weights)
    point = _Positives(sample_weights / 2, sample_weights / 2, ones, 2 * ones)
    for _ in range(_MAX_STEPS):
        gap = point.gap
        loss = (penalty * weights.square()).sum() / 2 + sample_weights @ point.hinge
        if gap <= _TOLERANCE * loss:
            return torch.cat([weights[:-1], weights[-1:] - center @ weights[:-1]])
        system = _NewtonSystem(rows, penalty, weights, point)
        if system.has_failed:
            break
        # Mehrotra's rule: a trial step straight to the solution says how far to aim short of it.
        _, trial = system.solve(0 * ones, 0 * ones)
        reached = point.moved(trial, point.longest_step(trial).clamp(max=1)).gap
        target = (reached / gap) ** 3 * gap / (2 * len(rows))
        weight_step, step = system.solve(
            target - trial.multipliers * trial.surplus, target - trial.headroom * trial.hinge
        )
        length = _STEP_SHARE * point.longest_step(step)
        weights = weights + length * weight_step
        point = point.moved(step, length)
    raise InputError("the linear SVM does not converge. Use scale: zscore, or a lower C.")


class LargeLinearSVM(ClassifierMixin, BaseEstimator):
    """A linear `SVC`, or one machine for each class against all others."""

    def __init__(
        self,
        C: float = 1.0,
        *,
        class_weight: Mapping[Any, float] | None = None,
        one_against_all: bool = False,
    ) -> None:
        self.C = C
        self.class_weight = class_weight
        self.one_against_all = one_against_all

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to `X` (sample, feature) and class labels `y`. A tensor is fitted on its device."""
        x = torch.as_tensor(X).double()
        self.n_features_in_ = x.shape[1]
        self.classes_, codes = np.unique(y, return_inverse=True)
        labels = torch.from_numpy(codes).to(x.device)
        sample_weights = torch.from_numpy(self.C * compute_sample_weight(self.class_weight, y)).to(
            x
        )
        n_classes = len(self.classes_)
        if n_classes == 2:
            planes = [fit_hyperplane(x, labels == 1, sample_weights)]
        elif self.one_against_all:
            planes = [
                fit_hyperplane(x, labels == code, sample_weights) for code in range(n_classes)
            ]
        else:
            planes = []
            for first, second in combinations(range(n_classes), 2):
                rows = (labels == first) | (labels == second)
                planes.append(fit_hyperplane(x[rows], labels[rows] == first, sample_weights[rows]))
        stacked = torch.stack(planes).cpu().numpy()
        self.coef_ = stacked[:, :-1].copy()
        self.intercept_ = stacked[:, -1].copy()
        return self

    def _votes_and_scores(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """What decides the class `(sample, class)`, and the decision values."""
        check_is_fitted(self)
        margins = validate_data(self, X, reset=False) @ self.coef_.T + self.intercept_
        n_classes = len(self.classes_)
        if n_classes == 2:
            return np.hstack([-margins, margins]), margins[:, 0]
        if self.one_against_all:
            return margins, margins
        first, second = np.eye(n_classes)[np.array(np.triu_indices(n_classes, 1))]
        votes = (margins > 0) @ first + (margins <= 0) @ second
        # As in scikit-learn, the margins order only classes of equal votes.
        sums = margins @ (first - second)
        return votes, votes + sums / (3 * (np.abs(sums) + 1))

    def decision_function(self, X: Any) -> np.ndarray:
        """The decision values of the rows of `X`, as `SVC` gives them."""
        return self._votes_and_scores(X)[1]

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row of `X`."""
        return self.classes_[self._votes_and_scores(X)[0].argmax(1)]
