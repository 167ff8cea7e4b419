"""The classifiers that a config can name: their options, and how each takes a stack of folds."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, Literal, dataclass_transform

import numpy as np
import sklearn
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_kernels
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Count, Positive, validate_fields
from torcheeg_feats.selection.base import block_size

from . import closed_form
from .discriminants import MahalanobisClassifier, RidgeQDA
from .forest import SmallSampleForest, grow
from .stacks import FoldStack

CLASSIFIERS: dict[str, type["Classifier"]] = {}
# Past this many training rows, the forest's node arrays for all trees outgrow their worth.
MOST_SMALL_FOREST_SAMPLES = 2000
# Past this many rows, an SVM's kernel matrix takes too much memory to compute at once.
_MOST_KERNEL_MATRIX_ROWS = 4000


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Classifier:
    """A classifier's options. A subclass declares them as annotated attributes."""

    name: ClassVar[str]
    # The rough time of one fit, where that of a batched closed form is 1.
    COST: ClassVar[int] = 20

    def __init_subclass__(cls, *, name: str | None = None) -> None:
        dataclasses.dataclass(cls, frozen=True, kw_only=True)
        if name is not None:
            cls.name = name
            CLASSIFIERS[name] = cls

    def __post_init__(self) -> None:
        validate_fields(self)

    @classmethod
    def option_names(cls) -> list[str]:
        """The options that a config may give."""
        return [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]

    def idle_options(self) -> Iterator[tuple[str, str]]:
        """Each option that is set to no effect, with what it would need."""
        return iter(())

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        """An unfitted scikit-learn classifier for training rows with these class codes."""
        raise NotImplementedError

    def _one_by_one(self, folds: FoldStack) -> np.ndarray:
        def fit_predict(train: np.ndarray, codes: np.ndarray, test: np.ndarray) -> np.ndarray:
            return self.estimator(codes, folds.classes, folds.seed).fit(train, codes).predict(test)

        return folds.one_by_one(fit_predict)

    def predict(self, folds: FoldStack) -> np.ndarray:
        """The predicted class codes, `(fold, count, sample)`."""
        # The options are checked already, and checking them again takes longer than a small fit.
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            return self._one_by_one(folds)


def _in_blocks(
    folds: FoldStack, fold_bytes: int, scores: Callable[[FoldStack], Tensor]
) -> np.ndarray:
    """The winners of a closed-form classifier, for as many folds at a time as fit."""
    parts = folds.split(block_size(fold_bytes))
    return np.concatenate([scores(part).argmax(-1).cpu().numpy() for part in parts])


def _gaussian_bytes(folds: FoldStack, *, full_covariance: bool) -> int:
    n, d = folds.train.shape[1:]
    return 32 * len(folds.classes) * d * (folds.test.shape[1] + full_covariance * (d + n))


class NaiveBayes(Classifier, name="naive_bayes"):
    """Gaussian naive Bayes."""

    COST = 1

    equal_priors: bool = False

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        n_present = len(np.unique(codes))
        return GaussianNB(priors=np.full(n_present, 1 / n_present) if self.equal_priors else None)

    def predict(self, folds: FoldStack) -> np.ndarray:
        return _in_blocks(
            folds,
            _gaussian_bytes(folds, full_covariance=False),
            lambda part: closed_form.naive_bayes(part, equal_priors=self.equal_priors),
        )


class QDA(Classifier, name="qda"):
    """Quadratic discriminant analysis, with a ridge."""

    COST = 1

    ridge: Positive = 1e-3
    equal_priors: bool = False

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return RidgeQDA(ridge=self.ridge, equal_priors=self.equal_priors)

    def predict(self, folds: FoldStack) -> np.ndarray:
        return _in_blocks(
            folds,
            _gaussian_bytes(folds, full_covariance=True),
            lambda part: closed_form.qda(part, ridge=self.ridge, equal_priors=self.equal_priors),
        )


class Mahalanobis(Classifier, name="mahalanobis"):
    """The nearest class mean by Mahalanobis distance."""

    COST = 1

    ridge: Positive = 1e-3
    pooled: bool = True

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return MahalanobisClassifier(ridge=self.ridge, pooled=self.pooled)

    def predict(self, folds: FoldStack) -> np.ndarray:
        return _in_blocks(
            folds,
            _gaussian_bytes(folds, full_covariance=True),
            lambda part: closed_form.mahalanobis(part, ridge=self.ridge, pooled=self.pooled),
        )


class NearestNeighbors(Classifier, name="knn"):
    """k nearest neighbours."""

    COST = 1

    neighbors: Count = 3

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return KNeighborsClassifier(min(self.neighbors, len(codes)), algorithm="brute")

    def predict(self, folds: FoldStack) -> np.ndarray:
        fold_bytes = 24 * folds.train[0].numel() * folds.test.shape[1]
        if block_size(fold_bytes) == 1:
            return super().predict(folds)
        return _in_blocks(
            folds,
            fold_bytes,
            lambda part: closed_form.nearest_neighbors(part, neighbors=self.neighbors),
        )


class Weighted(Classifier):
    """The option of a classifier that can weigh its classes."""

    class_weight: Literal["balanced"] | dict[str, Positive] | None = None

    def weights(self, codes: np.ndarray, classes: tuple[str, ...]) -> dict[int, float] | None:
        """The weight of each class code that is present."""
        if self.class_weight is None:
            return None
        present, sizes = np.unique(codes, return_counts=True)
        if self.class_weight == "balanced":
            return dict(zip(present.tolist(), (sizes.mean() / sizes).tolist(), strict=True))
        return {int(code): self.class_weight.get(classes[code], 1.0) for code in present}


class Logistic(Weighted, name="logistic"):
    """Logistic regression with an L2 penalty."""

    C: Positive = 1.0

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return LogisticRegression(
            C=self.C, class_weight=self.weights(codes, classes), max_iter=2000
        )


class LinearSVM(Weighted, name="linear_svm"):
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
        """What `estimator` predicts, from one matrix product in the place of libsvm's loops."""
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


class Forest(Weighted, name="forest"):
    """A random forest: ours for small samples, scikit-learn's for large ones or on request."""

    trees: Count = 1000
    implementation: Literal["auto", "sklearn"] = "auto"

    def _is_ours(self, n_samples: int) -> bool:
        return self.implementation == "auto" and n_samples <= MOST_SMALL_FOREST_SAMPLES

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        forest = SmallSampleForest if self._is_ours(len(codes)) else RandomForestClassifier
        return forest(self.trees, class_weight=self.weights(codes, classes), random_state=seed)

    def predict(self, folds: FoldStack) -> np.ndarray:
        if not self._is_ours(folds.train.shape[1]):
            return super().predict(folds)

        def fit_predict(train: np.ndarray, codes: np.ndarray, test: np.ndarray) -> np.ndarray:
            by_code = self.weights(codes, folds.classes)
            weights = None if by_code is None else np.array([by_code[code] for code in codes])
            return grow(train, codes, self.trees, weights, folds.seed).probabilities(test).argmax(1)

        return folds.one_by_one(fit_predict)


class Given(Classifier):
    """A scikit-learn classifier passed in from Python. It sees class codes as labels."""

    template: BaseEstimator

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        estimator = clone(self.template)
        unseeded = [
            k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
        ]
        return estimator.set_params(**dict.fromkeys(unseeded, seed))

    def predict(self, folds: FoldStack) -> np.ndarray:
        try:
            return self._one_by_one(folds)
        except ValueError as error:
            raise InputError(f"{type(self.template).__name__} refused a fold: {error}") from error
