"""Fitted models. An estimator, a network and a combination predict, save and load themselves alike."""

from .base import Predictor, load_predictor, predictor_of
from .combination import CombinedPredictor
from .estimator import EstimatorPredictor
from .network import NetworkPredictor

__all__ = [
    "CombinedPredictor",
    "EstimatorPredictor",
    "NetworkPredictor",
    "Predictor",
    "load_predictor",
    "predictor_of",
]
