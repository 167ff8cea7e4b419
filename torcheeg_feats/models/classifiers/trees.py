"""Random forests."""

from typing import Literal

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.ensemble import RandomForestClassifier

from torcheeg_feats._base.options import Count
from torcheeg_feats.models.answers import Answers, among_all_classes
from torcheeg_feats.models.forest import SmallSampleForest, votes_of_trees
from torcheeg_feats.models.stacks import FoldStack

from .base import WeightedClassifier

# Past this many training rows, the node arrays of 1,000 trees outgrow their worth. Fewer trees
# can take more rows.
MAX_SMALL_FOREST_SAMPLES = 2000
_MAX_ROOM = 5


class Forest(WeightedClassifier, name="forest"):
    """A random forest: ours for small samples, scikit-learn's for large ones or on request."""

    trees: Count = 1000
    implementation: Literal["auto", "sklearn"] = "auto"

    def _uses_small_forest(self, n_samples: int) -> bool:
        room = min(max(1000 / self.trees, 1), _MAX_ROOM)
        return self.implementation == "auto" and n_samples <= room * MAX_SMALL_FOREST_SAMPLES

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        forest = (
            SmallSampleForest if self._uses_small_forest(len(codes)) else RandomForestClassifier
        )
        return forest(self.trees, class_weight=self.weights(codes, classes), random_state=seed)

    def predict(self, folds: FoldStack) -> Answers:
        if not self._uses_small_forest(folds.train.shape[1]):
            return super().predict(folds)

        def fit_predict(train: np.ndarray, codes: np.ndarray, test: np.ndarray) -> Answers:
            by_code = self.weights(codes, folds.classes)
            weights = None if by_code is None else np.array([by_code[code] for code in codes])
            votes = votes_of_trees(train, codes, self.trees, weights, folds.seed, test)
            shares, present = votes / self.trees, np.arange(votes.shape[1])
            return Answers(
                votes.argmax(1), among_all_classes(shares, present, len(folds.classes), "p")
            )

        return folds.one_by_one(fit_predict, "p")
