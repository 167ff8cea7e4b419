"""The scores, baselines and verdicts of one target under one split."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from torcheeg_feats.experiment.validation.permutations import least_permutation_p
from torcheeg_feats.report import verdict

from . import statistics
from .predictions import FoldPredictions
from .significance import SignificanceTest


def _permutation_p_value(
    score: float, permuted: Sequence[FoldPredictions], pipeline: int, metric: str
) -> float:
    if not permuted:
        return np.nan
    null = np.array([t.scores(t.confusion(t.nested(pipeline)))[metric] for t in permuted])
    return float((1 + (null >= score - 1e-12).sum()) / (1 + len(null)))


@dataclass(frozen=True)
class Scorer:
    """Makes the rows of `summary` and `subjects` for one target under one split."""

    held_out: FoldPredictions
    permuted: Sequence[FoldPredictions]
    metric: str
    leaks: bool  # the design lets a model score without decoding the target
    simulated: bool = False

    @cached_property
    def significance(self) -> SignificanceTest:
        """The test against the baseline, in the run's metric."""
        return SignificanceTest(self.held_out, self.metric)

    @cached_property
    def _majority(self) -> SignificanceTest:
        return (
            self.significance
            if self.metric == "accuracy"
            else SignificanceTest(self.held_out, "accuracy")
        )

    @cached_property
    def permutations_can_be_significant(self) -> bool:
        """Whether the labels can be shuffled in enough distinct ways to reach significance."""
        return least_permutation_p(self.held_out.groups, self.held_out.truth) < verdict.SIGNIFICANCE

    @property
    def permutations_decide(self) -> bool:
        """Whether the permutation test gives the verdict. It is exact, so it does wherever it can."""
        return (
            len(self.permuted) >= verdict.LEAST_PERMUTATIONS
            and self.permutations_can_be_significant
        )

    def summary(self, pipeline: int, predictions: np.ndarray, *, is_honest: bool) -> dict[str, Any]:
        """Compute a row of `summary`. A score that is tuned on the test folds or leaks gets no p-value."""
        held_out, significance = self.held_out, self.significance
        confusion, estimate = held_out.confusion(predictions), significance.estimate(predictions)
        accuracies = statistics.metrics(confusion)["accuracy"]
        p_baseline = p_permutation = np.nan
        if is_honest and not self.leaks:
            p_baseline = estimate.p_baseline
            p_permutation = _permutation_p_value(
                estimate.score, self.permuted, pipeline, self.metric
            )
        p_verdict = p_permutation if self.permutations_decide else p_baseline
        sizes = confusion.sum(-1) if held_out.per_subject else confusion.sum((0, 2))[None]
        return {name: float(value) for name, value in held_out.scores(confusion).items()} | {
            "majority_baseline": self._majority.score(self._majority.constant_answers),
            "chance": float(np.mean(1 / (sizes > 0).sum(-1))),
            "ci_low": np.nan if self.leaks else estimate.ci_low,
            "ci_high": np.nan if self.leaks else estimate.ci_high,
            "accuracy_sd": float(accuracies.std(ddof=1)) if len(accuracies) > 1 else np.nan,
            "p_baseline": p_baseline,
            "p_permutation": p_permutation,
            "n_subjects": len(held_out.subjects),
            "n_trials": held_out.n_distinct,
            "n_columns": len(held_out.problem.scored[pipeline].columns),
            "headline": is_honest and pipeline == 0 and held_out.problem.has_all_classes,
            "simulated": self.simulated,
            "metric": self.metric,
            "score": estimate.score,
            "baseline": estimate.baseline,
            "baseline_per": estimate.baseline_per,
            "verdict": verdict.decide_verdict(estimate.score, estimate.baseline, p_verdict),
            "p_verdict": p_verdict,
        }

    @cached_property
    def _baselines_by_subject(self) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's score for a constant answer: as accuracy, and in the run's metric."""
        majority, baseline = (
            statistics.metrics(self.held_out.confusion(significance.constant_answers))
            for significance in (self._majority, self.significance)
        )
        return majority["accuracy"], baseline[self.metric]

    def subjects(self, confusion: np.ndarray) -> dict[str, Any]:
        """The columns of `subjects`, from counts `(subject, true, predicted)`."""
        scores, (majority, baseline) = statistics.metrics(confusion), self._baselines_by_subject
        return {
            "subject": self.held_out.subjects,
            **scores,
            "majority_baseline": majority,
            "n_tests": confusion.sum((1, 2)),
            "score": scores[self.metric],
            "baseline": baseline,
        }
