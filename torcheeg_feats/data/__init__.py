"""Trials, the readers behind `load`, and the simulator."""

from torcheeg_feats._base.errors import DataWarning

from .loading import load
from .simulator import simulate
from .trials import Trials

__all__ = ["DataWarning", "Trials", "load", "simulate"]
