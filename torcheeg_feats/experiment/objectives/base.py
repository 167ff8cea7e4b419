"""The interface of an objective, and of the scorer that it makes for a split."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from torcheeg_feats._metrics import METRICS, Metric, Predicted
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.schema import Config, Target
from torcheeg_feats.features import Family
from torcheeg_feats.models.answers import Answers, ScoreKind
from torcheeg_feats.models.classifiers.base import Classifier

from .held_out import HeldOutTrials

Columns = dict[str, Any]


class Estimate(NamedTuple):
    """A candidate's score, with its baseline, 95 % interval and p-value."""

    score: float
    baseline: float
    baseline_per: str  # the groups within which the baseline is taken, or empty for none
    ci_low: float
    ci_high: float
    p_baseline: float  # NaN where even a perfect score would not be significant
    is_worse_than_guessing: bool = False


class PermutationTest(NamedTuple):
    """What the shuffled labels of a run can say about a design."""

    can_be_significant: bool  # the labels can be shuffled in enough distinct ways
    decides: bool  # and there are enough shuffles, so this exact test gives the verdict


class Scorer(ABC):
    """Scores the predictions for one target under one split, and compares them with a baseline."""

    def __init__(self, held_out: HeldOutTrials, metric_name: str) -> None:
        self.held_out = held_out
        self.metric = METRICS[metric_name]

    @abstractmethod
    def estimate(self, predicted: Predicted) -> Estimate:
        """The score, with its interval and its test against the baseline."""

    @abstractmethod
    def verdict(self, estimate: Estimate, p: float) -> str:
        """The value of the column `verdict`."""

    @abstractmethod
    def warnings(
        self, predicted: Predicted, permutations: PermutationTest, *, is_rebalanced: bool
    ) -> Iterator[str]:
        """Yield warnings about the headline's score, such as too little data for a verdict."""

    @abstractmethod
    def summary_columns(self, predicted: Predicted) -> Columns:
        """The columns of `summary` that only this objective has."""

    @abstractmethod
    def subject_columns(self, predicted: Predicted) -> Columns:
        """Each subject's `baseline`, and the columns of `subjects` that only this objective has."""

    @abstractmethod
    def prediction_columns(self, predicted: Predicted) -> Columns:
        """The columns `true` and `predicted` of the table `predictions`."""

    def paired_scores(self, predicted: Predicted) -> np.ndarray:
        """One score for each subject, for the paired tests between candidates."""
        return self.metric.compute(predicted, self.held_out.subject)

    def grid_columns(self, by_point: Predicted) -> Columns:
        """The columns of `grid` that only this objective has."""
        return {}

    def extra_tables(self, predicted: Predicted, *, is_headline: bool) -> dict[str, Columns]:
        """The rows of the tables that only this objective fills."""
        return {}

    def fold_weights(self, predicted: Predicted) -> np.ndarray:
        """How much each fold's choice of columns counts in the table `usage`."""
        return np.ones(self.held_out.fold.max() + 1)


@dataclass(frozen=True)
class Objective(ABC):
    """All that differs between predicting classes and predicting ratings.

    Attributes:
        metric_name: The metric that chooses grid points and decides the verdict.
        pool_windows: How a trial's prediction follows from those of its windows.
    """

    metric_name: str
    pool_windows: str

    task: ClassVar[str]
    label: ClassVar[str]  # what a trial has, as in "each subject has one class"
    missing_label: ClassVar[str]  # what it can lack, as in "3 trials have no class"
    label_groups: ClassVar[str]  # as in "the classes differ in length"
    # Whether shuffled labels with two values swapped are as good as the true ones.
    labels_may_swap: ClassVar[bool]

    @classmethod
    @abstractmethod
    def of(cls, config: Config) -> Self:
        """The objective with a config's settings."""

    @property
    def metric(self) -> Metric:
        """The metric of that name."""
        return METRICS[self.metric_name]

    # Planning

    @abstractmethod
    def labels(
        self, name: str, target: Target, table: pd.DataFrame, midpoints: Mapping[str, float]
    ) -> tuple[Classes, dict[str, float]]:
        """Read a target's labels from the trial table. Also return the threshold of each rating."""

    @abstractmethod
    def check_classifier(self, classifier: Classifier) -> None:
        """Refuse a model that cannot serve this objective."""

    def check_ranking(self, method: str) -> None:  # noqa: B027
        """Refuse a selector that cannot serve it."""

    def check_family(self, family: Family) -> None:  # noqa: B027
        """Refuse a feature family that cannot serve it."""

    @abstractmethod
    def idle_pooling(self, *, has_windows: bool) -> str | None:
        """Say what `pool_windows` would need to have an effect, or return None if it has one."""

    def label_warnings(self, codes: np.ndarray) -> Iterator[str]:
        """Yield warnings about how the labels are distributed."""
        return iter(())

    def has_one_trial_per_class(self, codes: np.ndarray, groups: np.ndarray) -> bool:
        """Whether no class occurs twice in any group."""
        return False

    @abstractmethod
    def why_constant(self, labels: Classes) -> str:
        """Explain why trials that all have one label cannot be scored."""

    def why_unsplittable(self, labels: Classes, groups: np.ndarray, kind: str) -> str | None:
        """Explain why holding out these groups cannot work, or return None."""
        return None

    def why_untrainable(
        self, labels: Classes, train: np.ndarray, test: np.ndarray, where: str
    ) -> str | None:
        """Explain why a predefined fold cannot work, or return None."""
        return None

    # Predicting

    @abstractmethod
    def predictions(self, answers: Answers) -> np.ndarray:
        """Take the predicted class codes or ratings out of a model's output."""

    @abstractmethod
    def class_names(self, labels: Classes) -> tuple[str, ...]:
        """The `classes` of a saved model."""

    # Attribution

    @abstractmethod
    def agreement_weights(
        self, truth: np.ndarray, training: np.ndarray, n_classes: int
    ) -> np.ndarray:
        """The weights `(trial, class)` of a model's outputs that give its agreement with the truth."""

    @abstractmethod
    def comparable_outputs(self, answers: Answers, kind: ScoreKind | None) -> np.ndarray:
        """A model's outputs `(trial, class)` on a scale that all models share."""

    # Scoring

    @abstractmethod
    def scorer(self, held_out: HeldOutTrials) -> Scorer:
        """Make the scorer for one target under one split."""

    @abstractmethod
    def describe_target(self, target: str, labels: Classes, cuts: Mapping[str, float]) -> str:
        """A sentence on the target, for the methods paragraph."""
