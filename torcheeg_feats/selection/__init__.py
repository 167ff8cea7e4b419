"""Filter selectors as scikit-learn transformers."""

from .effect_size import EffectSize
from .mrmr import MRMR
from .pruning import CorrelationPruner
from .relieff import ReliefF

__all__ = ["MRMR", "CorrelationPruner", "EffectSize", "ReliefF"]
