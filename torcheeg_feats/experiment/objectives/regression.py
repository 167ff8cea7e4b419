"""Predicting ratings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import scipy.stats

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._metrics import METRICS, Predicted, means_by_part
from torcheeg_feats.data.labels import Classes, column_ratings
from torcheeg_feats.experiment.config.schema import Config, Target
from torcheeg_feats.features import Family
from torcheeg_feats.features._core.family import FittedFamily
from torcheeg_feats.models.answers import Answers, ScoreKind
from torcheeg_feats.models.classifiers import classifiers_for
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.report.verdict import decide_error_verdict

from .base import Columns, Estimate, Objective, PermutationTest, Scorer
from .held_out import HeldOutTrials
from .statistics import CONFIDENCE, MIN_GROUPS, error_of_sum, variance_factor
from .target_columns import rules_of

_SELECTORS_OF_RATINGS = ("cohen", "mrmr")
_TINY = 1e-300  # keeps a perfect prediction from dividing by 0


def _training_means(held_out: HeldOutTrials) -> np.ndarray:
    """For each test, the mean rating of its stratum's training trials, or else of all of them."""
    stratum_of_row, _ = held_out.stratum_of_row
    n_strata = stratum_of_row.max() + 1
    means = []
    for part in held_out.parts:
        ratings = held_out.labels.values(part.codes)
        strata = stratum_of_row[part.trials]
        for train, test in part.folds:
            sums = np.bincount(strata[train], ratings[train], n_strata)
            sizes = np.bincount(strata[train], minlength=n_strata)
            stratum_means = np.where(sizes > 0, sums / sizes.clip(1), ratings[train].mean())
            means.append(stratum_means[strata[test]])
    return np.concatenate(means)


class RatingScorer(Scorer):
    """Scores predicted ratings by their RMSE, for which no constant does better than the mean."""

    def _rmse(self, predicted: Predicted) -> float:
        return float(self.metric.overall(predicted, self.held_out.scored_together))

    @cached_property
    def _baseline(self) -> tuple[Predicted, str]:
        """The predictions of the mean predictor, and the groups within which it takes its mean.

        That is the mean of each model's test trials. Where a model could recognise a stratum, it is
        the training mean of that stratum, if this does better.
        """
        held_out = self.held_out
        models, model_kind = held_out.models
        ratings = held_out.labels.values(held_out.codes)
        constant = held_out.predicted(means_by_part(ratings, models)[models])
        by_stratum = held_out.predicted(_training_means(held_out))
        if self._rmse(by_stratum) < self._rmse(constant):
            return by_stratum, held_out.stratum_kind
        return constant, model_kind

    @property
    def _has_enough_groups(self) -> bool:
        return len(np.unique(self.held_out.independent_groups)) >= MIN_GROUPS

    def _standard_errors(self, terms: np.ndarray) -> list[tuple[float, int]]:
        """The standard error of the tests' mean and its degrees of freedom, over trials and subjects."""
        held_out = self.held_out
        weights = held_out.weights(balanced=False)
        inflation = np.sqrt(variance_factor(held_out.scored_together))
        errors = []
        for groups in (held_out.independent_groups, held_out.subject):
            error, degrees = error_of_sum(terms, weights, groups)
            if degrees > 0:
                errors.append((float(error) * inflation, degrees))
        return errors

    def _squared_errors(self, predicted: Predicted) -> tuple[np.ndarray, np.ndarray]:
        """Each test's squared error, and the RMSE of the tests that it is scored with."""
        parts = self.held_out.scored_together
        squares = (predicted.values - predicted.truth) ** 2
        return squares, np.sqrt(means_by_part(squares, parts))[parts].clip(_TINY)

    def _half_width(self, predicted: Predicted) -> float:
        squares, rmse = self._squared_errors(predicted)
        # The delta method: to first order, the RMSE is the mean of these terms.
        errors = self._standard_errors((squares / rmse + rmse) / 2)
        quantile = (1 + CONFIDENCE) / 2
        widths = [error * scipy.stats.t.ppf(quantile, degrees) for error, degrees in errors]
        return max(widths, default=np.nan)

    def _p_value(self, predicted: Predicted) -> float:
        """Twice the larger one-sided p of two paired t-tests, over trials and over subjects."""
        baseline, _ = self._baseline
        squares, rmse = self._squared_errors(predicted)
        baseline_squares, baseline_rmse = self._squared_errors(baseline)
        gain = self._rmse(baseline) - self._rmse(predicted)
        # The mean of these terms is the gain, because a - b = (a^2 - b^2) / (a + b).
        errors = self._standard_errors((baseline_squares - squares) / (baseline_rmse + rmse))
        p = max(scipy.stats.t.sf(gain / max(error, _TINY), degrees) for error, degrees in errors)
        return min(2 * float(p), 1)

    def estimate(self, predicted: Predicted) -> Estimate:
        baseline, baseline_per = self._baseline
        score = self._rmse(predicted)
        half_width = self._half_width(predicted)
        return Estimate(
            score,
            self._rmse(baseline),
            baseline_per,
            ci_low=float(np.maximum(score - half_width, 0)),
            ci_high=score + half_width,
            p_baseline=self._p_value(predicted) if self._has_enough_groups else np.nan,
        )

    def verdict(self, estimate: Estimate, p: float) -> str:
        return decide_error_verdict(estimate.score, estimate.baseline, p)

    def warnings(
        self, predicted: Predicted, permutations: PermutationTest, *, is_rebalanced: bool
    ) -> Iterator[str]:
        if not (self._has_enough_groups or permutations.decides):
            yield (
                f"under {self.held_out.scheme} there are too few independent trials or subjects "
                "for a verdict. Add data."
            )

    def summary_columns(self, predicted: Predicted) -> Columns:
        baseline, _ = self._baseline
        return {"baseline_mae": METRICS["mae"].overall(baseline, self.held_out.scored_together)}

    def subject_columns(self, predicted: Predicted) -> Columns:
        baseline, _ = self._baseline
        return {
            "baseline_mae": METRICS["mae"].compute(baseline, self.held_out.subject),
            "baseline": self.metric.compute(baseline, self.held_out.subject),
        }

    def prediction_columns(self, predicted: Predicted) -> Columns:
        return {"true": predicted.truth, "predicted": predicted.values}


