"""The jobs of cross-validation. A task is some outer folds of one pool, with their inner folds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from torcheeg_feats._base.errors import located
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import Cache
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.planning.splits import (
    SCHEMES,
    Fold,
    assert_apart,
    inner_folds,
)
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.combining import Weights, combined
from torcheeg_feats.models.stacks import TrainingLog

from .evaluator import FoldResult, evaluator_for
from .permutations import shuffled_labels
from .pools import TrialPool, seeded_generator
from .tuning import Tuning, tune

# The folds of a model over all subjects are shared out into at most this many tasks.
_MOST_POOLED_TASKS = 12


@dataclass(frozen=True)
class Task:
    """Outer folds to evaluate. Permutation 0 has the true labels."""

    pool: TrialPool
    permutation: int
    codes: np.ndarray
    folds: tuple[Fold, ...]
    first_fold: int
    config: Config
    cache: Cache

    @property
    def where(self) -> str:
        """Its target and subject, for a message."""
        subject = self.pool.subject
        return self.pool.problem.target + (f", subject {subject}" if subject else "")

    def inputs(self) -> list[Any]:
        """Collect what its results depend on, for the cache's key."""
        pool, config = self.pool, self.config
        folds = [
            pool.scheme,
            config.split.model_dump(),
            self.folds,
            self.first_fold,
            self.permutation,
        ]
        return [pool.inputs(config), folds, self.codes, pool.problem.pipelines, config.combine]

    @property
    def cost(self) -> int:
        """A rough running time, relative to the run's other tasks."""
        return len(self.folds) * sum(
            len(pipeline.counts) * variant.COST
            for pipeline in self.pool.problem.pipelines
            for _, variant in pipeline.variants
        )


def plan_tasks(pool: TrialPool, config: Config, cache: Cache) -> Iterator[Task]:
    """Yield a pool's tasks, first for the true labels and then for each permutation."""
    scheme = SCHEMES[pool.scheme]
    for permutation in range(config.permutations + 1):
        rng = seeded_generator(config.seed, pool.subject, permutation)
        codes = shuffled_labels(pool.groups, pool.codes, rng) if permutation else pool.codes
        folds = pool.folds(codes, config.split, rng)
        is_divided = pool.problem.has_all_classes and not (scheme.per_subject or permutation)
        step = math.ceil(len(folds) / _MOST_POOLED_TASKS) if is_divided else len(folds)
        for first in range(0, len(folds), step):
            yield Task(
                pool, permutation, codes, tuple(folds[first : first + step]), first, config, cache
            )


def _log_arrays(of_folds: list[TrainingLog | None]) -> Arrays:
    """Join the folds' curves, and their gates. Where a grid chose no gate, all columns pass."""
    logs = [log for log in of_folds if log is not None]
    if not logs:
        return {}
    epochs = np.array([len(log.curves) for log in logs])
    gates = np.broadcast_arrays(*(np.ones(1) if log.gates is None else log.gates for log in logs))
    curves = np.concatenate([log.curves for log in logs])
    return {"curves": curves, "epochs": epochs, "gates": np.stack(gates)}


def _as_arrays(
    problem: PredictionProblem, tuning: Tuning, results: list[list[FoldResult]]
) -> Arrays:
    """Join the folds' results, and combine them. The keys count through all that is scored."""
    n_combined, kinds = len(problem.combinations), [p.score_kind for p in problem.pipelines]
    arrays = {"chosen": np.pad(tuning.points, ((n_combined, 0), (0, 0)))}
    nested = [
        [result.scores[point] for result, point in zip(by_fold, points, strict=True)]
        for by_fold, points in zip(results, tuning.points, strict=True)
    ]
    for position, combination in enumerate(problem.combinations):
        folds = zip(zip(*nested, strict=True), tuning.weights[position], strict=True)
        answers = Answers.joined([combined(combination.method, s, kinds, f) for s, f in folds])
        arrays[f"predictions{position}"] = answers.codes[None].astype(np.int8)
        arrays[f"scores{position}"] = answers.scores
        for name, parts in zip(
            Weights._fields, zip(*tuning.weights[position], strict=True), strict=True
        ):
            arrays[f"{name}{position}"] = np.array(parts)
    for position, (by_fold, scores) in enumerate(zip(results, nested, strict=True), n_combined):
        predictions = np.concatenate([result.predictions for result in by_fold], -1)
        arrays[f"predictions{position}"] = predictions.astype(
            float if problem.is_regression else np.int8
        )
        arrays[f"scores{position}"] = np.concatenate(scores)
        arrays[f"ranking{position}"] = np.stack([r.ranking for r in by_fold]).astype(np.int32)
        points = tuning.points[position - n_combined]
        logs = [r.logs[point] for r, point in zip(by_fold, points, strict=True) if r.logs]
        arrays |= {f"{name}{position}": a for name, a in _log_arrays(logs).items()}
    return arrays


def _evaluate(task: Task, device: str, snapshots: Snapshots) -> Arrays:
    pool, split = task.pool, task.config.split
    evaluator = evaluator_for(pool, task.codes, task.config, device, snapshots)
    unsplit_groups, kind = evaluator.unsplit_groups, pool.keeps_whole
    inner = []
    for number, fold in enumerate(task.folds, task.first_fold):
        assert_apart(unsplit_groups[fold.train], unsplit_groups[fold.test], kind)
        rng = seeded_generator(task.config.seed, pool.subject, task.permutation, number)
        inner.append(inner_folds(fold, unsplit_groups, task.codes, split.inner_folds, rng))
    tuning = tune(evaluator, inner, pool.problem, split.metric)
    arrays = _as_arrays(pool.problem, tuning, evaluator.predict(task.folds, pool.problem.pipelines))
    return {
        key: a for key, a in arrays.items() if not (task.permutation and key.startswith("scores"))
    }


def run_task(task: Task, device: str) -> tuple[Arrays, bool]:
    """A task's predictions, rankings and chosen grid points, and whether they were cached."""
    with located(task.where):
        return task.cache.get("folds", task.inputs(), partial(_evaluate, task, device))
