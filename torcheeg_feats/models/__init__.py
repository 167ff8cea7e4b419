"""Classical classifiers that scikit-learn lacks or has only in a slower form, and the networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import neural  # noqa: F401  (registers `neural` among the classifiers)
from .discriminants import MahalanobisClassifier, RidgeQDA
from .encoders import CompactEncoder, SpatialFilter
from .forest import SmallSampleForest

if TYPE_CHECKING:
    from .network import EEGClassifier
    from .training import KeepBest

__all__ = [
    "CompactEncoder",
    "EEGClassifier",
    "KeepBest",
    "MahalanobisClassifier",
    "RidgeQDA",
    "SmallSampleForest",
    "SpatialFilter",
]

_HOMES = {"EEGClassifier": "network", "KeepBest": "training"}


def __getattr__(name: str) -> Any:
    # Imported on use: Lightning takes several seconds.
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