@dataclass(frozen=True)
class Regression(Objective):
    """Each trial has a number. A model has one output, which takes the place of the class scores."""

    metric_name: str = "rmse"
    pool_windows: str = "mean"

    task = "regression"
    label = "rating"
    missing_label = "value"
    label_groups = "low and high ratings"
    labels_may_swap = False

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls()

    def labels(
        self, name: str, target: Target, table: pd.DataFrame, midpoints: Mapping[str, float]
    ) -> tuple[Classes, dict[str, float]]:
        if target.threshold is not None or target.classes or rules_of(name, target, table):
            raise InputError(
                "a threshold, rules or classes make classes, which a regression lacks. Name a "
                "rating alone, as in targets=[valence]."
            )
        return column_ratings(table, target.column or name), {}

    def check_classifier(self, classifier: Classifier) -> None:
        if not classifier.serves(self.task):
            raise InputError(
                f"this model does no regression. Choose from: {listing(classifiers_for(self.task))}."
            )
        if getattr(classifier, "class_weight", None) is not None:
            raise InputError("a regression has no classes to weigh. Set its class_weight to null.")

    def check_ranking(self, method: str) -> None:
        if method not in _SELECTORS_OF_RATINGS:
            raise InputError(
                f"{method} needs classes. For a regression, use {' or '.join(_SELECTORS_OF_RATINGS)}."
            )

    def check_family(self, family: Family) -> None:
        if isinstance(family, FittedFamily) and family.needs_labels:
            raise InputError(
                f"{family.name} learns from classes, which a regression lacks. Use a plain "
                "tangent_space in its place."
            )

    def idle_pooling(self, *, has_windows: bool) -> str | None:
        return "classes, since the ratings of windows are always averaged"

    def why_constant(self, labels: Classes) -> str:
        return "one rating only; if each subject has one, try split.scheme=leave_one_subject_out"

    def predictions(self, answers: Answers) -> np.ndarray:
        return answers.scores[..., 0]

    def class_names(self, labels: Classes) -> tuple[str, ...]:
        return ()

    def agreement_weights(
        self, truth: np.ndarray, training: np.ndarray, n_classes: int
    ) -> np.ndarray:
        return (truth[:, None] - training.mean()) / (training.var() or 1)

    def comparable_outputs(self, answers: Answers, kind: ScoreKind | None) -> np.ndarray:
        return answers.scores

    def scorer(self, held_out: HeldOutTrials) -> Scorer:
        return RatingScorer(held_out, self.metric_name)

    def describe_target(self, target: str, labels: Classes, cuts: Mapping[str, float]) -> str:
        return f"The target {target} was predicted as a number."
