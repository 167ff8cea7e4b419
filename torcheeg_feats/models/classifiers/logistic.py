"""Logistic regression."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression

from torcheeg_feats._base.options import Positive

from .base import WeightedClassifier


class Logistic(WeightedClassifier, name="logistic"):
    """Logistic regression with an L2 penalty."""

    C: Positive = 1.0

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return LogisticRegression(
            C=self.C, class_weight=self.weights(codes, classes), max_iter=2000
        )
