"""Choosing grid points, and the weights of a combination, on inner folds of the training trials."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from torcheeg_feats._metrics import Metric, Predicted
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.splitting.splits import Fold
from torcheeg_feats.models.classifiers.training_queue import TrainingQueue
from torcheeg_feats.models.combining import Weights, as_evidence, stacking_weights

from .evaluator import Evaluator, FoldResult


class Choice(NamedTuple):
    """What is chosen inside the training trials of one outer fold."""

    points: list[int]  # the grid point of each pipeline
    weights: dict[str, Weights]  # of each method of combining


def sample_weights(truth: np.ndarray, metric: Metric) -> np.ndarray:
    """How much each trial counts when a stack is fitted for a metric. Their mean is 1."""
    if not metric.balances_classes:
        return np.ones(len(truth))
    weights = 1 / np.bincount(truth)[truth]
    return weights / weights.mean()


def _default_choice(evaluator: Evaluator, candidates: Candidates) -> Choice:
    equal = Weights.equal(len(candidates.pipelines), len(evaluator.classes))
    methods = [combination.method for combination in candidates.combinations]
    return Choice([0] * len(candidates.pipelines), dict.fromkeys(methods, equal))


def _choose(
    evaluator: Evaluator,
    candidates: Candidates,
    folds: list[Fold],
    results: dict[int, list[FoldResult]],
) -> Choice:
    """Choose from the `results` of some pipelines on one outer fold's inner `folds`."""
    choice = _default_choice(evaluator, candidates)
    if not folds or not results:
        return choice
    metric = evaluator.settings.objective.metric
    truth = evaluator.labels[np.concatenate([fold.test for fold in folds])]
    n_classes = len(evaluator.classes)
    best_merits = []
    best_scores = []
    for position, by_fold in results.items():
        predictions = np.concatenate([result.predictions for result in by_fold], 1)
        scores = np.concatenate([result.scores for result in by_fold], 1)
        predicted = Predicted(truth, predictions, scores, n_classes)
        merits = metric.merit(metric.compute(predicted, np.zeros(len(truth), int))[:, 0])
        point = int(merits.argmax())  # a tie goes to the earlier point
        choice.points[position] = point
        best_merits.append(merits[point])
        best_scores.append(scores[point])

    fitted = [combination for combination in candidates.combinations if combination.fits_weights]
    if not fitted:
        return choice
    # A class that some inner fold never trained on has no usable scores.
    is_learned = np.isin(np.arange(n_classes), truth)
    for fold in folds:
        is_learned &= np.isin(np.arange(n_classes), evaluator.labels[fold.train])
    evidence = as_evidence(best_scores, [pipeline.score_kind for pipeline in candidates.pipelines])
    for combination in fitted:
        members = [int(np.argmax(best_merits))] if combination.method == "best" else list(results)
        choice.weights[combination.method] = stacking_weights(
            evidence, truth, sample_weights(truth, metric), members, is_learned
        )
    return choice


def start_tuning(
    evaluator: Evaluator,
    inner_folds: Sequence[list[Fold]],
    candidates: Candidates,
    queue: TrainingQueue,
) -> Callable[[], list[Choice]]:
    """Start the fits of the inner folds. Return what makes a choice for each outer fold."""
    fits_weights = any(combination.fits_weights for combination in candidates.combinations)
    tried = {
        position: pipeline
        for position, pipeline in enumerate(candidates.pipelines)
        if fits_weights or pipeline.is_tuned
    }
    # All inner folds go through the evaluator together, so that it can stack them.
    all_folds = [fold for folds in inner_folds for fold in folds]
    inner_results = evaluator.start(all_folds, list(tried.values()), queue)

    def choose() -> list[Choice]:
        results = dict(zip(tried, inner_results(), strict=True))
        choices = []
        first = 0
        for folds in inner_folds:
            last = first + len(folds)
            of_these_folds = {
                position: by_fold[first:last] for position, by_fold in results.items()
            }
            choices.append(_choose(evaluator, candidates, folds, of_these_folds))
            first = last
        return choices

    return choose
