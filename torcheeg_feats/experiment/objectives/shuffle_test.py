"""The baseline, interval and p-value of any metric of classes, such as macro F1 or AUC.

The test is built like `AccuracyTest`. Where that has closed forms, this shuffles the predictions and
leaves out one subject at a time.
"""

import numpy as np
import scipy.stats

from torcheeg_feats._metrics import Metric, Predicted
from torcheeg_feats.report.verdict import SIGNIFICANCE

from .accuracy_test import AccuracyTest
from .base import Estimate
from .held_out import HeldOutTrials
from .statistics import CONFIDENCE, FOLD_VARIANCE_FACTOR

_N_SHUFFLES = 400
_SHUFFLES_AT_ONCE = 20
# The mean of the shuffles replaces the chance level only if it is higher by so many of its
# standard errors. Otherwise the baseline would be 0.503 where it is really 0.5.
_MIN_EXCESS = 3


class ShuffleTest:
    """Tests whether a metric is above chance, and above what recognising a stratum can score.

    Attributes:
        effective_trials: How many independent trials of equal weight the tests are worth.
        can_be_significant: Whether even a perfect score could be shown to be above the baseline.
    """

    def __init__(self, held_out: HeldOutTrials, metric: Metric) -> None:
        self._held_out = held_out
        self._metric = metric
        accuracy_test = AccuracyTest(held_out, balanced=metric.balances_classes)
        self.effective_trials = accuracy_test.effective_trials
        # Shuffling treats the tests as independent, so its variance is too small by this factor.
        self._design_effect = 1 / (accuracy_test.weights**2).sum() / self.effective_trials
        certain = np.eye(len(held_out.labels.names))[held_out.codes]
        perfect = self._estimate(held_out.predicted(held_out.codes, certain))
        self.can_be_significant = perfect.p_baseline <= SIGNIFICANCE

    def _chance(self, parts: np.ndarray) -> np.ndarray:
        is_present = np.zeros((parts.max() + 1, len(self._held_out.labels.names)), bool)
        is_present[parts, self._held_out.codes] = True
        return self._metric.chance(is_present.sum(1))

    def _shuffled_scores(self, predicted: Predicted) -> np.ndarray:
        """The scores of the predictions after they are shuffled within each stratum."""
        strata = self._held_out.strata
        rng = np.random.default_rng(0)  # the same predictions always get the same estimate
        # Each test takes the prediction of the test that has its place in a random order.
        places = np.argsort(np.argsort(strata, kind="stable"))
        scores = []
        for _ in range(_N_SHUFFLES // _SHUFFLES_AT_ONCE):
            orders = np.argsort(strata + rng.random((_SHUFFLES_AT_ONCE, len(strata))))
            shuffled = predicted.of_tests(orders[:, places])._replace(truth=predicted.truth)
            scores.append(self._metric.overall(shuffled, self._held_out.scored_together))
        return np.concatenate(scores)

    def _error_between_subjects(self, predicted: Predicted) -> float:
        """The score's standard error, from how much the subjects differ; 0 for one subject."""
        subject = self._held_out.subject
        if subject.max() == 0:
            return 0.0
        if self._held_out.per_subject:
            scores = self._metric.compute(predicted, subject)
            scores = scores[~np.isnan(scores)]
            return float(scipy.stats.sem(scores)) if len(scores) > 1 else 0.0
        # The jackknife: score the pooled tests without each subject in turn.
        scores = np.empty(subject.max() + 1)
        for left_out in range(len(scores)):
            others = np.flatnonzero(subject != left_out)
            scores[left_out] = self._metric.overall(
                predicted.of_tests(others), np.zeros_like(others)
            )
        if np.isnan(scores).any():  # a class rests on one subject, so nothing shows its spread
            return np.inf
        return float(np.sqrt(FOLD_VARIANCE_FACTOR * (len(scores) - 1) * scores.var()))

    def _estimate(self, predicted: Predicted) -> Estimate:
        held_out = self._held_out
        score = float(self._metric.overall(predicted, held_out.scored_together))
        baseline = float(self._chance(held_out.scored_together).mean())
        if np.isnan(score):
            return Estimate(score, baseline, "", np.nan, np.nan, np.nan)
        shuffled = self._shuffled_scores(predicted)
        guessing = float(shuffled.mean())
        baseline_per = ""
        if guessing > baseline + _MIN_EXCESS * shuffled.std() / np.sqrt(_N_SHUFFLES) + 1e-9:
            baseline, baseline_per = guessing, held_out.stratum_kind

        # Constant predictions do not vary when shuffled, so the error is at least that of a share.
        variance = max(shuffled.var() * self._design_effect, 0.25 / self.effective_trials)
        nulls = [(np.sqrt(variance), scipy.stats.norm())]
        between_subjects = self._error_between_subjects(predicted)
        if between_subjects > 1e-12:
            nulls.append((between_subjects, scipy.stats.t(len(held_out.subjects) - 1)))
        p = max(null.sf((score - baseline) / error) for error, null in nulls)
        half_width = max(error * null.ppf((1 + CONFIDENCE) / 2) for error, null in nulls)
        return Estimate(
            score,
            baseline,
            baseline_per,
            ci_low=max(score - half_width, 0.0),
            # Cross-validation is biased below chance on noise, as in `AccuracyTest`.
            ci_high=min(max(score, guessing) + half_width, 1.0),
            p_baseline=min(2 * float(p), 1.0),
            is_worse_than_guessing=score + half_width < guessing,
        )

    def estimate(self, predicted: Predicted) -> Estimate:
        """The score of some predictions, with its interval and its test against the baseline."""
        estimate = self._estimate(predicted)
        return estimate if self.can_be_significant else estimate._replace(p_baseline=np.nan)

    def paired_scores(self, predicted: Predicted) -> np.ndarray:
        """Each subject's score."""
        return self._metric.compute(predicted, self._held_out.subject)

    def subject_baselines(self) -> np.ndarray:
        """Each subject's chance level."""
        return self._chance(self._held_out.subject)
