"""Scores from confusion counts, and their uncertainty over subjects."""

from typing import NamedTuple

import numpy as np
import scipy.stats

CONFIDENCE = 0.95


def _mean_where(values: np.ndarray, where: np.ndarray) -> np.ndarray:
    return (values * where).sum(-1) / where.sum(-1)


def metrics(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """The scores of counts `(..., true, predicted)`, as scikit-learn defines them."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)
    true, predicted = confusion.sum(-1), confusion.sum(-2)
    seen = true + predicted > 0
    return {
        "accuracy": hits.sum(-1) / true.sum(-1),
        "balanced_accuracy": _mean_where(hits / np.maximum(true, 1), true > 0),
        "macro_f1": _mean_where(2 * hits / np.maximum(true + predicted, 1), seen),
        "macro_precision": _mean_where(hits / np.maximum(predicted, 1), seen),
    }


def _between_subjects(values: np.ndarray, weights: np.ndarray) -> float:
    """The standard error of a weighted mean whose subjects are independent."""
    n, shares = len(values), weights / weights.sum()
    return float(np.sqrt(n / (n - 1) * np.sum((shares * (values - shares @ values)) ** 2)))


def interval(accuracies: np.ndarray, weights: np.ndarray, n_trials: int) -> tuple[float, float]:
    """A t interval over subjects, widened to Wilson's over trials where that is wider.

    A few subjects can agree by luck, and one subject has no spread at all.
    """
    mean = float(np.average(accuracies, weights=weights))
    z = scipy.stats.norm.ppf((1 + CONFIDENCE) / 2)
    centre = (mean + z**2 / (2 * n_trials)) / (1 + z**2 / n_trials)
    half = (
        z
        * np.sqrt(mean * (1 - mean) / n_trials + (z / (2 * n_trials)) ** 2)
        / (1 + z**2 / n_trials)
    )
    low, high = centre - half, centre + half
    if len(accuracies) > 1:
        t = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(accuracies) - 1)
        half = t * _between_subjects(accuracies, weights)
        low, high = min(low, mean - half), max(high, mean + half)
    return max(float(low), 0.0), min(float(high), 1.0)


def baseline_p_value(
    accuracies: np.ndarray, baselines: np.ndarray, weights: np.ndarray, n_trials: int
) -> float:
    """Two-sided: the larger p of a paired t-test over subjects and a binomial test over trials."""
    accuracy, baseline = np.average([accuracies, baselines], axis=1, weights=weights)
    p = scipy.stats.binomtest(round(accuracy * n_trials), n_trials, min(baseline, 1)).pvalue
    if len(accuracies) > 1 and (error := _between_subjects(accuracies - baselines, weights)) > 0:
        p = max(p, 2 * scipy.stats.t.sf(abs(accuracy - baseline) / error, len(accuracies) - 1))
    return float(p)


class Paired(NamedTuple):
    """Paired t-tests, one per row of differences."""

    difference: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    p_value: np.ndarray
    p_holm: np.ndarray


def paired_tests(differences: np.ndarray) -> Paired:
    """Tests of differences `(comparison, subject)`, with Holm's correction over all of them."""
    n = differences.shape[1]
    mean, error = differences.mean(1), differences.std(1, ddof=1) / np.sqrt(n)
    has_spread = error > 1e-12
    p = 2 * scipy.stats.t.sf(np.abs(mean) / np.where(has_spread, error, 1), n - 1)
    # Without any spread t is undefined, and the sign test speaks instead.
    p = np.where(has_spread, p, np.where(np.abs(mean) < 1e-12, 1, 0.5 ** (n - 1)))
    order = np.argsort(p, kind="stable")
    holm = np.empty_like(p)
    holm[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    half = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, n - 1) * error
    return Paired(mean, mean - half, mean + half, p, holm)
