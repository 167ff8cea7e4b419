"""Many small support vector machines, by sequential minimal optimisation.

The choice of each pair follows Fan, Chen and Lin (2005). The tolerance, the order of the samples
and the float32 kernel values are those of scikit-learn's `SVC`, so that both stop at the same place.
"""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled

_TOLERANCE = 1e-3
_MIN_CURVATURE = 1e-12
# A problem that needs more work than this gains from scikit-learn's shrinking.
_MIN_STEPS_PER_SAMPLE, _MAX_VISITS = 5, 1_000_000


@compiled
def _solve(
    products: np.ndarray, diagonal: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, float]:
    """Find the signed weights, each from `low` to `high`, and the intercept, which is NaN on failure."""
    n = len(low)
    weights, gains = np.zeros(n), np.empty(n)
    residuals = np.where(high > 0, 1.0, -1.0)  # each label less its margin, without the intercept
    for _ in range(max(_MIN_STEPS_PER_SAMPLE * n, _MAX_VISITS // n)):
        i, most, least = 0, -np.inf, np.inf
        for t in range(n):
            rising = residuals[t] if weights[t] < high[t] else -np.inf
            falling = residuals[t] if weights[t] > low[t] else np.inf
            i = t if rising >= most else i
            most, least = max(most, rising), min(least, falling)
        if most - least < _TOLERANCE:
            is_free = (weights > low) & (weights < high)
            return weights, residuals[is_free].mean() if is_free.any() else (most + least) / 2
        for t in range(n):
            curvature = diagonal[i] + diagonal[t] - 2.0 * products[i, t]
            gap = most - residuals[t]
            gain = gap * gap / (curvature if curvature > 0 else _MIN_CURVATURE)
            gains[t] = gain if (gap > 0) & (weights[t] > low[t]) else -1.0
        j, best = 0, -1.0
        for t in range(n):
            j = t if gains[t] >= best else j
            best = max(best, gains[t])
        curvature = diagonal[i] + diagonal[j] - 2.0 * products[i, j]
        room_i, room_j = high[i] - weights[i], weights[j] - low[j]
        step = (most - residuals[j]) / (curvature if curvature > 0 else _MIN_CURVATURE)
        step = min(step, room_i, room_j)
        weights[i] = high[i] if step == room_i else weights[i] + step
        weights[j] = low[j] if step == room_j else weights[j] - step
        for t in range(n):
            residuals[t] -= step * (np.float64(products[i, t]) - np.float64(products[j, t]))
    return weights, np.nan


@compiled
def _margins(
    products: np.ndarray, first: np.ndarray, second: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """Fit one machine to two sets of training rows. Its test margins are positive for the first."""
    rows, n_train = np.concatenate((first, second)), products.shape[1]
    n = len(rows)
    own, diagonal, low, high = np.empty((n, n), np.float32), np.empty(n), np.zeros(n), np.zeros(n)
    for a in range(n):
        diagonal[a] = products[rows[a], rows[a]]
        if a < len(first):
            high[a] = costs[rows[a]]
        else:
            low[a] = -costs[rows[a]]
        for b in range(n):
            own[a, b] = products[rows[a], rows[b]]
    weights, intercept = _solve(own, diagonal, low, high)
    margins = np.full(len(products) - n_train, intercept)
    for sample in range(len(margins)):
        for a in range(n):
            margins[sample] += weights[a] * products[n_train + sample, rows[a]]
    return margins


@compiled
def _votes_and_margins(
    products: np.ndarray, labels: np.ndarray, costs: np.ndarray, one_against_all: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return what decides the class `(test sample, class)`, and the sum of each class's margins."""
    present = np.flatnonzero(np.bincount(labels))
    votes = np.full((len(products) - len(labels), present[-1] + 1), -np.inf)
    for c in present:
        votes[:, c] = 0
    sums = votes.copy()
    for c in present:
        own = np.flatnonzero(labels == c)
        if one_against_all and len(present) > 2:
            votes[:, c] = -_margins(products, np.flatnonzero(labels != c), own, costs)
            sums[:, c] = votes[:, c]
            continue
        for other in present[present > c]:
            margins = _margins(products, own, np.flatnonzero(labels == other), costs)
            wins = (margins > 0) + 0 * margins  # NaN stays NaN
            votes[:, c] += wins
            votes[:, other] += 1 - wins
            sums[:, c] += margins
            sums[:, other] -= margins
    if len(present) > 2 and not one_against_all:
        for c in present:  # as in scikit-learn, the margins order only classes of equal votes
            sums[:, c] = votes[:, c] + sums[:, c] / (3 * (np.abs(sums[:, c]) + 1))
    return votes, sums


@Kernel
def classify(
    products: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    one_against_all: bool,
    out: np.ndarray,
    decisions: np.ndarray,
) -> None:
    """Predict class codes `(fold, test sample)`, or -1 in a fold that could not be solved.

    `products` (fold, training then test sample, training sample) holds the kernel's values, and
    `costs` each training sample's C. `decisions` (fold, test sample, class) gets the decision values.
    """
    for fold in prange(len(out)):
        votes, own = _votes_and_margins(products[fold], labels[fold], costs[fold], one_against_all)
        for sample in range(len(votes)):
            out[fold, sample] = -1 if np.isnan(votes[sample]).any() else votes[sample].argmax()
            for c in range(decisions.shape[2]):
                decisions[fold, sample, c] = own[sample, c] if c < own.shape[1] else -np.inf
