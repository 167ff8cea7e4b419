"""A user's own scikit-learn classifier."""

import numpy as np
from sklearn.base import BaseEstimator, clone, is_regressor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.models.answers import Answers, ScoreKind, score_kind
from torcheeg_feats.models.stacks import FoldStack

from .base import Classifier, Version


class UserEstimator(Classifier):
    """A scikit-learn estimator passed in from Python. A classifier sees class codes as labels."""

    template: BaseEstimator
    version: Version = None

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        estimator = clone(self.template)
        unseeded = [
            k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
        ]
        return estimator.set_params(**dict.fromkeys(unseeded, seed))

    def serves(self, task: str) -> bool:
        return is_regressor(self.template) == (task == "regression")

    def score_kind(self) -> ScoreKind | None:
        return score_kind(self.template)

    def predict(self, folds: FoldStack) -> Answers:
        try:
            return self._one_by_one(folds)
        except ValueError as error:
            raise InputError(f"{type(self.template).__name__} refused a fold: {error}") from error
