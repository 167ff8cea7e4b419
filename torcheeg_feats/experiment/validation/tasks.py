"""The units of work of a run: some outer folds of one problem, with their inner folds."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats._base.errors import located
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import Arrays, Cache, digest, extractor_key
from torcheeg_feats.experiment.extraction.feature_rows import FeatureRows
from torcheeg_feats.experiment.planning.pipelines import Pipeline, PredictionProblem
from torcheeg_feats.experiment.planning.splits import (
    SCHEMES,
    Fold,
    Groups,
    assert_apart,
    count_distinct,
    inner_folds,
    rebalanced,
    shuffled_labels,
)

from .evaluator import Evaluator

# The folds of a model over all subjects are shared out into at most this many tasks.
_MOST_POOLED_TASKS = 12


def seeded_generator(seed: int, *names: object) -> np.random.Generator:
    """Random numbers that depend on the seed and on what they are for, and on nothing else."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])


@dataclass(frozen=True)
class TrialPool:
    """Trials that are split among themselves: one subject's, or everyone's."""

    problem: PredictionProblem
    scheme: str
    subject: str | None
    trials: np.ndarray  # rows of the run's trial table
    groups: Groups
    feature_rows: FeatureRows
    content: str

    @classmethod
    def of(
        cls,
        problem: PredictionProblem,
        scheme: str,
        subject: str | None,
        trials: np.ndarray,
        groups: Groups,
        feature_rows: FeatureRows,
    ) -> "TrialPool":
        """The unit of some rows of the run's trial table, from the groups and samples of all."""
        own = feature_rows.of_trials(trials)
        content = digest(own.values, own.trial_of_row, own.signals, own.normalized_by)
        return cls(problem, scheme, subject, trials, groups.at(trials), own, content)

    @property
    def codes(self) -> np.ndarray:
        """The class of each trial."""
        return self.problem.classes.codes[self.trials]

    def inputs(self, config: Config, device: str) -> list[Any]:
        """What every result on this unit depends on, for the cache."""
        stored = self.feature_rows.stored
        # Folds run the extractor's own code only to fit a family, or inside a network.
        runs_again = stored.fitted or self.feature_rows.signals is not None
        extractor = extractor_key(stored.extractor) if runs_again else stored.extractor.settings()
        data = [self.content, self.groups, self.subject, self.problem.classes.names, extractor]
        return [*data, config.scale, config.seed, torch.device(device).type]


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
    def cost(self) -> int:
        """Its rough length, beside the run's other tasks."""
        return len(self.folds) * sum(
            len(pipeline.counts) * variant.COST
            for pipeline in self.pool.problem.pipelines
            for _, variant in pipeline.variants
        )


def _why_unusable(
    codes: np.ndarray, groups: Groups, scheme: str, classes: tuple[str, ...]
) -> str | None:
    sizes = np.bincount(codes, minlength=len(classes))
    if (sizes > 0).sum() < 2:
        return f"one class only ({classes[codes[0]]})" if len(codes) else "no trial has a class"
    if sizes.max() < 2:
        return (
            "one trial per class, so none can be held out; try split.scheme=leave_one_subject_out"
        )
    whole = SCHEMES[scheme].keeps_whole
    if len(np.unique(getattr(groups, whole))) < 2:
        fix = (
            "fill in the column `block`, or remove it"
            if whole == "block"
            else "try split.scheme=kfold"
        )
        return f"one {whole} only, so none can be held out; {fix}"
    if scheme.endswith("within_session") and count_distinct(groups.block, groups.session).min() < 2:
        return "a session has one block only; try split.scheme=leave_one_block_out"
    return None


def plan_pools(
    problem: PredictionProblem, scheme: str, table: pd.DataFrame, feature_rows: FeatureRows
) -> tuple[list[TrialPool], list[tuple[str, ...]]]:
    """The problem's units under a scheme, and a row for each subject that has to be skipped."""
    labelled, groups = problem.classes.codes >= 0, Groups.of(table)
    subjects = table["subject"].unique().tolist() if SCHEMES[scheme].per_subject else [None]
    pools: list[TrialPool] = []
    skipped: list[tuple[str, ...]] = []
    for number, subject in enumerate(subjects):
        trials = np.flatnonzero(labelled & (subject is None or groups.subject == number))
        pool = TrialPool.of(problem, scheme, subject, trials, groups, feature_rows)
        if reason := _why_unusable(pool.codes, pool.groups, scheme, problem.classes.names):
            skipped.append((problem.target, subject or "all", "", reason))
        else:
            pools.append(pool)
    return pools, skipped


