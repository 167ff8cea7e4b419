"""Support vector machines."""

from functools import partial
from typing import Any, Literal

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.metrics import pairwise_kernels
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.models.stacks import FoldStack

from .base import WeightedClassifier

# Past this many rows, an SVM's kernel matrix takes too much memory to compute at once.
_MOST_KERNEL_MATRIX_ROWS = 4000


class LinearSVM(WeightedClassifier, name="linear_svm"):
    """A linear support vector machine."""

    C: Positive = 1.0
    one_against_all: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.one_against_all and self.class_weight is not None:
            raise InputError(
                "one_against_all has no weight per class: drop one of the two options."
            )

    def kernel(self) -> dict[str, Any]:
        """The kernel's keywords for scikit-learn's `SVC`."""
        return {"kernel": "linear"}

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        svm = SVC(C=self.C, class_weight=self.weights(codes, classes), **self.kernel())
        return OneVsRestClassifier(svm) if self.one_against_all else svm

    def _by_kernel_matrix(
        self, train: np.ndarray, codes: np.ndarray, test: np.ndarray, classes: tuple[str, ...]
    ) -> np.ndarray:
        """Predict as `estimator` does, but from a precomputed kernel matrix, which is faster."""
        options = self.kernel()
        if options.get("gamma") == "scale":
            options["gamma"] = 1 / (train.shape[1] * train.var() or 1)
        products = pairwise_kernels(
            np.concatenate([train, test]), train, metric=options.pop("kernel"), **options
        )
        own, new = products[: len(train)], products[len(train) :]
        svm = SVC(C=self.C, class_weight=self.weights(codes, classes), kernel="precomputed")
        present = np.unique(codes)
        if not self.one_against_all or len(present) == 2:
            return svm.fit(own, codes).predict(new)
        fits = (svm.fit(own, codes == code) for code in present)
        margins = [new[:, fit.support_] @ fit.dual_coef_[0] + fit.intercept_ for fit in fits]
        return present[np.argmax(margins, 0)]

    def _one_by_one(self, folds: FoldStack) -> np.ndarray:
        n_rows, kernel = folds.train.shape[1] + folds.test.shape[1], self.kernel()["kernel"]
        if n_rows > _MOST_KERNEL_MATRIX_ROWS or (kernel == "linear" and not self.one_against_all):
            return super()._one_by_one(folds)
        return folds.one_by_one(partial(self._by_kernel_matrix, classes=folds.classes))


class RbfSVM(LinearSVM, name="rbf_svm"):
    """A support vector machine with the kernel exp(-gamma |a - b|^2)."""

    gamma: Positive | Literal["scale"] = "scale"

    def kernel(self) -> dict[str, Any]:
        return {"kernel": "rbf", "gamma": self.gamma}


class PolynomialSVM(RbfSVM, name="polynomial_svm"):
    """A support vector machine with the kernel (gamma a.b + 1)^degree."""

    degree: Count = 3

    def kernel(self) -> dict[str, Any]:
        return {"kernel": "poly", "gamma": self.gamma, "degree": self.degree, "coef0": 1.0}
