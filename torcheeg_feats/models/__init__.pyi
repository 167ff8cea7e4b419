from .discriminants import MahalanobisClassifier, RidgeQDA
from .forest import SmallSampleForest
from .networks.classifier import EEGClassifier
from .networks.early_stopping import KeepBest
from .networks.encoders import CompactEncoder, SpatialFilter

__all__ = [
    "CompactEncoder",
    "EEGClassifier",
    "KeepBest",
    "MahalanobisClassifier",
    "RidgeQDA",
    "SmallSampleForest",
    "SpatialFilter",
]
