"""Trials, the readers behind `load`, and the simulator."""

from .loading import load
from .simulator import simulate
from .trials import DataWarning, Trials

__all__ = ["DataWarning", "Trials", "load", "simulate"]
