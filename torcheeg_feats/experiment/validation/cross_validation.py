"""Cross-validating every pipeline of every target, under each split."""

from dataclasses import dataclass, field

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.executor import Executor, raise_failures
from torcheeg_feats.experiment.extraction.all_subjects import RunFeatures
from torcheeg_feats.experiment.planning.attribution import attributed
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.problems import plan_problems
from torcheeg_feats.experiment.planning.targets import Targets

from .attribution import CHOICES, AttributionJob, run_attribution
from .pools import TrialPool, plan_pools, selector_warnings
from .resampling import ResamplingJob, run_resampling
from .tasks import Task, plan_tasks, run_task


@dataclass(frozen=True)
class SplitResults:
    """The finished jobs of one prediction problem under one split, each beside its arrays."""

    pools: list[TrialPool]
    tasks: list[tuple[Task, Arrays]] = field(default_factory=list)
    resamplings: list[tuple[ResamplingJob, Arrays]] = field(default_factory=list)
    attributions: list[Arrays] = field(default_factory=list)  # of the tasks with the true labels


def _run_folds(splits: list[SplitResults], plan: StudyPlan, executor: Executor) -> None:
    # One list of jobs for all the splits keeps every worker busy.
    planned = [
        (split, task)
        for split in splits
        for pool in split.pools
        for task in plan_tasks(pool, plan.config, executor.cache)
    ]
    tasks = [task for _, task in planned]
    results = executor.map("Folds", run_task, tasks, [task.cost for task in tasks])
    raise_failures(results, "tasks")
    for (split, task), arrays in zip(planned, results, strict=True):
        split.tasks.append((task, arrays))


def _run_resamplings(split: SplitResults, plan: StudyPlan, executor: Executor) -> None:
    jobs = [ResamplingJob(pool, plan.config, executor.cache) for pool in split.pools]
    if jobs[0].pipelines() and split.pools[0].problem.has_all_classes:
        results = executor.map("Usage", run_resampling, jobs)
        raise_failures(results, "tasks")
        split.resamplings.extend(zip(jobs, results, strict=True))


def _run_attributions(splits: list[SplitResults], plan: StudyPlan, executor: Executor) -> None:
    planned = [
        (
            split,
            AttributionJob(task, {key: a for key, a in arrays.items() if key.startswith(CHOICES)}),
        )
        for split in splits
        for task, arrays in split.tasks
        if not task.permutation and attributed(plan.config, task.pool.problem)
    ]
    results = executor.map("Attribution", run_attribution, [job for _, job in planned])
    raise_failures(results, "tasks")
    for (split, _), arrays in zip(planned, results, strict=True):
        split.attributions.append(arrays)


def cross_validate(
    plan: StudyPlan, features: RunFeatures, targets: Targets, executor: Executor
) -> tuple[list[SplitResults], list[tuple[str, ...]]]:
    """Predict every held-out trial. Return the results, and the subjects that had to be skipped."""
    splits, skipped = [], []
    for problem in plan_problems(plan.pipelines, targets):
        for scheme in plan.config.split.scheme:
            pools, unusable = plan_pools(
                problem, scheme, features.table, features.feature_rows, plan.config.split
            )
            skipped += unusable
            if pools:
                executor.reporter.warn(*selector_warnings(pools))
                splits.append(SplitResults(pools))
    _run_folds(splits, plan, executor)
    for split in splits if plan.config.usage.resamples else ():
        _run_resamplings(split, plan, executor)
    _run_attributions(splits, plan, executor)
    return splits, skipped
