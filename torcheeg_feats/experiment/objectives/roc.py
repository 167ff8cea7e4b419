"""ROC curves of held-out class scores."""

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics import roc_curve

from .base import Columns
from .held_out import HeldOutTrials

_FALSE_POSITIVE_RATES = np.linspace(0, 1, 101)


def _true_positive_rates(is_member: np.ndarray, scores: np.ndarray) -> np.ndarray:
    false, true, _ = roc_curve(is_member, rankdata(scores))  # ranks, as a score can be infinite
    return np.interp(_FALSE_POSITIVE_RATES, false, true)


def roc_columns(held_out: HeldOutTrials, scores: np.ndarray) -> Columns:
    """Each class's curve at fixed false positive rates; with a model per subject, the mean curve."""
    names = held_out.labels.names
    parts = held_out.scored_together
    mean_curves = {}
    # A binary target gets one ROC curve, for class 1.
    for code in range(int(len(names) == 2), len(names)):
        curves = []
        for part in range(parts.max() + 1):
            is_member = held_out.codes[parts == part] == code
            if is_member.any() and not is_member.all():
                curves.append(_true_positive_rates(is_member, scores[parts == part, code]))
        if curves:
            mean_curves[names[code]] = np.mean(curves, 0)
    return {
        "class": np.repeat(np.array(list(mean_curves), object), len(_FALSE_POSITIVE_RATES)),
        "false_positive_rate": np.tile(_FALSE_POSITIVE_RATES, len(mean_curves)),
        "true_positive_rate": np.ravel(list(mean_curves.values())),
    }
