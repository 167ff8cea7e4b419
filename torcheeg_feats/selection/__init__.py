"""Filter selectors as scikit-learn transformers, and differentiable selectors as modules."""

from .effect_size import EffectSize
from .gate_selector import GateSelector
from .gates import ConcreteTopK, Gate, HardConcreteGates, StochasticGates
from .mrmr import MRMR
from .pruning import CorrelationPruner
from .relieff import ReliefF

__all__ = [
    "MRMR",
    "ConcreteTopK",
    "CorrelationPruner",
    "EffectSize",
    "Gate",
    "GateSelector",
    "HardConcreteGates",
    "ReliefF",
    "StochasticGates",
]
