"""Fitting and applying pipelines on many folds at once. Whatever is fitted sees training rows only."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats._rows.in_memory import RowView
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.feature_rows import FeatureRows
from torcheeg_feats.experiment.objectives import Objective, objective_of
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.splitting.splits import Fold, assert_apart
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.functional._runtime.devices import automatic_budget, for_float64
from torcheeg_feats.models.answers import Answers, pooled_over_trials
from torcheeg_feats.models.classifiers.training_queue import TrainingQueue
from torcheeg_feats.models.stacks import (
    MIN_VALIDATION_GROUPS,
    FoldStack,
    Snapshot,
    StackOrigin,
    StackResult,
    TrainingLog,
)
from torcheeg_feats.selection.base import block_size

from .fold_rows import FoldRows
from .pools import PoolData
from .reduction import Reduction, reduce_columns


class FoldResult(NamedTuple):
    """What one pipeline gives on one fold."""

    predictions: np.ndarray  # (grid point, test trial)
    scores: np.ndarray  # (grid point, test trial, class)
    of_rows: Answers  # (grid point, test row), before the windows of a trial are pooled
    ranking: np.ndarray  # the extractor's columns, best first; -1 past the last
    logs: list[TrainingLog | None]  # per grid point; gates are given for all the pipeline's columns


class _StartedStack(NamedTuple):
    """One pipeline's fits on a stack of folds. It keeps none of their large tensors."""

    pipeline: Pipeline
    fold_numbers: list[int]
    test_trials: np.ndarray  # (fold, row)
    ranking: np.ndarray  # (fold, k)
    order: np.ndarray  # (fold, k): the kept columns, as positions among the pipeline's
    results: list[list[Callable[[], StackResult]]]  # by variant, and then by input

    def _log(self, result: StackResult, fold: int, count: int) -> TrainingLog | None:
        """A log, with gates for all the pipeline's columns. Those that a selector dropped are shut."""
        if result.logs is None:
            return None
        log = result.logs[fold][count]
        if log.gates is None:
            return log
        gates = np.zeros(len(self.pipeline.columns), np.float32)
        gates[self.order[fold, : len(log.gates)]] = log.gates
        return log._replace(gates=gates)

    def finish(self, objective: Objective) -> Iterator[FoldResult]:
        """Wait for the fits, and yield the result of each fold."""
        results = [[result() for result in of_variant] for of_variant in self.results]
        by_variant = [Answers.joined([fit.answers for fit in fits], axis=1) for fits in results]
        # The variants of one count are neighbours in the grid.
        n_folds, n_rows = self.test_trials.shape
        shape = (n_folds, self.pipeline.grid_size, n_rows)
        codes = np.stack([answers.codes for answers in by_variant], 2).reshape(shape)
        scores = np.stack([answers.scores for answers in by_variant], 2).reshape(*shape, -1)
        for fold, test_trials in enumerate(self.test_trials):
            # Only a network has logs. It never follows a PCA, so one input holds all its counts.
            logs = [
                self._log(fits[0], fold, count)
                for count in range(len(self.pipeline.counts))
                for fits in results
            ]
            of_rows = Answers(codes[fold], scores[fold])
            of_trials = pooled_over_trials(of_rows, test_trials, objective.pool_windows)
            predictions = objective.predictions(of_trials)
            yield FoldResult(predictions, of_trials.scores, of_rows, self.ranking[fold], logs)


@dataclass(frozen=True)
class FitSettings:
    """The keys of a config that fitting a pipeline depends on."""

    objective: Objective
    scale: str
    seed: int
    inner_folds: int

    @classmethod
    def of(cls, config: Config) -> "FitSettings":
        """Take them from a config."""
        return cls(objective_of(config), config.scale, config.seed, config.split.inner_folds)


