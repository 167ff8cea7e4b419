"""What a saved model has behind its features: one classifier, or a combination of several."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from torcheeg_feats.models.answers import Answers, estimator_answers, score_kind
from torcheeg_feats.models.combining import Weights, combined


def reduced(values: np.ndarray, arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Apply the scaling and any PCA."""
    x = (values - arrays["center"]) * arrays["factor"]
    return (x - arrays["pca_mean"]) @ arrays["pca_axes"] if "pca_axes" in arrays else x


class Head(NamedTuple):
    """A fitted pipeline: the positions of its columns, its scaling and PCA, and its classifier."""

    columns: np.ndarray
    arrays: dict[str, np.ndarray]
    classifier: Any


@dataclass(frozen=True)
class CombinedHeads:
    """Several fitted pipelines, and the weights of their scores."""

    method: str
    heads: tuple[Head, ...]
    weights: Weights

    def answers(
        self, values: np.ndarray, n_classes: int, pool: Callable[[Answers], Answers]
    ) -> Answers:
        """Pool each head's answers over the windows of a trial, and then combine them."""
        scores = [
            pool(estimator_answers(fitted, reduced(values[:, own], arrays), n_classes)).scores
            for own, arrays, fitted in self.heads
        ]
        kinds = [score_kind(head.classifier) for head in self.heads]
        return combined(self.method, scores, kinds, self.weights)
