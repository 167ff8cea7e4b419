"""Choosing a pipeline's grid point on inner folds of the training trials."""

import numpy as np

from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.splits import Fold

from .evaluator import Evaluator


def grid_scores(predictions: np.ndarray, truth: np.ndarray, metric: str) -> np.ndarray:
    """The score of each grid point, rounded so that equal scores tie."""
    weights = 1 / np.bincount(truth)[truth] if metric == "balanced_accuracy" else None
    return np.average(predictions == truth, axis=-1, weights=weights).round(12)


def choose_settings(
    evaluator: Evaluator, folds: list[list[Fold]], pipelines: tuple[Pipeline, ...], metric: str
) -> np.ndarray:
    """Choose the best grid point `(pipeline, outer fold)` on each outer fold's inner folds.

    Ties go to the earlier point, which has the fewer features.
    """
    chosen = np.zeros((len(pipelines), len(folds)), np.int32)
    tuned = [position for position, pipeline in enumerate(pipelines) if pipeline.grid_size > 1]
    results = evaluator.predict(
        [f for inner in folds for f in inner], [pipelines[i] for i in tuned]
    )
    for position, by_fold in zip(tuned, results, strict=True):
        remaining = iter(by_fold)
        for outer, inner in enumerate(folds):
            if inner:
                predictions = np.concatenate([next(remaining).predictions for _ in inner], -1)
                truth = evaluator.codes[np.concatenate([fold.test for fold in inner])]
                chosen[position, outer] = grid_scores(predictions, truth, metric).argmax()
    return chosen
