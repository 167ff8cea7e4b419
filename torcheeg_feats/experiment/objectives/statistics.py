"""The textbook intervals and tests."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.stats

CONFIDENCE = 0.95
# With fewer independent groups of trials, a t-test over them is not to be trusted.
MIN_GROUPS = 6
# Folds are not independent: any two held-out groups each help to train the model that tests the
# other. A chance likeness between them is thus counted twice, which can double the variance.
FOLD_VARIANCE_FACTOR = 2


def variance_factor(scored_together: np.ndarray) -> float:
    """How much the folds' dependence raises the variance over trials.

    Subjects with models of their own are independent. The more there are, the better their spread
    shows the true variance, and the less of the factor is needed.
    """
    return 1 + (FOLD_VARIANCE_FACTOR - 1) / (int(scored_together.max()) + 1)


def wilson_interval(share: float, n: float) -> tuple[float, float]:
    """Wilson's interval of a share of `n` independent trials."""
    z = scipy.stats.norm.ppf((1 + CONFIDENCE) / 2)
    share = min(share, 1)  # a sum of weights can pass it by rounding
    centre = share + z**2 / (2 * n)
    half = z * np.sqrt(share * (1 - share) / n + (z / (2 * n)) ** 2)
    return float((centre - half) / (1 + z**2 / n)), float((centre + half) / (1 + z**2 / n))


def wilson_p_value(share: float, baseline: float, n: float) -> float:
    """The chance of a share this far above `baseline`, by the test that Wilson's interval inverts."""
    if baseline > 1 - 1e-12:
        return 1.0
    return float(scipy.stats.norm.sf((share - baseline) / np.sqrt(baseline * (1 - baseline) / n)))


def error_of_sum(
    terms: np.ndarray, weights: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, int]:
    """The standard error of `weights @ terms`, where only whole groups are independent.

    `terms` are `(test, ...)` and the weights sum to 1. Also return the degrees of freedom.
    """
    _, group_of_test = np.unique(groups, return_inverse=True)
    n = group_of_test.max() + 1
    summing = scipy.sparse.csr_array((weights, (group_of_test, np.arange(len(groups)))))
    residuals = summing @ (terms - weights @ terms)
    return np.sqrt(np.square(residuals).sum(0) * n / max(n - 1, 1)), int(n - 1)


def holm(p: np.ndarray) -> np.ndarray:
    """Correct p-values for their number, by Holm's method."""
    order, corrected = np.argsort(p, kind="stable"), np.empty_like(p)
    corrected[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return corrected


class PairedTests(NamedTuple):
    """Paired t-tests, one per row of differences."""

    difference: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    p_value: np.ndarray
    p_holm: np.ndarray


def paired_tests(differences: np.ndarray) -> PairedTests:
    """Tests of differences `(comparison, subject)`, with Holm's correction over all of them."""
    n = differences.shape[1]
    mean, error = differences.mean(1), differences.std(1, ddof=1) / np.sqrt(n)
    has_spread = error > 1e-12
    p = 2 * scipy.stats.t.sf(np.abs(mean) / np.where(has_spread, error, 1), n - 1)
    # Without any spread t is undefined, so the sign test is used.
    p = np.where(has_spread, p, np.where(np.abs(mean) < 1e-12, 1, 0.5 ** (n - 1)))
    half = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, n - 1) * error
    return PairedTests(mean, mean - half, mean + half, p, holm(p))
