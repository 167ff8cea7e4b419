"""The base of every classifier that a config can name."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal, dataclass_transform

import numpy as np
import sklearn
from sklearn.base import BaseEstimator

from torcheeg_feats._base.options import Positive, validate_fields
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.answers import Answers, ScoreKind, estimator_answers
from torcheeg_feats.models.stacks import FoldStack, StackResult

from .training_queue import TrainingQueue

# Stands for a user's own code in the cache's keys. The user changes it with every edit.
Version = str | None


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Classifier:
    """A classifier's options. A subclass declares them as annotated attributes."""

    name: ClassVar[str]
    # The rough time of one fit, where that of a batched closed form is 1.
    COST: ClassVar[int] = 20
    TASKS: ClassVar[tuple[str, ...]] = ("classification",)

    def __init_subclass__(cls, *, name: str | None = None) -> None:
        dataclasses.dataclass(cls, frozen=True, kw_only=True)
        if name is not None:
            cls.name = name

    def __post_init__(self) -> None:
        validate_fields(self)

    @classmethod
    def option_names(cls) -> list[str]:
        """The options that a config may give."""
        return [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]

    def serves(self, task: str) -> bool:
        """Whether it does `classification` or `regression`."""
        return task in self.TASKS

    def is_stackable(self, extractor: FeatureExtractor) -> bool:
        """Whether it is a network whose models wait in the queue, to be trained many at a time."""
        return False

    def idle_options(self) -> Iterator[tuple[str, str]]:
        """Yield each option that is set but has no effect, with what it would need to have one."""
        return iter(())

    def estimator(self, codes: np.ndarray, classes: tuple[str, ...], seed: int) -> BaseEstimator:
        """An unfitted scikit-learn classifier for training rows with these class codes."""
        raise NotImplementedError

    def fit_fold(self, folds: FoldStack, fold: int, width: int) -> Any:
        """Fit the classifier to the leading `width` columns of one fold, to be saved."""
        x, codes = folds.train[fold, :, :width].cpu().numpy(), folds.labels[fold].cpu().numpy()
        return self.estimator(codes, folds.classes, folds.seed).fit(x, codes)

    def score_kind(self) -> ScoreKind | None:
        """Whether the class scores are probabilities or decision values; None if there are none."""
        return "p"

    def _predict_together(self, folds: FoldStack) -> Answers:
        """Predict what a batched solver can. The estimator takes whatever is left `UNSOLVED`."""
        return folds.unsolved()

    def _one_by_one(self, folds: FoldStack, known: Answers | None = None) -> Answers:
        def fit_predict(train: np.ndarray, codes: np.ndarray, test: np.ndarray) -> Answers:
            fitted = self.estimator(codes, folds.classes, folds.seed).fit(train, codes)
            return estimator_answers(fitted, test, len(folds.classes))

        return folds.one_by_one(fit_predict, self.score_kind(), known)

    def predict(self, folds: FoldStack) -> Answers:
        """The predicted class codes `(fold, count, sample)`, and the scores of the classes."""
        # The options are checked already, and checking them again takes longer than a small fit.
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            return self._one_by_one(folds, self._predict_together(folds))

    def start(self, folds: FoldStack, queue: TrainingQueue) -> Callable[[], StackResult]:
        """Begin the fits, and return a function for the result. A network may wait in the `queue`."""
        result = StackResult(self.predict(folds))
        return lambda: result


class WeightedClassifier(Classifier):
    """The base of the classifiers that take a `class_weight`."""

    class_weight: Literal["balanced"] | dict[str, Positive] | None = None

    def weights(self, codes: np.ndarray, classes: tuple[str, ...]) -> dict[int, float] | None:
        """The weight of each class code that is present."""
        if self.class_weight is None:
            return None
        present, sizes = np.unique(codes, return_counts=True)
        if self.class_weight == "balanced":
            return dict(zip(present.tolist(), (sizes.mean() / sizes).tolist(), strict=True))
        return {int(code): self.class_weight.get(classes[code], 1.0) for code in present}

    def sample_weights(self, folds: FoldStack) -> np.ndarray:
        """The weight `(fold, sample)` of each training row's class."""
        labels = folds.labels.cpu().numpy()
        out = np.ones(labels.shape)
        for weights, codes in zip(out, labels, strict=True):
            for code, weight in (self.weights(codes, folds.classes) or {}).items():
                weights[codes == code] = weight
        return out
