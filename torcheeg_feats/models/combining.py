"""Weighing the class scores of several classifiers, by how they did on held-out trials."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize
from scipy.special import log_softmax, softmax

from .answers import Answers

# One answer that is sure and wrong must not outweigh all the others.
_LEAST_PROBABILITY = 1e-8
_MOST_DECISION = 1e6


def as_evidence(scores: Sequence[np.ndarray], kinds: Sequence[str | None]) -> np.ndarray:
    """Stack log probabilities or decision values `(sample, class, member)`, centred over classes."""
    parts = []
    for own, kind in zip(scores, kinds, strict=True):
        if kind == "p":
            parts.append(np.log(own.clip(_LEAST_PROBABILITY)))
        else:  # a class that training lacked has minus infinity
            lowest = np.where(np.isfinite(own), own, np.inf).min(-1, keepdims=True)
            parts.append(
                np.where(own == -np.inf, lowest - 1, own).clip(-_MOST_DECISION, _MOST_DECISION)
            )
    stacked = np.stack(parts, -1)
    return stacked - stacked.mean(1, keepdims=True)


def stacking_weights(
    evidence: np.ndarray, truth: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit one positive factor per member, under which the softmax of the summed evidence is likeliest.

    Return the factors, and each member's share. Each member's evidence is first brought to a spread
    of 1. Its weight w then has the prior w exp(-w), which keeps the weights alike where trials are few.
    """
    spreads = np.sqrt(np.mean(evidence**2, (0, 1)))
    spreads[spreads == 0] = np.inf
    unit, is_true = evidence / spreads, truth[:, None] == np.arange(evidence.shape[1])

    def loss_and_slope(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(unit @ weights, 1)
        slope = np.einsum("n,nc,ncm->m", costs, np.exp(logs) - is_true, unit) + 1 - 1 / weights
        return np.sum(weights - np.log(weights)) - costs @ logs[is_true], slope

    start = np.full(len(spreads), 1 / len(spreads))
    weights = scipy.optimize.minimize(
        loss_and_slope, start, jac=True, bounds=[(1e-9, None)] * len(start), tol=1e-13
    ).x
    return weights / spreads, weights / weights.sum()


def combined(
    method: str, scores: Sequence[np.ndarray], kinds: Sequence[str | None], factors: np.ndarray
) -> Answers:
    """Combine the members' scores `(sample, class)` into probabilities."""
    if method == "average":
        return Answers.highest(np.stack(scores, -1) @ factors)
    return Answers.highest(softmax(as_evidence(scores, kinds) @ factors, 1))
