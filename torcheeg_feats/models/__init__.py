"""Classifiers that scikit-learn lacks, or has only in a slower form."""

from .discriminants import MahalanobisClassifier, RidgeQDA
from .forest import SmallSampleForest

__all__ = ["MahalanobisClassifier", "RidgeQDA", "SmallSampleForest"]
