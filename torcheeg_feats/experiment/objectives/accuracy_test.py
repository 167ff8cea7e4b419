"""The baseline, interval and p-value of accuracy and of balanced accuracy.

All three follow the split's own grouping. `python -m benchmarks calibration` measures how often
they mislead.
"""

import numpy as np
import scipy.stats

from torcheeg_feats._metrics import METRICS, Predicted
from torcheeg_feats.report.verdict import SIGNIFICANCE

from .base import Estimate
from .held_out import HeldOutTrials
from .statistics import (
    CONFIDENCE,
    FOLD_VARIANCE_FACTOR,
    variance_factor,
    wilson_interval,
    wilson_p_value,
)


class AccuracyTest:
    """Tests whether a weighted share of correct predictions is above the baseline.

    A model needs no signal to predict one class throughout. Nor does it need to decode the target
    to recognise a stratum, and to follow that stratum's class shares. The baseline is the higher
    score of these two strategies.

    Attributes:
        constant_predictions: For each test, the best single class for all the trials of its model.
        effective_trials: How many independent trials of equal weight the tests are worth.
        can_be_significant: Whether even a perfect score could be shown to be above the baseline.
    """

    def __init__(self, held_out: HeldOutTrials, *, balanced: bool) -> None:
        self._held_out = held_out
        self._is_balanced = balanced
        self.weights = held_out.weights(balanced=balanced)
        self._class_weights = self._by_class(held_out.strata, held_out.codes, self.weights)
        models, _ = held_out.models
        by_model = self._by_class(models, held_out.codes, self.weights)
        self.constant_predictions = by_model.round(12).argmax(1)[models]
        factor = variance_factor(held_out.scored_together)
        self.effective_trials = 1 / (factor * self._squared_weights())
        self.can_be_significant = self._p_value(held_out.codes) <= SIGNIFICANCE

    def _by_class(self, groups: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Sum the tests' weights per `(group, class)`."""
        sums = np.zeros((groups.max() + 1, len(self._held_out.labels.names)))
        np.add.at(sums, (groups, codes), weights)
        return sums

    def _squared_weights(self) -> float:
        """The sum of the squared weights of the independent units, as in Kish's effective size.

        A model may predict one class for a whole block, session or subject. A group of one class
        then counts as a single trial, and a group with the usual class shares costs nothing.
        """
        groups, strata = self._held_out.groups, self._held_out.strata
        shares = self._class_weights / self._class_weights.sum(1, keepdims=True)
        impurity = 1 - (shares**2).sum(1)
        sums = [(np.bincount(groups.trial, self.weights) ** 2).sum()]
        for ids in (groups.block, groups.session, groups.subject):
            _, first_test, cells = np.unique(
                ids * len(shares) + strata, return_index=True, return_inverse=True
            )
            weights = self._by_class(cells, self._held_out.codes, self.weights)
            stratum = strata[first_test]
            excess = weights - weights.sum(1, keepdims=True) * shares[stratum]
            sums.append(((excess**2).sum(1) / impurity[stratum].clip(1e-9)).sum())
        return float(max(sums))

    def score(self, predictions: np.ndarray) -> float:
        """The weighted share of correct predictions."""
        return round(float(self.weights @ (predictions == self._held_out.codes)), 14)

    def paired_scores(self, predicted: Predicted) -> np.ndarray:
        """Each subject's part of the score, scaled so that their mean is the score."""
        hits = self.weights * (predicted.values == predicted.truth)
        return np.bincount(self._held_out.subject, hits) * len(self._held_out.subjects)

    def subject_baselines(self) -> np.ndarray:
        """What the constant predictions score for each subject."""
        held_out = self._held_out
        metric = METRICS["balanced_accuracy" if self._is_balanced else "accuracy"]
        return metric.compute(held_out.predicted(self.constant_predictions), held_out.subject)

    def _guessing_score(self, predictions: np.ndarray) -> float:
        """The mean score of the predictions after they are shuffled within each stratum."""
        counts = self._by_class(self._held_out.strata, predictions, np.ones(len(predictions)))
        return float((self._class_weights * counts / counts.sum(1, keepdims=True)).sum())

    def _baseline(self, predictions: np.ndarray) -> tuple[float, str]:
        constant = self.score(self.constant_predictions)
        guessing = self._guessing_score(predictions)
        if guessing > constant + 1e-9:
            return guessing, self._held_out.stratum_kind
        return constant, self._held_out.models[1]

    def _error_between_subjects(self, predictions: np.ndarray) -> float:
        """The score's standard error, from how much the subjects differ; 0 for one subject."""
        held_out = self._held_out
        n_subjects = len(held_out.subjects)
        if n_subjects == 1:
            return 0.0
        cells = np.zeros_like(held_out.codes)
        if self._is_balanced and not held_out.per_subject:
            cells = held_out.codes  # the score is a mean of recalls, each with its own centre
        hits = predictions == held_out.codes
        cell_hits = np.bincount(cells, self.weights * hits)[cells]
        centres = cell_hits / np.bincount(cells, self.weights)[cells]
        residuals = np.bincount(held_out.subject, self.weights * (hits - centres))
        factor = 1 if held_out.per_subject else FOLD_VARIANCE_FACTOR
        return float(np.sqrt(factor * n_subjects / (n_subjects - 1) * (residuals**2).sum()))

    def _p_value(self, predictions: np.ndarray) -> float:
        """Twice the larger one-sided p of a test over trials and a test over subjects.

        The p-value is thus below 0.05 exactly when the 95 % interval lies above the baseline.
        """
        score = self.score(predictions)
        baseline, _ = self._baseline(predictions)
        p = wilson_p_value(score, baseline, self.effective_trials)
        error = self._error_between_subjects(predictions)
        if error > 1e-12:
            degrees = len(self._held_out.subjects) - 1
            p = max(p, float(scipy.stats.t.sf((score - baseline) / error, degrees)))
        return min(2 * p, 1.0)

    def estimate(self, predicted: Predicted) -> Estimate:
        """The score of some predictions, with its interval and its test against the baseline."""
        predictions = predicted.values
        score = self.score(predictions)
        guessing = self._guessing_score(predictions)
        degrees = max(len(self._held_out.subjects) - 1, 1)
        quantile = float(scipy.stats.t.ppf((1 + CONFIDENCE) / 2, degrees))
        half_width = quantile * self._error_between_subjects(predictions)

        def interval_around(centre: float) -> tuple[float, float]:
            # A few subjects can agree by luck, so the wider of the two intervals counts.
            low, high = wilson_interval(centre, self.effective_trials)
            return max(min(low, centre - half_width), 0.0), min(max(high, centre + half_width), 1.0)

        low, high = interval_around(score)
        # Cross-validation is biased below chance on noise, so the upper bound is centred on
        # max(score, guessing).
        _, upper_bound = interval_around(max(score, guessing))
        p = self._p_value(predictions) if self.can_be_significant else np.nan
        return Estimate(score, *self._baseline(predictions), low, upper_bound, p, high < guessing)
