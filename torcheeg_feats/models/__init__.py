"""Classical classifiers that scikit-learn lacks or has only in a slower form, and the networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .discriminants import MahalanobisClassifier, RidgeQDA
from .forest import SmallSampleForest
from .networks.encoders import CompactEncoder, SpatialFilter

if TYPE_CHECKING:
    from .networks.classifier import EEGClassifier
    from .networks.early_stopping import KeepBest

__all__ = [
    "CompactEncoder",
    "EEGClassifier",
    "KeepBest",
    "MahalanobisClassifier",
    "RidgeQDA",
    "SmallSampleForest",
    "SpatialFilter",
]

_HOMES = {"EEGClassifier": "networks.classifier", "KeepBest": "networks.early_stopping"}


def __getattr__(name: str) -> Any:
    # Imported on use: Lightning takes several seconds.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
