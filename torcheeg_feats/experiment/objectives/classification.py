"""Predicting classes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from torcheeg_feats._base.errors import InputError, joined, listing
from torcheeg_feats._metrics import METRICS, Predicted, confusion_counts
from torcheeg_feats.data import labels as label_reading
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.schema import Config, Target
from torcheeg_feats.experiment.splitting.groups import count_distinct
from torcheeg_feats.experiment.splitting.splits import DRAWN_SCHEMES
from torcheeg_feats.models.answers import Answers, ScoreKind
from torcheeg_feats.models.classifiers import classifiers_for
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.report.verdict import SIGNIFICANCE, decide_verdict, percent

from .accuracy_test import AccuracyTest
from .base import Columns, Estimate, Objective, PermutationTest, Scorer
from .held_out import HeldOutTrials
from .roc import roc_columns
from .shuffle_test import ShuffleTest
from .target_columns import columns_of, rules_of

# Accuracy gets a warning where the largest class's share lies this far above an equal one.
_MAX_IMBALANCE = 0.2
# With fewer, two equal classes need over 72 % to be above the baseline.
_MIN_EFFECTIVE_TRIALS = 20


class ClassScorer(Scorer):
    """Scores predicted classes."""

    def __init__(self, held_out: HeldOutTrials, metric_name: str) -> None:
        super().__init__(held_out, metric_name)
        self._names = np.array(held_out.labels.names, object)
        self._accuracy_test = AccuracyTest(held_out, balanced=False)
        self._test: AccuracyTest | ShuffleTest
        if self.metric.counts_hits:
            self._test = AccuracyTest(held_out, balanced=self.metric.balances_classes)
        else:
            self._test = ShuffleTest(held_out, self.metric)

    def estimate(self, predicted: Predicted) -> Estimate:
        return self._test.estimate(predicted)

    def verdict(self, estimate: Estimate, p: float) -> str:
        return decide_verdict(estimate.score, estimate.baseline, p)

    def paired_scores(self, predicted: Predicted) -> np.ndarray:
        return self._test.paired_scores(predicted)

    def warnings(
        self, predicted: Predicted, permutations: PermutationTest, *, is_rebalanced: bool
    ) -> Iterator[str]:
        scheme = self.held_out.scheme
        estimate = self.estimate(predicted)
        untested = np.delete(self._names, np.unique(self.held_out.codes))
        if len(untested) and scheme not in DRAWN_SCHEMES:
            yield f"no test trial is of the class {listing(untested)}, so the score says nothing of it."
        if not permutations.decides:
            yield from self._size_warnings(estimate, permutations)
        if estimate.is_worse_than_guessing and scheme in DRAWN_SCHEMES and not is_rebalanced:
            yield (
                f"under {scheme} the score is lower than guessing would give. Holding out a "
                "class makes it the rarer one in training: try split.rebalance=true."
            )

    def _size_warnings(self, estimate: Estimate, permutations: PermutationTest) -> Iterator[str]:
        scheme = self.held_out.scheme
        if not self._test.can_be_significant:
            fixes = ["Add data"]
            if permutations.can_be_significant:
                fixes.append("set permutations=99 for an exact test")
            if not self.metric.balances_classes and estimate.baseline > 0.5 + _MAX_IMBALANCE:
                fixes.append("try split.metric=balanced_accuracy")
            yield (
                f"under {scheme} there are too few independent trials or subjects for a "
                f"verdict. {', or '.join(fixes)}."
            )
        is_undecided = estimate.score > estimate.baseline and estimate.p_baseline > SIGNIFICANCE
        if is_undecided and self._test.effective_trials < _MIN_EFFECTIVE_TRIALS:
            fix = "Add subjects or recordings."
            if permutations.can_be_significant:
                fix = "Set permutations=99 for an exact and more powerful test."
            yield (
                f"under {scheme} the data are worth about {self._test.effective_trials:.0f} "
                f"independent trials, so only a very large effect could pass the test. {fix}"
            )

    def summary_columns(self, predicted: Predicted) -> Columns:
        held_out = self.held_out
        accuracies = METRICS["accuracy"].compute(predicted, held_out.subject)
        class_sizes = confusion_counts(predicted, held_out.scored_together).sum(-1)
        majority = self._accuracy_test.constant_predictions
        return {
            "majority_baseline": self._accuracy_test.score(majority),
            "chance": float(np.mean(1 / (class_sizes > 0).sum(-1))),
            "accuracy_sd": float(accuracies.std(ddof=1)) if len(accuracies) > 1 else np.nan,
        }

    def subject_columns(self, predicted: Predicted) -> Columns:
        return {
            "majority_baseline": self._accuracy_test.subject_baselines(),
            "baseline": self._test.subject_baselines(),
        }

    def prediction_columns(self, predicted: Predicted) -> Columns:
        return {"true": self._names[predicted.truth], "predicted": self._names[predicted.values]}

    def grid_columns(self, by_point: Predicted) -> Columns:
        """How each point's score varies: over subjects with models of their own, or else over folds."""
        parts = self.held_out.subject if self.held_out.per_subject else self.held_out.fold
        scores = self.metric.compute(by_point, parts)
        return {"score_sd": pd.DataFrame(scores).std(axis=1).to_numpy()}

    def _confusion_columns(self, confusion: np.ndarray) -> Columns:
        """Unroll counts `(..., true, predicted)` into columns."""
        true, predicted = np.indices(confusion.shape)[-2:].reshape(2, -1)
        return {
            "true": self._names[true],
            "predicted": self._names[predicted],
            "count": confusion.ravel(),
        }

    def extra_tables(self, predicted: Predicted, *, is_headline: bool) -> dict[str, Columns]:
        confusion = confusion_counts(predicted, self.held_out.subject)
        tables = {"confusion": self._confusion_columns(confusion.sum(0))}
        if not is_headline:
            return tables
        subjects = np.repeat(self.held_out.subjects, len(self._names) ** 2)
        tables["subject_confusion"] = {"subject": subjects} | self._confusion_columns(confusion)
        if predicted.scores is not None:
            tables["roc"] = roc_columns(self.held_out, predicted.scores)
        return tables

    def fold_weights(self, predicted: Predicted) -> np.ndarray:
        """Weigh each fold by its subject's accuracy, or by the overall accuracy of a shared model."""
        parts = self.held_out.scored_together
        part_of_fold = parts[np.unique(self.held_out.fold, return_index=True)[1]]
        accuracies = METRICS["accuracy"].compute(predicted, parts)
        if self.held_out.per_subject:
            accuracies = accuracies / np.bincount(part_of_fold)
        return accuracies[part_of_fold]