def plan_tasks(pool: TrialPool, config: Config, cache: Cache) -> Iterator[Task]:
    """The tasks of a unit, for the true labels and then for each permutation."""
    scheme = SCHEMES[pool.scheme]
    for permutation in range(config.permutations + 1):
        rng = seeded_generator(config.seed, pool.subject, permutation)
        codes = shuffled_labels(pool.groups, pool.codes, rng) if permutation else pool.codes
        folds = scheme.folds(pool.groups, codes, config.split, rng)
        if config.split.rebalance:
            folds = rebalanced(folds, getattr(pool.groups, scheme.keeps_whole), codes, rng)
        is_shared = pool.problem.is_whole_target and not (scheme.per_subject or permutation)
        step = math.ceil(len(folds) / _MOST_POOLED_TASKS) if is_shared else len(folds)
        for first in range(0, len(folds), step):
            yield Task(
                pool, permutation, codes, tuple(folds[first : first + step]), first, config, cache
            )


def grid_scores(predictions: np.ndarray, truth: np.ndarray, metric: str) -> np.ndarray:
    """The score of each grid point, rounded so that equal scores tie."""
    weights = 1 / np.bincount(truth)[truth] if metric == "balanced_accuracy" else None
    return np.average(predictions == truth, axis=-1, weights=weights).round(12)


def choose_settings(
    evaluator: Evaluator, folds: list[list[Fold]], pipelines: tuple[Pipeline, ...], metric: str
) -> np.ndarray:
    """The best grid point `(pipeline, outer fold)` over each outer fold's inner folds.

    Ties go to the earlier point, which has the fewer features.
    """
    chosen = np.zeros((len(pipelines), len(folds)), np.int32)
    tuned = [position for position, pipeline in enumerate(pipelines) if pipeline.grid_size > 1]
    outcomes = evaluator.predict(
        [f for inner in folds for f in inner], [pipelines[i] for i in tuned]
    )
    for position, by_fold in zip(tuned, outcomes, strict=True):
        remaining = iter(by_fold)
        for outer, inner in enumerate(folds):
            if inner:
                predictions = np.concatenate([next(remaining).predictions for _ in inner], -1)
                truth = evaluator.codes[np.concatenate([fold.test for fold in inner])]
                chosen[position, outer] = grid_scores(predictions, truth, metric).argmax()
    return chosen


def evaluator_for(pool: TrialPool, codes: np.ndarray, config: Config, device: str) -> Evaluator:
    """The evaluator of a unit's trials. Folds are computed in float64, which MPS lacks."""
    device = "cpu" if torch.device(device).type == "mps" else device
    whole = getattr(pool.groups, SCHEMES[pool.scheme].keeps_whole)
    return Evaluator(
        pool.feature_rows,
        codes,
        whole,
        pool.problem.classes.names,
        config.scale,
        config.seed,
        device,
    )


def _evaluate(task: Task, device: str) -> Arrays:
    pool, split, pipelines = task.pool, task.config.split, task.pool.problem.pipelines
    evaluator = evaluator_for(pool, task.codes, task.config, device)
    whole, kept_whole = evaluator.whole, SCHEMES[pool.scheme].keeps_whole
    inner = []
    for number, fold in enumerate(task.folds, task.first_fold):
        assert_apart(whole[fold.train], whole[fold.test], kept_whole)
        rng = seeded_generator(task.config.seed, pool.subject, task.permutation, number)
        inner.append(inner_folds(fold, whole, task.codes, split.inner_folds, rng))
    arrays = {"chosen": choose_settings(evaluator, inner, pipelines, split.metric)}
    for position, outcomes in enumerate(evaluator.predict(task.folds, pipelines)):
        predictions = np.concatenate([outcome.predictions for outcome in outcomes], -1)
        arrays[f"predictions{position}"] = predictions.astype(np.int8)
        arrays[f"ranking{position}"] = np.stack([o.ranking for o in outcomes]).astype(np.int32)
    return arrays


def run_task(task: Task, device: str) -> tuple[Arrays, bool]:
    """A task's predictions, rankings and chosen grid points, and whether they were cached."""
    pool, config = task.pool, task.config
    folds = [pool.scheme, config.split.model_dump(), task.folds, task.first_fold, task.permutation]
    inputs = [pool.inputs(config, device), folds, task.codes, pool.problem.pipelines]
    with located(pool.problem.target + (f", subject {pool.subject}" if pool.subject else "")):
        return task.cache.get("folds", inputs, lambda: _evaluate(task, device))
