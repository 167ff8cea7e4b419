"""The metrics of held-out predictions. A new metric is one function and one entry of `METRICS`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Predicted(NamedTuple):
    """Predictions of some tests. Leading axes hold alternatives, such as the points of a grid."""

    truth: np.ndarray  # (test,): class codes or ratings
    values: np.ndarray  # (..., test): likewise
    scores: np.ndarray | None  # (..., test, class), where the model gives class scores
    n_classes: int
    window_hits: np.ndarray | None = None  # (..., test): how many of its windows are right
    n_windows: np.ndarray | None = None  # (test,)

    def at(self, alternatives: np.ndarray) -> "Predicted":
        """Take one alternative of the first axis for each test."""
        places = alternatives, np.arange(len(alternatives))
        return self._replace(
            values=self.values[places],
            scores=None if self.scores is None else self.scores[places],
            window_hits=None if self.window_hits is None else self.window_hits[places],
        )

    def of_tests(self, tests: np.ndarray) -> "Predicted":
        """Keep only some of the tests."""
        scores = None if self.scores is None else self.scores[..., tests, :]
        return Predicted(self.truth[tests], self.values[..., tests], scores, self.n_classes)


def sums_by_part(values: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Sum `(..., test)` within each part of the tests, to `(..., part)`."""
    sums = [np.bincount(parts, row) for row in values.reshape(-1, len(parts))]
    return np.reshape(sums, (*values.shape[:-1], -1))