@dataclass(frozen=True)
class Classification(Objective):
    """Each trial has one of a few classes. A rating is first cut into `low` and `high`."""

    metric_name: str = "accuracy"
    pool_windows: str = "vote"

    task = "classification"
    label = "class"
    missing_label = "class"
    label_groups = "classes"
    labels_may_swap = True

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(config.split.metric, config.pool_windows)

    def labels(
        self, name: str, target: Target, table: pd.DataFrame, midpoints: Mapping[str, float]
    ) -> tuple[Classes, dict[str, float]]:
        cuts: dict[str, float | None] = {}  # None for a column that holds classes already
        for column in columns_of(name, target, table):
            cuts[column] = target.threshold
            if target.threshold is None:
                cuts[column] = label_reading.midpoint(table, column, midpoints)
        if rules := rules_of(name, target, table):
            classes = label_reading.rule_classes(table, rules, target.otherwise, cuts)
        else:
            ((column, cut),) = cuts.items()
            classes = label_reading.column_classes(table, column, cut)
        return classes, {column: cut for column, cut in cuts.items() if cut is not None}

    def check_classifier(self, classifier: Classifier) -> None:
        if not classifier.serves(self.task):
            raise InputError(
                f"this model does no classification. Choose from: "
                f"{listing(classifiers_for(self.task))}. For ratings, set task=regression."
            )
        if classifier.score_kind() is not None:
            return
        lack = "needs class scores, but this model has neither predict_proba nor decision_function"
        if self.pool_windows == "mean":
            raise InputError(f"pool_windows: mean {lack}. Use pool_windows: vote.")
        if self.metric.needs_scores:
            raise InputError(f"split.metric: {self.metric_name} {lack}. Choose another metric.")

    def idle_pooling(self, *, has_windows: bool) -> str | None:
        return None if has_windows else "`window`"

    def label_warnings(self, codes: np.ndarray) -> Iterator[str]:
        shares = np.unique(codes, return_counts=True)[1] / len(codes)
        is_imbalanced = shares.max() > 1 / len(shares) + _MAX_IMBALANCE
        if is_imbalanced and not self.metric.balances_classes:
            yield (
                f"{percent(shares.max())} of the trials are of one class, so {self.metric.words} "
                "can hide a real effect. Consider split.metric=balanced_accuracy."
            )

    def has_one_trial_per_class(self, codes: np.ndarray, groups: np.ndarray) -> bool:
        return bool((count_distinct(codes, groups) == np.bincount(groups)[groups]).all())

    def why_constant(self, labels: Classes) -> str:
        return f"one class only ({labels.names[labels.codes[0]]})"

    def why_unsplittable(self, labels: Classes, groups: np.ndarray, kind: str) -> str | None:
        if np.bincount(labels.codes).max() < 2:
            return "one trial per class, so none can be held out; try split.scheme=leave_one_subject_out"
        if groups.max() > 0 and count_distinct(groups, labels.codes).max() < 2:
            return (
                f"each class lies in one {kind}, so training would always lack the class that is "
                "tested; add data, or try split.scheme=auto"
            )
        return None

    def why_untrainable(
        self, labels: Classes, train: np.ndarray, test: np.ndarray, where: str
    ) -> str | None:
        unseen = np.setdiff1d(labels.codes[test], labels.codes[train])
        if not len(unseen):
            return None
        return (
            f"the class {labels.names[unseen[0]]} is tested but never trained on{where}; move the "
            "split, or name the target's `classes`"
        )

    def predictions(self, answers: Answers) -> np.ndarray:
        return answers.codes.astype(np.int8)  # a target has at most 100 classes

    def class_names(self, labels: Classes) -> tuple[str, ...]:
        return labels.names

    def agreement_weights(
        self, truth: np.ndarray, training: np.ndarray, n_classes: int
    ) -> np.ndarray:
        return np.eye(n_classes)[truth]

    def comparable_outputs(self, answers: Answers, kind: ScoreKind | None) -> np.ndarray:
        if kind is None:
            return np.eye(answers.scores.shape[-1])[answers.codes]
        return softmax(answers.scores, -1) if kind == "decision" else answers.scores

    def scorer(self, held_out: HeldOutTrials) -> Scorer:
        return ClassScorer(held_out, self.metric_name)

    def describe_target(self, target: str, labels: Classes, cuts: Mapping[str, float]) -> str:
        sentence = f"The target {target} had the classes {joined(labels.names)}"
        if cuts:
            clauses = [f"{column} counted as high above {cut:g}" for column, cut in cuts.items()]
            sentence += f", where {joined(clauses)}"
        return f"{sentence}."
