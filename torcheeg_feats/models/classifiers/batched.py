"""Classifiers with a closed form, which are computed for many folds at once."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.special
from sklearn.base import BaseEstimator
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from torch import Tensor

from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.models import closed_form
from torcheeg_feats.models.answers import Answers, ScoreKind, lead_over_the_rest
from torcheeg_feats.models.discriminants import MahalanobisClassifier, RidgeQDA
from torcheeg_feats.models.stacks import FoldStack
from torcheeg_feats.selection.base import block_size

from .base import Classifier

_softmax = partial(scipy.special.softmax, axis=-1)


def _predict_in_blocks(
    folds: FoldStack,
    fold_bytes: int,
    scores: Callable[[FoldStack], Tensor],
    reported: Callable[[np.ndarray], np.ndarray] = _softmax,
) -> Answers:
    """Predict the classes of highest score, for as many folds at a time as fit in memory."""
    parts = folds.split(block_size(fold_bytes))
    found = np.concatenate([scores(part).cpu().numpy() for part in parts])
    return Answers(found.argmax(-1), reported(found))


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

    def predict(self, folds: FoldStack) -> Answers:
        return _predict_in_blocks(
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

    def predict(self, folds: FoldStack) -> Answers:
        return _predict_in_blocks(
            folds,
            _gaussian_bytes(folds, full_covariance=True),
            lambda part: closed_form.qda(part, ridge=self.ridge, equal_priors=self.equal_priors),
        )


class Mahalanobis(Classifier, name="mahalanobis"):
    """The nearest class mean by Mahalanobis distance."""

    COST = 1

    ridge: Positive = 1e-3
    pooled: bool = True

    def score_kind(self) -> ScoreKind:
        return "decision"

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return MahalanobisClassifier(ridge=self.ridge, pooled=self.pooled)

    def predict(self, folds: FoldStack) -> Answers:
        return _predict_in_blocks(
            folds,
            _gaussian_bytes(folds, full_covariance=True),
            lambda part: closed_form.mahalanobis(part, ridge=self.ridge, pooled=self.pooled),
            lambda scores: lead_over_the_rest(scores / 2),
        )


class NearestNeighbors(Classifier, name="knn"):
    """k nearest neighbours."""

    COST = 1

    neighbors: Count = 3

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return KNeighborsClassifier(min(self.neighbors, len(codes)), algorithm="brute")

    def predict(self, folds: FoldStack) -> Answers:
        fold_bytes = 24 * folds.train[0].numel() * folds.test.shape[1]
        if block_size(fold_bytes) == 1:
            return super().predict(folds)
        return _predict_in_blocks(
            folds,
            fold_bytes,
            lambda part: closed_form.nearest_neighbors(part, neighbors=self.neighbors),
            lambda votes: votes / votes.sum(-1, keepdims=True),
        )
