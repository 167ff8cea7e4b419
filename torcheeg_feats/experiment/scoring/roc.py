"""ROC curves of held-out class scores, and the area under them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.metrics import roc_curve

from .predictions import FoldPredictions

_FALSE_POSITIVE_RATES = np.linspace(0, 1, 101)


def _told_apart(truth: np.ndarray, n_classes: int) -> np.ndarray:
    """List the classes that have a curve against the rest. Of two classes, the second stands for both."""
    present = np.unique(truth)
    if len(present) < 2:
        return present[:0]
    return present[1:] if n_classes == 2 else present


def area_under_curve(truth: np.ndarray, scores: np.ndarray) -> float:
    """The mean AUC of each class against the rest, or NaN if there is one class only."""
    classes = _told_apart(truth, scores.shape[1])
    if not len(classes):
        return np.nan
    members = truth[:, None] == classes
    n_members = members.sum(0)
    wins = (rankdata(scores[:, classes], axis=0) * members).sum(0) - n_members * (n_members + 1) / 2
    return float(np.mean(wins / (n_members * (len(truth) - n_members))))


def _by_subject(held_out: FoldPredictions) -> Iterator[np.ndarray]:
    return (held_out.subject == subject for subject in range(len(held_out.subjects)))


def areas(held_out: FoldPredictions, scores: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the overall AUC and each subject's. With a model per subject, the former is their mean."""
    truth = held_out.truth
    own = np.array([area_under_curve(truth[rows], scores[rows]) for rows in _by_subject(held_out)])
    return float(own.mean()) if held_out.per_subject else area_under_curve(truth, scores), own


def _true_positive_rates(members: np.ndarray, scores: np.ndarray) -> np.ndarray:
    false, true, _ = roc_curve(members, rankdata(scores))  # ranks, as a score can be infinite
    return np.interp(_FALSE_POSITIVE_RATES, false, true)


def roc_table(held_out: FoldPredictions, scores: np.ndarray) -> pd.DataFrame:
    """Each class's curve at fixed false positive rates; with a model per subject, the mean curve."""
    names, truth = held_out.problem.classes.names, held_out.truth
    parts = _by_subject(held_out) if held_out.per_subject else [np.ones(len(truth), bool)]
    curves: dict[int, list[np.ndarray]] = {}
    for rows in parts:
        for code in _told_apart(truth[rows], len(names)):
            curve = _true_positive_rates(truth[rows] == code, scores[rows, code])
            curves.setdefault(code, []).append(curve)
    return pd.DataFrame(
        {"class": names[code], "false_positive_rate": false, "true_positive_rate": true}
        for code in sorted(curves)
        for false, true in zip(_FALSE_POSITIVE_RATES, np.mean(curves[code], 0), strict=True)
    )
