"""Logistic regression."""

import numpy as np
import torch
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression

from torcheeg_feats._base.options import Positive
from torcheeg_feats.models.answers import UNSOLVED, Answers
from torcheeg_feats.models.newton import logistic_scores
from torcheeg_feats.models.stacks import FoldStack
from torcheeg_feats.selection.base import block_size

from .base import WeightedClassifier

# Past these sizes, Newton's steps cost more than scikit-learn's fit.
_MAX_WEIGHTS, _MAX_HESSIAN_TERMS = 128, 3_000_000
# Under a weaker penalty, or on larger values, scikit-learn stops well short of the best weights.
# Its fit is the one that a run saves, so it must then also be the one that is scored.
_MAX_C = 1
_MAX_MEAN_SQUARE = 100


class Logistic(WeightedClassifier, name="logistic"):
    """Logistic regression with an L2 penalty."""

    COST = 5

    C: Positive = 1.0

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        return LogisticRegression(
            C=self.C, class_weight=self.weights(codes, classes), max_iter=2000
        )

    def _predict_block(self, folds: FoldStack) -> Answers:
        out, n_classes, n_train = folds.unsolved(), len(folds.classes), folds.train.shape[1]
        costs = torch.from_numpy(self.C * self.sample_weights(folds)).to(folds.train.device)
        has_all = torch.nn.functional.one_hot(folds.labels, n_classes).amax(1).amin(-1) > 0
        most_weights = min(_MAX_WEIGHTS, (_MAX_HESSIAN_TERMS / n_train) ** 0.5)
        for count, width in enumerate(folds.widths.amax(0).tolist()):
            if (n_classes - 1) * (min(n_train, width) + 1) > most_weights:
                continue
            rows = folds.leading(count)
            suits = has_all & (rows[:, :n_train].square().mean(1).amax(-1) <= _MAX_MEAN_SQUARE)
            if suits.any():
                scores = logistic_scores(rows[suits], folds.labels[suits], costs[suits], n_classes)
                codes = scores.argmax(-1).masked_fill(scores.isnan().any(-1), UNSOLVED)
                where = suits.cpu().numpy(), count
                out.codes[where] = codes.cpu().numpy()
                out.scores[where] = scores.softmax(-1).cpu().numpy()
        return out

    def _predict_together(self, folds: FoldStack) -> Answers:
        if self.C > _MAX_C:
            return folds.unsolved()
        n_rows, d = folds.train.shape[1] + folds.test.shape[1], folds.train.shape[2]
        fold_bytes = 32 * (n_rows * (d + len(folds.classes) * _MAX_WEIGHTS) + _MAX_WEIGHTS**2)
        parts = folds.split(block_size(fold_bytes))
        return Answers.joined([self._predict_block(part) for part in parts])
