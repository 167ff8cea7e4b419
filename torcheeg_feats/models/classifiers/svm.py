"""Support vector machines."""

from typing import Any, Literal

import numpy as np
import torch
from sklearn.base import BaseEstimator
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.functional._runtime.kernel_choice import launch
from torcheeg_feats.kernels.cpu.svm import classify
from torcheeg_feats.models.answers import UNSOLVED, Answers, ScoreKind, estimator_answers
from torcheeg_feats.models.large_svm import LargeLinearSVM
from torcheeg_feats.models.stacks import FoldStack
from torcheeg_feats.selection.base import block_size

from .base import WeightedClassifier

# Past this many rows, an SVM's kernel matrix takes too much memory to compute at once.
_MAX_KERNEL_MATRIX_ROWS = 4000
# Past this many, a linear SVM often needs so many steps that scikit-learn's shrinking pays.
_MAX_LINEAR_ROWS = 200
# Past this many, and with two rows for each column, `LargeLinearSVM` is faster than scikit-learn.
_MIN_LARGE_ROWS = 1000


class LinearSVM(WeightedClassifier, name="linear_svm"):
    """A linear support vector machine."""

    COST = 3

    C: Positive = 1.0
    one_against_all: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.one_against_all and self.class_weight is not None:
            raise InputError(
                "one_against_all has no weight per class: drop one of the two options."
            )

    def score_kind(self) -> ScoreKind:
        return "decision"

    def kernel(self) -> dict[str, Any]:
        """The kernel's keywords for scikit-learn's `SVC`."""
        return {"kernel": "linear"}

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        svm = SVC(C=self.C, class_weight=self.weights(codes, classes), **self.kernel())
        return OneVsRestClassifier(svm) if self.one_against_all else svm

    def _is_large(self, n_rows: int, width: int) -> bool:
        return self.kernel()["kernel"] == "linear" and n_rows > max(_MIN_LARGE_ROWS, 2 * width)

    def fit_fold(self, folds: FoldStack, fold: int, width: int) -> BaseEstimator:
        if not self._is_large(folds.train.shape[1], width):
            return super().fit_fold(folds, fold, width)
        codes = folds.labels[fold].cpu().numpy()
        weights = self.weights(codes, folds.classes)
        machine = LargeLinearSVM(self.C, class_weight=weights, one_against_all=self.one_against_all)
        return machine.fit(folds.train[fold, :, :width], codes)

    def _predict_large(self, folds: FoldStack) -> Answers:
        out = folds.unsolved()
        for fold, widths in enumerate(folds.widths.tolist()):
            if folds.labels[fold].min() == folds.labels[fold].max():
                continue
            for count, width in enumerate(widths):
                if self._is_large(folds.train.shape[1], width):
                    test = folds.test[fold, :, :width].cpu().numpy()
                    answers = estimator_answers(
                        self.fit_fold(folds, fold, width), test, len(folds.classes)
                    )
                    out.codes[fold, count], out.scores[fold, count] = answers
        return out

    def _products(self, rows: Tensor, n_train: int, widths: Tensor) -> Tensor:
        """The kernel's values between all rows and the training rows, which come first."""
        return rows @ rows[:, :n_train].mT

    def _predict_block(self, folds: FoldStack) -> Answers:
        out, costs = folds.unsolved(), self.C * self.sample_weights(folds)
        labels, (codes, scores) = folds.labels.cpu(), (np.empty_like(a[:, 0]) for a in out)
        for count, widths in enumerate(folds.widths.T):
            products = self._products(folds.leading(count), labels.shape[1], widths).cpu()
            overflows = ~(products.flatten(1).norm(dim=1) < torch.finfo(torch.float32).max)
            products[overflows] = 0
            launch(classify, products, labels, costs, self.one_against_all, codes, scores)
            out.codes[:, count] = np.where(overflows.numpy()[:, None], UNSOLVED, codes)
            out.scores[:, count] = scores
        return out

    def _predict_together(self, folds: FoldStack) -> Answers:
        n_train, d = folds.train.shape[1:]
        if self._is_large(n_train, int(folds.widths.min())):
            return self._predict_large(folds)
        n_rows = n_train + folds.test.shape[1]
        is_plain = self.kernel()["kernel"] == "linear" and not self.one_against_all
        if n_rows > _MAX_KERNEL_MATRIX_ROWS or (is_plain and n_train > _MAX_LINEAR_ROWS):
            return folds.unsolved()
        parts = folds.split(block_size(32 * n_rows * (n_train + d)))
        return Answers.joined([self._predict_block(part) for part in parts])


class RbfSVM(LinearSVM, name="rbf_svm"):
    """A support vector machine with the kernel exp(-gamma |a - b|^2)."""

    gamma: Positive | Literal["scale"] = "scale"

    def kernel(self) -> dict[str, Any]:
        return {"kernel": "rbf", "gamma": self.gamma}

    def _gammas(self, train: Tensor, widths: Tensor) -> Tensor | float:
        """Each fold's gamma. `scale` is one over the width times the variance of all values."""
        if self.gamma != "scale":
            return self.gamma
        widths = widths[:, None, None]
        is_used = torch.arange(train.shape[-1], device=train.device) < widths
        mean = train.sum((1, 2), keepdim=True) / (widths * train.shape[1])
        spread = ((train - mean) * is_used).square_().sum((1, 2), keepdim=True) / train.shape[1]
        return 1 / spread.masked_fill(spread == 0, 1)

    def _products(self, rows: Tensor, n_train: int, widths: Tensor) -> Tensor:
        squares = rows.square().sum(-1, keepdim=True)
        distances = (-2 * rows @ rows[:, :n_train].mT).add_(squares).add_(squares[:, :n_train].mT)
        return distances.clamp_min_(0).mul_(-self._gammas(rows[:, :n_train], widths)).exp_()


class PolynomialSVM(RbfSVM, name="polynomial_svm"):
    """A support vector machine with the kernel (gamma a.b + 1)^degree."""

    degree: Count = 3

    def kernel(self) -> dict[str, Any]:
        return {"kernel": "poly", "gamma": self.gamma, "degree": self.degree, "coef0": 1.0}

    def _products(self, rows: Tensor, n_train: int, widths: Tensor) -> Tensor:
        train = rows[:, :n_train]
        base = (rows @ (train * self._gammas(train, widths)).mT).add_(1)
        power = base.clone()
        for _ in range(self.degree - 1):  # several times as fast as `pow`
            power *= base
        return power
