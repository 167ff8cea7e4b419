"""Turning the pipelines' results on one outer fold into the outcome of each candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torcheeg_feats.experiment.objectives import Objective
from torcheeg_feats.experiment.planning.candidates import Candidates, Combination
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.splitting.splits import Fold
from torcheeg_feats.features.preprocessing import windows_of
from torcheeg_feats.models.answers import Answers, pooled_over_trials
from torcheeg_feats.models.combining import combined

from .evaluator import Evaluator, FoldResult
from .outcome import Outcome
from .tuning import Choice


@dataclass(frozen=True)
class _TestRows:
    """The test rows of a fold."""

    objective: Objective
    trials: np.ndarray  # per row
    labels: np.ndarray  # per row
    are_windows: bool

    def with_window_counts(self, outcome: Outcome, codes: np.ndarray) -> Outcome:
        """Add how many windows of each trial the predicted `codes` `(grid point, row)` get right."""
        if not self.are_windows:
            return outcome
        _, starts, n_windows = np.unique(self.trials, return_index=True, return_counts=True)
        hits = np.add.reduceat((codes == self.labels).T.astype(np.int32), starts)
        return replace(outcome, window_hits=hits, n_windows=n_windows)

    def pipeline_outcome(self, pipeline: Pipeline, result: FoldResult, point: int) -> Outcome:
        outcome = Outcome(
            chosen=np.array([point]),
            predictions=result.predictions.T,
            rankings=result.ranking[None].astype(np.int32),
        )
        outcome = self.with_window_counts(outcome, result.of_rows.codes)
        if pipeline.score_kind is not None:
            outcome = replace(outcome, scores=result.scores[point])
        if self.objective.metric.needs_scores:
            outcome = replace(outcome, grid_scores=result.scores.swapaxes(0, 1))
        log = result.logs[point]
        if log is None:
            return outcome

        # Where a grid chose no gate, all columns pass.
        gates = np.ones(len(pipeline.columns), np.float32) if log.gates is None else log.gates
        n_epochs = np.array([len(log.curves)])
        outcome = replace(outcome, n_epochs=n_epochs, curves=log.curves, gates=gates[None])
        if log.by_seed is None:
            return outcome
        seeds = pooled_over_trials(
            Answers.highest(log.by_seed), self.trials, self.objective.pool_windows
        )
        predictions = self.objective.predictions(seeds)
        return replace(
            outcome, seed_predictions=predictions.T, seed_scores=seeds.scores.swapaxes(0, 1)
        )

    def combination_outcome(
        self, combination: Combination, results: Sequence[FoldResult], choice: Choice
    ) -> Outcome:
        """A combination has one grid point. Its members' windows are pooled before it joins them."""
        weights = choice.weights[combination.method]
        kinds = [member.score_kind for member in combination.members]
        chosen = list(zip(results, choice.points, strict=True))
        of_trials = [result.scores[point] for result, point in chosen]
        answers = combined(combination.method, of_trials, kinds, weights)
        outcome = Outcome(
            chosen=np.array([0]),
            predictions=answers.codes[:, None].astype(np.int8),
            scores=answers.scores,
            factors=weights.factors[None],
            offsets=weights.offsets[None],
            shares=weights.shares[None],
        )
        of_rows = [result.of_rows.scores[point] for result, point in chosen]
        return self.with_window_counts(
            outcome, combined(combination.method, of_rows, kinds, weights).codes[None]
        )


def fold_outcomes(
    evaluator: Evaluator,
    fold: Fold,
    candidates: Candidates,
    choice: Choice,
    results: Sequence[FoldResult],
) -> list[Outcome]:
    """The outcome of each candidate on a fold, from the `results` of the pipelines."""
    feature_rows = evaluator.feature_rows
    trials = feature_rows.trial_of_row[feature_rows.rows(fold.test)]
    are_windows = windows_of(feature_rows.stored.extractor.steps) is not None
    rows = _TestRows(evaluator.settings.objective, trials, evaluator.labels[trials], are_windows)
    outcomes = [
        rows.combination_outcome(combination, results, choice)
        for combination in candidates.combinations
    ]
    for pipeline, result, point in zip(candidates.pipelines, results, choice.points, strict=True):
        outcomes.append(rows.pipeline_outcome(pipeline, result, point))
    return outcomes
