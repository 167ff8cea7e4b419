"""The jobs of cross-validation. A task is some outer folds of one pool, with their inner folds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.planning.candidates import Candidates
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.splitting.permutations import shuffled_labels
from torcheeg_feats.experiment.splitting.seeds import seeded_generator
from torcheeg_feats.experiment.splitting.splits import SCHEMES, Fold, assert_apart, inner_folds
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.models.classifiers.training_queue import TrainingQueue

from .evaluator import Evaluator, FitSettings
from .fold_outcomes import fold_outcomes
from .outcome import Outcome, to_entry
from .pools import PoolData, TrialPool
from .tuning import start_tuning

# The folds of a model over all subjects are shared out into at most this many tasks.
_MAX_POOLED_TASKS = 12
# A job's stacks should be large, but there must be enough jobs for the workers.
_MODELS_PER_CPU_JOB = 40
_MODELS_PER_GPU_JOB = 320
_MIN_CPU_JOBS = 4
_MIN_GPU_JOBS = 2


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

    def _fits(self) -> Iterator[tuple[int, Classifier]]:
        """Yield each classifier, after the number of times that it is fitted on the outer folds."""
        for pipeline in self.candidates.pipelines:
            for _, variant in pipeline.variants:
                yield len(self.folds) * len(pipeline.counts) * getattr(variant, "seeds", 1), variant

    def _stacked_fits(self) -> Iterator[tuple[int, Classifier]]:
        extractor = self.data.rows.stored.extractor
        return ((n, variant) for n, variant in self._fits() if variant.is_stackable(extractor))

    @property
    def cost(self) -> int:
        """A rough running time, relative to the run's other tasks."""
        return sum(n_fits * variant.COST for n_fits, variant in self._fits())

    @property
    def min_bytes(self) -> int:
        """The memory that one fold is sure to take on a CPU: its columns before and after scaling."""
        n_columns = max(len(pipeline.columns) for pipeline in self.candidates.pipelines)
        fold = self.folds[0]
        n_rows = len(self.data.rows.rows(np.concatenate(fold)))
        return 2 * np.dtype(float).itemsize * n_rows * n_columns

    @property
    def stacked_cost(self) -> int:
        """The part of `cost` that is spent on stacked networks."""
        return sum(n_fits * variant.COST for n_fits, variant in self._stacked_fits())

    @property
    def n_stacked_models(self) -> int:
        """The number of networks that it trains in stacks."""
        return sum(n_fits for n_fits, _ in self._stacked_fits())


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


def _inner_folds(task: Task) -> Sequence[list[Fold]]:
    data = task.data
    unsplit_groups = data.unsplit_groups
    inner = []
    for number, fold in enumerate(task.folds, task.first_fold):
        assert_apart(unsplit_groups[fold.train], unsplit_groups[fold.test], data.keeps_whole)
        rng = seeded_generator(task.settings.seed, data.subject, task.permutation, number)
        inner.append(inner_folds(fold, unsplit_groups, task.codes, task.settings.inner_folds, rng))
    return inner


def start(task: Task, evaluator: Evaluator, queue: TrainingQueue) -> Callable[[], Arrays]:
    """Start the fits of every candidate on each fold. Return a function that gives their entry."""
    candidates = task.candidates
    choices = start_tuning(evaluator, _inner_folds(task), candidates, queue)
    # Every grid point is fitted on the outer folds, so these fits need not wait for the choices.
    results = evaluator.start(
        task.folds, candidates.pipelines, queue, all_seeds=task.permutation == 0
    )

    def entry() -> Arrays:
        fold_choices = choices()
        by_pipeline = results()
        by_fold = []
        for position, fold in enumerate(task.folds):
            of_fold = [of_pipeline[position] for of_pipeline in by_pipeline]
            choice = fold_choices[position]
            by_fold.append(fold_outcomes(evaluator, fold, candidates, choice, of_fold))
        outcomes = [Outcome.joined(parts) for parts in zip(*by_fold, strict=True)]
        if task.permutation > 0:  # shuffled labels only need a score, and there may be thousands
            needs_scores = task.settings.objective.metric.needs_scores
            outcomes = [outcome.for_scoring(with_scores=needs_scores) for outcome in outcomes]
        return to_entry(outcomes)

    return entry


def start_group(
    tasks: Sequence[Task], device: str, snapshots: Sequence[Snapshots]
) -> Iterator[Callable[[], Arrays]]:
    """Start each of some tasks, whose networks are then trained together."""
    queue = TrainingQueue()
    placed_signals: dict[int, Tensor] = {}
    for task, of_task in zip(tasks, snapshots, strict=True):
        evaluator = Evaluator.of(task.data, task.codes, task.settings, device, of_task)
        yield start(task, replace(evaluator, placed_signals=placed_signals), queue)


def group_sizes(tasks: Sequence[Task], *, on_gpu: bool) -> list[int]:
    """Divide tasks into groups of neighbours, so that each group fills a stack of networks.

    The groups do not depend on the number of workers, so on a CPU neither does any rounding.
    """
    if not tasks:
        return []
    n_models = sum(task.n_stacked_models for task in tasks)
    if on_gpu:
        n_groups = max(math.ceil(n_models / _MODELS_PER_GPU_JOB), _MIN_GPU_JOBS)
    else:
        n_groups = max(math.ceil(n_models / _MODELS_PER_CPU_JOB), _MIN_CPU_JOBS)
    # A stack does not speed up other work, which is better shared out in small jobs.
    if 2 * sum(task.stacked_cost for task in tasks) < sum(task.cost for task in tasks):
        n_groups = len(tasks)
    return [len(part) for part in np.array_split(np.arange(len(tasks)), min(n_groups, len(tasks)))]