@dataclass(frozen=True)
class Evaluator:
    """Applies pipelines to folds of one set of labelled trials."""

    feature_rows: FeatureRows
    labels: np.ndarray  # per trial, a class code or a rating
    unsplit_groups: np.ndarray  # per trial, the group that no split may cut
    classes: tuple[str, ...]
    settings: FitSettings
    device: str
    snapshots: Snapshots
    # By the `id` of their array. The evaluators of one job share it, and so one copy on the device.
    placed_signals: dict[int, torch.Tensor] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        data: PoolData,
        codes: np.ndarray,
        settings: FitSettings,
        device: str,
        snapshots: Snapshots,
    ) -> "Evaluator":
        """Make the evaluator of a pool, whose label `codes` may be shuffled."""
        labels = data.labels.values(codes)
        classes = data.labels.names
        return cls(data.rows, labels, data.unsplit_groups, classes, settings, device, snapshots)

    def stacks(self, folds: Sequence[Fold], n_columns: int) -> Iterator[tuple[list[int], FoldRows]]:
        """Stack folds of equal size, as many as fit in memory. Yield their positions and their rows."""
        trial_of_row = self.feature_rows.trial_of_row
        rows = [
            Fold(self.feature_rows.rows(fold.train), self.feature_rows.rows(fold.test))
            for fold in folds
        ]
        by_shape = defaultdict(list)
        for position, (train, test) in enumerate(rows):
            assert_apart(trial_of_row[train], trial_of_row[test], "trial")
            by_shape[len(train), len(test)].append(position)
        fitted = self.feature_rows.stored.fitted  # each keeps its summaries, and columns of its own
        n_columns += sum(block.summaries.stop - block.summaries.start for block in fitted)
        for shape, positions in by_shape.items():
            step = block_size(16 * sum(shape) * n_columns)  # float64, before and after scaling
            for start in range(0, len(positions), step):
                part = positions[start : start + step]
                train, test = (np.stack([rows[i][side] for i in part]) for side in (0, 1))
                labels = torch.from_numpy(self.labels[trial_of_row[train]]).to(
                    for_float64(self.device)
                )
                yield part, FoldRows(self.feature_rows, train, test, labels, len(self.classes))

    def reduce(
        self, rows: FoldRows, pipelines: Sequence[Pipeline]
    ) -> Iterator[tuple[list[int], Reduction]]:
        """Call `reduce_columns` with this run's scaling and seed."""
        return reduce_columns(rows, pipelines, self.settings.scale, self.settings.seed)

    def _signals_of(self, rows: np.ndarray) -> RowView:
        """The signals of some rows. All rows stay on the device if they fit."""
        array = self.feature_rows.signals
        if id(array) not in self.placed_signals:
            signals = torch.from_numpy(array)
            if signals.nbytes <= automatic_budget(torch.device(self.device)):
                signals = signals.to(self.device)
            self.placed_signals[id(array)] = signals
        return RowView(self.placed_signals[id(array)], rows)

    def _origin(self, rows: FoldRows, reduction: Reduction) -> StackOrigin:
        def extractor_of(fold: int, width: int) -> FeatureExtractor:
            columns = reduction.pipeline.columns[reduction.kept(fold, width)]
            return rows.fitted_extractor(fold, columns, with_steps=False)

        def scaling_of(fold: int, width: int) -> tuple[torch.Tensor, torch.Tensor]:
            center, factor = (
                part[fold, 0, reduction.kept(fold, width)] for part in reduction.scaler
            )
            return center, factor

        def snapshot_of(fold: int, width: int, model: object) -> Snapshot:
            pipeline = reduction.pipeline
            columns = pipeline.columns[reduction.kept(fold, width)]
            return self.snapshots.of_fit(rows.train[fold], columns, pipeline.scale, model)

        trials = self.feature_rows.trial_of_row[rows.train]
        groups = self.unsplit_groups[trials]
        for fold, fold_groups in enumerate(groups):
            if len(np.unique(fold_groups)) < MIN_VALIDATION_GROUPS:
                groups[fold] = trials[fold]
        return StackOrigin(
            rows.train,
            rows.test,
            groups,
            self._signals_of,
            extractor_of,
            scaling_of,
            torch.device(self.device),
            snapshot_of,
        )

    def classifier_stacks(
        self, rows: FoldRows, reduction: Reduction, *, all_seeds: bool = False
    ) -> list[FoldStack]:
        """Wrap each input of a reduction with the labels, and with what a network needs."""
        origin = None
        if not reduction.projects:
            origin = self._origin(rows, reduction)._replace(all_seeds=all_seeds)
        return [
            FoldStack(train, rows.labels, test, widths, self.classes, self.settings.seed, origin)
            for train, test, widths, _ in reduction.inputs
        ]

    def start(
        self,
        folds: Sequence[Fold],
        pipelines: Sequence[Pipeline],
        queue: TrainingQueue,
        *,
        all_seeds: bool = False,
    ) -> Callable[[], list[list[FoldResult]]]:
        """Fit each pipeline on each fold, but leave the networks that can be stacked in the `queue`.

        Return a function that gives the results, by pipeline (outer list) and fold (inner list).
        """
        if not pipelines:
            return lambda: []
        started: list[list[_StartedStack]] = [[] for _ in pipelines]
        widest = max(len(pipeline.columns) for pipeline in pipelines)
        for fold_numbers, rows in self.stacks(folds, widest):
            test_trials = self.feature_rows.trial_of_row[rows.test]
            for positions, reduction in self.reduce(rows, pipelines):
                stacks = self.classifier_stacks(rows, reduction, all_seeds=all_seeds)
                for position in positions:
                    pipeline = pipelines[position]
                    results = [
                        [classifier.start(stack, queue) for stack in stacks]
                        for _, classifier in pipeline.variants
                    ]
                    started[position].append(
                        _StartedStack(
                            pipeline,
                            fold_numbers,
                            test_trials,
                            reduction.ranking,
                            reduction.best,
                            results,
                        )
                    )

        def in_order(stacks: list[_StartedStack]) -> list[FoldResult]:
            by_fold: dict[int, FoldResult] = {}
            for stack in stacks:
                results = stack.finish(self.settings.objective)
                by_fold.update(zip(stack.fold_numbers, results, strict=True))
            return [by_fold[fold] for fold in range(len(folds))]

        return lambda: [in_order(stacks) for stacks in started]