def means_by_part(values: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Average `(..., test)` within each part of the tests, to `(..., part)`."""
    return sums_by_part(values, parts) / np.bincount(parts)


def mean_where_defined(values: np.ndarray) -> np.ndarray:
    """Average over the last axis without the NaNs. The mean of no values is NaN."""
    is_defined = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(is_defined, values, 0).sum(-1) / is_defined.sum(-1)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def confusion_counts(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    """Count the tests into `(..., part, true class, predicted class)`."""
    n_classes = predicted.n_classes
    alternatives = predicted.values.reshape(-1, len(parts))
    n_cells = (parts.max() + 1) * n_classes**2
    cells = (parts * n_classes + predicted.truth) * n_classes + alternatives
    cells += n_cells * np.arange(len(alternatives))[:, None]
    counts = np.bincount(cells.ravel(), minlength=n_cells * len(alternatives))
    return counts.reshape(*predicted.values.shape[:-1], -1, n_classes, n_classes)


def _class_counts(predicted: Predicted, parts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The hits, true members and predicted members `(..., part, class)`."""
    confusion = confusion_counts(predicted, parts)
    return np.diagonal(confusion, axis1=-2, axis2=-1), confusion.sum(-1), confusion.sum(-2)


def _accuracy(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    hits, n_true, _ = _class_counts(predicted, parts)
    return hits.sum(-1) / n_true.sum(-1)


def _balanced_accuracy(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    hits, n_true, _ = _class_counts(predicted, parts)
    return mean_where_defined(_ratio(hits, n_true))


def _macro_f1(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    hits, n_true, n_predicted = _class_counts(predicted, parts)
    return mean_where_defined(_ratio(2 * hits, n_true + n_predicted))


def _macro_precision(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    hits, n_true, n_predicted = _class_counts(predicted, parts)
    precision = hits / np.maximum(n_predicted, 1)
    return mean_where_defined(np.where(n_true + n_predicted > 0, precision, np.nan))


def _auc(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    """The mean over classes of the Mann-Whitney statistic of each class against the rest."""
    from scipy.stats import rankdata

    assert predicted.scores is not None
    # A binary target has one ROC curve, for class 1.
    classes = np.arange(int(predicted.n_classes == 2), predicted.n_classes)
    scores = np.moveaxis(predicted.scores[..., classes], -1, -2)  # (..., class, test)
    is_member = predicted.truth == classes[:, None]
    sizes = np.bincount(parts)
    # Sort by part and then by score, so that one call ranks within every part.
    ranks = rankdata(parts * (len(parts) + 1) + rankdata(scores, axis=-1), axis=-1)
    ranks -= (sizes.cumsum() - sizes)[parts]
    n_members = sums_by_part(is_member, parts)
    wins = sums_by_part(ranks * is_member, parts) - n_members * (n_members + 1) / 2
    areas = _ratio(wins, n_members * (sizes - n_members))
    return mean_where_defined(np.moveaxis(areas, -2, -1))


def _window_accuracy(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    if predicted.window_hits is None or predicted.n_windows is None:
        return np.full((*predicted.values.shape[:-1], parts.max() + 1), np.nan)
    return sums_by_part(predicted.window_hits, parts) / sums_by_part(predicted.n_windows, parts)


def _rmse(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    return np.sqrt(means_by_part((predicted.values - predicted.truth) ** 2, parts))


def _mae(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    return means_by_part(np.abs(predicted.values - predicted.truth), parts)


def _pearson_r(predicted: Predicted, parts: np.ndarray) -> np.ndarray:
    truth = predicted.truth - means_by_part(predicted.truth, parts)[parts]
    values = predicted.values - means_by_part(predicted.values, parts)[..., parts]
    spreads = np.sqrt(means_by_part(truth**2, parts) * means_by_part(values**2, parts))
    is_constant = spreads <= 1e-12 * predicted.truth.var()  # a constant has no correlation
    return means_by_part(truth * values, parts) / np.where(is_constant, np.nan, spreads)


def _one_of_the_classes(n_classes: np.ndarray) -> np.ndarray:
    return 1 / n_classes


@dataclass(frozen=True, kw_only=True)
class Metric:
    """A score of predictions. Each metric of a run's task is a column of its tables.

    Attributes:
        compute: Gives the scores `(..., part)` of predictions, within each part of the tests.
        words: Its name in a sentence.
        heading: Its name above a column.
        task: `classification` or `regression`.
        headline: What follows the score at the top of a report. A metric of classes that has
            these words can be chosen as `split.metric`.
        chance: What guessing scores, given the number of classes.
        needs_scores: Whether it reads class scores, and not only the predicted classes.
        balances_classes: Whether a small class counts as much as a large one.
        counts_hits: Whether it is a weighted share of correct predictions, which has a test in
            closed form.
        lower_is_better: Whether it is an error.
        in_percent: Whether it is shown as a percentage.
    """

    compute: Callable[[Predicted, np.ndarray], np.ndarray]
    words: str
    heading: str
    task: str = "classification"
    headline: str | None = None
    chance: Callable[[np.ndarray], np.ndarray] = _one_of_the_classes
    needs_scores: bool = False
    balances_classes: bool = False
    counts_hits: bool = False
    lower_is_better: bool = False
    in_percent: bool = False

    def __post_init__(self) -> None:
        if self.headline is not None and (self.lower_is_better or self.task != "classification"):
            raise ValueError("a headline needs a metric of classes, from 0 to 1 and best at 1")

    def overall(self, predicted: Predicted, parts: np.ndarray) -> np.ndarray:
        """The mean score `(...)` over the parts."""
        return mean_where_defined(self.compute(predicted, parts))

    def merit(self, scores: np.ndarray) -> np.ndarray:
        """Turn scores into numbers where higher is better, and where equal scores tie exactly."""
        signed = -scores if self.lower_is_better else scores
        return np.where(np.isnan(signed), -np.inf, np.round(signed, 12))


METRICS = {
    "accuracy": Metric(
        compute=_accuracy,
        words="accuracy",
        heading="Accuracy",
        headline="of held-out trials were classified correctly",
        counts_hits=True,
        in_percent=True,
    ),
    "balanced_accuracy": Metric(
        compute=_balanced_accuracy,
        words="balanced accuracy",
        heading="Balanced",
        headline="balanced accuracy: the mean share of each class's held-out trials that were "
        "classified correctly",
        balances_classes=True,
        counts_hits=True,
        in_percent=True,
    ),
    "macro_f1": Metric(
        compute=_macro_f1,
        words="macro F1",
        heading="Macro F1",
        headline="macro F1 on held-out trials: the harmonic mean of a class's precision and "
        "recall, averaged over the classes",
        balances_classes=True,
        in_percent=True,
    ),
    "macro_precision": Metric(
        compute=_macro_precision, words="macro precision", heading="Precision", in_percent=True
    ),
    "auc": Metric(
        compute=_auc,
        words="AUC",
        heading="AUC",
        headline="is the area under the ROC curve (AUC) on held-out trials: how often a trial of "
        "a class gets a higher score for it than a trial of another class",
        chance=lambda n_classes: np.full(np.shape(n_classes), 0.5),
        needs_scores=True,
        balances_classes=True,
    ),
    "window_accuracy": Metric(
        compute=_window_accuracy, words="accuracy per window", heading="Per window", in_percent=True
    ),
    "rmse": Metric(
        compute=_rmse, words="RMSE", heading="RMSE", task="regression", lower_is_better=True
    ),
    "mae": Metric(
        compute=_mae, words="MAE", heading="MAE", task="regression", lower_is_better=True
    ),
    "pearson_r": Metric(compute=_pearson_r, words="Pearson's r", heading="r", task="regression"),
}


def metrics_of(task: str) -> dict[str, Metric]:
    """The metrics that the tables of a task have."""
    return {name: metric for name, metric in METRICS.items() if metric.task == task}


def selectable_metrics() -> list[str]:
    """The values of `split.metric`."""
    return [name for name, metric in METRICS.items() if metric.headline is not None]
