"""Cross-validating every candidate of every target, under each split."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._metrics import Predicted
from torcheeg_feats.experiment.execution.executor import Executor
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.objectives.held_out import HeldOutTrials, LabelledFolds
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.problems import PredictionProblem, plan_problems
from torcheeg_feats.experiment.planning.targets import Targets
from torcheeg_feats.experiment.splitting.groups import Groups

from . import tasks
from .evaluator import FitSettings
from .outcome import Outcome, from_entry
from .pools import TrialPool, plan_pools, selector_warnings
from .resampling import ResamplingJob, rank_subsamples, ranking_pipelines


class FinishedTask(NamedTuple):
    """A task, the pool that it belongs to, and each candidate's outcome."""

    pool: TrialPool
    task: tasks.Task
    outcomes: list[Outcome]


class Validation(NamedTuple):
    """The tests of one split, and each candidate's outcome on all of them."""

    held_out: HeldOutTrials
    outcomes: list[Outcome]

    def nested(self, position: int) -> Predicted:
        """A candidate's predictions at the grid points that its inner folds chose."""
        outcome = self.outcomes[position]
        predicted = self.by_point(position).at(outcome.chosen[self.held_out.fold])
        return predicted._replace(scores=outcome.scores)

    def by_point(self, position: int) -> Predicted:
        """A candidate's predictions `(grid point, test)`."""
        outcome = self.outcomes[position]
        scores = None if outcome.grid_scores is None else outcome.grid_scores.swapaxes(0, 1)
        predicted = self.held_out.predicted(outcome.predictions.T, scores)
        if outcome.window_hits is None:
            return predicted
        return predicted._replace(window_hits=outcome.window_hits.T, n_windows=outcome.n_windows)

    def by_seed(self, position: int) -> Predicted | None:
        """A network's predictions `(seed, test)` at the chosen grid points, if it has several seeds."""
        outcome = self.outcomes[position]
        if outcome.seed_predictions is None or outcome.seed_scores is None:
            return None
        return self.held_out.predicted(
            outcome.seed_predictions.T, outcome.seed_scores.swapaxes(0, 1)
        )


@dataclass(frozen=True)
class SplitResults:
    """The finished jobs of one prediction problem under one split."""

    problem: PredictionProblem
    pools: list[TrialPool]
    table: pd.DataFrame  # the run's trial table
    groups: Groups  # of that table
    tasks: dict[int, list[FinishedTask]] = field(default_factory=dict)  # by permutation
    resampled: list[tuple[Pipeline, np.ndarray]] = field(default_factory=list)  # with rankings

    @property
    def scheme(self) -> str:
        """The name of the split."""
        return self.pools[0].scheme

    @property
    def names(self) -> dict[str, str]:
        """Its values in the columns `target` and `split` of a table."""
        return {"target": self.problem.target, "split": self.scheme}

    def place(self, pool: TrialPool) -> str:
        """The target and the subject of a pool, for a message."""
        subject = pool.data.subject
        return f"{self.problem.target}, subject {subject}" if subject else self.problem.target

    def gathered(self, permutation: int = 0) -> Validation:
        """Join the tasks for the true labels, or for one permutation of them."""
        finished = self.tasks[permutation]
        parts = [
            LabelledFolds(pool.trials, task.codes, task.folds, task.first_fold)
            for pool, task, _ in finished
        ]
        keeps_whole = self.pools[0].data.keeps_whole
        held_out = HeldOutTrials(
            self.problem.labels, self.scheme, keeps_whole, self.table, self.groups, parts
        )
        by_candidate = zip(*(task.outcomes for task in finished), strict=True)
        return Validation(held_out, [Outcome.joined(outcomes) for outcomes in by_candidate])


def _run_folds(splits: Sequence[SplitResults], plan: StudyPlan, executor: Executor) -> None:
    # One list of jobs for all the splits keeps every worker busy.
    settings = FitSettings.of(plan.config)
    planned = []
    for split in splits:
        for pool in split.pools:
            for task in tasks.plan_tasks(pool, split.problem, settings, plan.config):
                planned.append((split, pool, task))
    all_tasks = [task for _, _, task in planned]
    if not executor.workers.uses_gpu:  # a GPU raises an error when it is full
        n_bytes = max((task.min_bytes for task in all_tasks if task.permutation == 0), default=0)
        executor = executor.for_jobs_of(n_bytes, "one fold")
    entries = executor.map_cached_in_groups(
        "Folds",
        tasks.start_group,
        jobs=all_tasks,
        group_sizes=tasks.group_sizes(all_tasks, on_gpu=executor.workers.uses_gpu),
        places=[split.place(pool) for split, pool, _ in planned],
        costs=[task.cost for task in all_tasks],
    )
    for (split, pool, task), entry in zip(planned, entries, strict=True):
        finished = FinishedTask(pool, task, from_entry(entry))
        split.tasks.setdefault(task.permutation, []).append(finished)


def _run_resampling(split: SplitResults, plan: StudyPlan, executor: Executor) -> None:
    settings = FitSettings.of(plan.config)
    pipelines = ranking_pipelines(split.problem.candidates.pipelines)
    jobs = [
        ResamplingJob(pool.data, settings, pipeline, plan.config.usage)
        for pipeline in pipelines
        for pool in split.pools
    ]
    places = [split.place(pool) for pool in split.pools] * len(pipelines)
    entries = iter(executor.map_cached("Usage", rank_subsamples, jobs, places))
    for pipeline in pipelines:
        rankings = [next(entries)["rankings"] for _ in split.pools]
        split.resampled.append((pipeline, np.concatenate(rankings)))


def cross_validate(
    plan: StudyPlan, features: RunFeatures, targets: Targets, executor: Executor
) -> tuple[list[SplitResults], list[tuple[str, ...]]]:
    """Predict every held-out trial. Return the results, and the rows of the table `skipped`."""
    config, table = plan.config, features.table
    groups = Groups.of(table)
    splits = []
    skipped: list[tuple[str, ...]] = []
    for problem in plan_problems(plan.pipelines, targets):
        for scheme in config.split.scheme:
            pools, reasons = plan_pools(
                problem.labels, plan.objective, scheme, table, features.feature_rows, config.split
            )
            skipped += [(problem.target, subject, "", why) for subject, why in reasons.items()]
            if pools:
                executor.reporter.warn(*selector_warnings(problem.candidates.pipelines, pools))
                splits.append(SplitResults(problem, pools, table, groups))
    _run_folds(splits, plan, executor)
    for split in splits:
        if config.usage.resamples and split.problem.has_all_classes:
            _run_resampling(split, plan, executor)
    return splits, skipped
