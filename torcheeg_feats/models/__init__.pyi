from .discriminants import MahalanobisClassifier, RidgeQDA
from .forest import SmallSampleForest
from .networks.augmentations import AddNoise, DropChannels, ShiftTime
from .networks.baselines import CCNN, DGCNN, EEGNet
from .networks.classifier import EEGClassifier
from .networks.early_stopping import KeepBest
from .networks.encoders import CompactEncoder, SpatialFilter
from .networks.whole_network import NetworkInput

__all__ = [
    "CCNN",
    "DGCNN",
    "AddNoise",
    "CompactEncoder",
    "DropChannels",
    "EEGClassifier",
    "EEGNet",
    "KeepBest",
    "MahalanobisClassifier",
    "NetworkInput",
    "RidgeQDA",
    "ShiftTime",
    "SmallSampleForest",
    "SpatialFilter",
]
