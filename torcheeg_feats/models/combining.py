"""Weighing the class scores of several classifiers, by how they did on held-out trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import log_softmax, softmax

from .answers import Answers

# One answer that is sure and wrong must not outweigh all the others.
_MIN_PROBABILITY = 1e-8
_MAX_DECISION = 1e6


def as_evidence(scores: Sequence[np.ndarray], kinds: Sequence[str | None]) -> np.ndarray:
    """Stack log probabilities or decision values `(sample, class, member)`, centred over classes."""
    parts = []
    for values, kind in zip(scores, kinds, strict=True):
        if kind == "p":
            parts.append(np.log(values.clip(_MIN_PROBABILITY)))
        else:  # a class that training lacked has minus infinity
            lowest = np.where(np.isfinite(values), values, np.inf).min(-1, keepdims=True)
            parts.append(
                np.where(values == -np.inf, lowest - 1, values).clip(-_MAX_DECISION, _MAX_DECISION)
            )
    stacked = np.stack(parts, -1)
    return stacked - stacked.mean(1, keepdims=True)


class Weights(NamedTuple):
    """How to combine some classifiers."""

    factors: np.ndarray  # per member, what multiplies its scores
    offsets: np.ndarray  # per class
    shares: np.ndarray  # per member, its share of the weight

    @classmethod
    def equal(cls, n_members: int, n_classes: int) -> "Weights":
        """Give all members the same weight."""
        shares = np.full(n_members, 1 / n_members)
        return cls(shares, np.zeros(n_classes), shares)


def stacking_weights(
    evidence: np.ndarray,
    truth: np.ndarray,
    sample_weights: np.ndarray,
    used: list[int],
    known: np.ndarray,
) -> Weights:
    """Fit a positive weight for each member in use, and an offset for each class, by log loss.

    Each member's evidence is first brought to a spread of 1. Of M members, each weight w then has
    the prior w^(1/M) exp(-w), which keeps it above 0 without favouring many useless members.

    `known` says of each class whether the members had learned it when they gave this evidence. Other
    classes are left out of the fit, and no class then gets an offset.
    """
    n_used, n_classes, rows = len(used), known.sum(), known[truth]
    factors, shares = np.zeros((2, evidence.shape[-1]))
    if n_classes < 2:
        factors[used] = shares[used] = 1 / n_used
        return Weights(factors, np.zeros(len(known)), shares)
    seen, sample_weights = evidence[rows][:, known][..., used], sample_weights[rows]
    seen -= seen.mean(1, keepdims=True)
    means = np.average(seen, 0, sample_weights) * known.all()
    spreads = np.sqrt(np.mean((seen - means) ** 2, (0, 1)))
    spreads[spreads < 1e-12] = np.inf
    unit, is_true = (seen - means) / spreads, truth[rows, None] == np.flatnonzero(known)

    def loss_and_gradient(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        weights, offsets = unknowns[:n_used], unknowns[n_used:]
        logs = log_softmax(unit @ weights + offsets, 1)
        errors = sample_weights[:, None] * (np.exp(logs) - is_true)
        prior = np.sum(weights - np.log(weights) / n_used) + offsets @ offsets / 2
        of_weights = np.einsum("nc,ncm->m", errors, unit) + 1 - 1 / (n_used * weights)
        return prior - sample_weights @ logs[is_true], np.append(
            of_weights, errors.sum(0) + offsets
        )

    start = np.append(np.full(n_used, 1 / n_used), np.zeros(n_classes))
    bounds = [(1e-9, np.inf)] * n_used + [(-np.inf, np.inf)] * n_classes
    best = scipy.optimize.minimize(loss_and_gradient, start, jac=True, bounds=bounds, tol=1e-13).x
    factors[used], shares[used] = best[:n_used] / spreads, best[:n_used] / best[:n_used].sum()
    offsets = best[n_used:] - means @ factors[used] if known.all() else np.zeros(len(known))
    return Weights(factors, offsets, shares)


def combined(
    method: str, scores: Sequence[np.ndarray], kinds: Sequence[str | None], weights: Weights
) -> Answers:
    """Combine the members' scores `(sample, class)` into probabilities."""
    if method == "average":
        return Answers.highest(np.stack(scores, -1) @ weights.factors)
    evidence = as_evidence(scores, kinds)
    return Answers.highest(softmax(evidence @ weights.factors + weights.offsets, 1))
