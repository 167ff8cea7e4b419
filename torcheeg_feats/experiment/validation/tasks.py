"""The jobs of cross-validation. A task is some outer folds of one pool, with their inner folds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.splitting.permutations import shuffled_labels
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.splitting.splits import SCHEMES, Fold, assert_apart, inner_folds
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.combining import Weights, combined

from .evaluator import Evaluator, FitSettings, FoldResult
from .outcome import Outcome, to_entry
from .pools import PoolData, TrialPool
from .tuning import tune

# The folds of a model over all subjects are shared out into at most this many tasks.
_MAX_POOLED_TASKS = 12


@dataclass(frozen=True)
class Task:
    """Outer folds to evaluate. Its fields are all that a worker gets, and so make its cache key."""

    data: PoolData
    settings: FitSettings
    candidates: Candidates
    permutation: int  # 0 has the true labels
    codes: np.ndarray
    folds: tuple[Fold, ...]
    first_fold: int

    @property
    def cost(self) -> int:
        """A rough running time, relative to the run's other tasks."""
        return len(self.folds) * sum(
            len(pipeline.counts) * variant.COST
            for pipeline in self.candidates.pipelines
            for _, variant in pipeline.variants
        )


def plan_tasks(
    pool: TrialPool, problem: PredictionProblem, settings: FitSettings, config: Config
) -> Iterator[Task]:
    """Yield a pool's tasks, first for the true labels and then for each permutation."""
    data = pool.data
    # Subjects, permutations and subsets of the classes give the workers enough tasks by themselves.
    is_one_large_job = problem.has_all_classes and not SCHEMES[pool.scheme].per_subject
    for permutation in range(config.permutations + 1):
        rng = seeded_generator(config.seed, data.subject, permutation)
        codes = data.labels.codes
        if permutation > 0:
            codes = shuffled_labels(data.groups, codes, rng)
        folds = pool.folds(codes, config.split, rng)
        step = len(folds)
        if is_one_large_job and permutation == 0:
            step = math.ceil(len(folds) / _MAX_POOLED_TASKS)
        for first in range(0, len(folds), step):
            some_folds = tuple(folds[first : first + step])
            yield Task(data, settings, problem.candidates, permutation, codes, some_folds, first)


def _pipeline_outcome(
    pipeline: Pipeline, result: FoldResult, point: int, *, whole_grid: bool
) -> Outcome:
    """The outcome of one fold. It keeps the class scores of the `whole_grid` only if asked."""
    outcome = Outcome(
        chosen=np.array([point]),
        predictions=result.predictions.T,
        rankings=result.ranking[None].astype(np.int32),
    )
    if pipeline.score_kind is not None:
        outcome = replace(outcome, scores=result.scores[point])
    if whole_grid:
        outcome = replace(outcome, grid_scores=result.scores.swapaxes(0, 1))
    log = result.logs[point]
    if log is None:
        return outcome
    # Where a grid chose no gate, all columns pass.
    gates = np.ones(len(pipeline.columns), np.float32) if log.gates is None else log.gates
    n_epochs = np.array([len(log.curves)])
    return replace(outcome, n_epochs=n_epochs, curves=log.curves, gates=gates[None])


def _combination_outcome(answers: Answers, weights: Weights) -> Outcome:
    """The outcome of one fold. A combination has one grid point."""
    return Outcome(
        chosen=np.array([0]),
        predictions=answers.codes[:, None].astype(np.int8),
        scores=answers.scores,
        factors=weights.factors[None],
        offsets=weights.offsets[None],
        shares=weights.shares[None],
    )


def _inner_folds(task: Task) -> Sequence[list[Fold]]:
    data = task.data
    unsplit_groups = data.unsplit_groups
    inner = []
    for number, fold in enumerate(task.folds, task.first_fold):
        assert_apart(unsplit_groups[fold.train], unsplit_groups[fold.test], data.keeps_whole)
        rng = seeded_generator(task.settings.seed, data.subject, task.permutation, number)
        inner.append(inner_folds(fold, unsplit_groups, task.codes, task.settings.inner_folds, rng))
    return inner


def evaluate(task: Task, device: str, snapshots: Snapshots) -> Arrays:
    """Tune and fit every candidate on each fold, and return their outcomes as a cache entry."""
    candidates = task.candidates
    evaluator = Evaluator.of(task.data, task.codes, task.settings, device, snapshots)
    choices = tune(evaluator, _inner_folds(task), candidates)
    results = evaluator.predict(task.folds, candidates.pipelines)
    needs_scores = task.settings.objective.metric.needs_scores
    kinds = [pipeline.score_kind for pipeline in candidates.pipelines]

    by_fold = []
    for fold, choice in enumerate(choices):
        of_pipelines = []
        chosen_scores = []
        for position, pipeline in enumerate(candidates.pipelines):
            result = results[position][fold]
            point = choice.points[position]
            of_pipelines.append(_pipeline_outcome(pipeline, result, point, whole_grid=needs_scores))
            chosen_scores.append(result.scores[point])
        of_combinations = []
        for combination in candidates.combinations:
            weights = choice.weights[combination.method]
            answers = combined(combination.method, chosen_scores, kinds, weights)
            of_combinations.append(_combination_outcome(answers, weights))
        by_fold.append([*of_combinations, *of_pipelines])

    outcomes = [Outcome.joined(parts) for parts in zip(*by_fold, strict=True)]
    if task.permutation > 0:  # shuffled labels only need a score, and there may be thousands
        outcomes = [outcome.for_scoring(with_scores=needs_scores) for outcome in outcomes]
    return to_entry(outcomes)
