"""Fitting and applying pipelines on many folds at once. Whatever is fitted sees training rows only."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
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
from torcheeg_feats.functional._runtime.devices import for_float64
from torcheeg_feats.models.answers import Answers, pooled_over_trials
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.models.stacks import (
    MIN_VALIDATION_GROUPS,
    FoldStack,
    Snapshot,
    StackOrigin,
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
    ranking: np.ndarray  # the extractor's columns, best first; -1 past the last
    logs: list[TrainingLog | None]  # per grid point; gates are given for all the pipeline's columns


def _widened(log: TrainingLog | None, reduction: Reduction, fold: int) -> TrainingLog | None:
    """Give the gates of a log for all the pipeline's columns. Those that a selector dropped are shut."""
    if log is None or log.gates is None:
        return log
    gates = np.zeros(len(reduction.pipeline.columns), np.float32)
    gates[reduction.kept(fold, len(log.gates))] = log.gates
    return log._replace(gates=gates)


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

    def _origin(self, rows: FoldRows, reduction: Reduction) -> StackOrigin:
        def extractor_of(fold: int, width: int) -> FeatureExtractor:
            columns = reduction.pipeline.columns[reduction.kept(fold, width)]
            return rows.fitted_extractor(fold, columns, with_steps=False)

        def scaling_of(fold: int, width: int) -> tuple[torch.Tensor, torch.Tensor]:
            center, factor = (
                part[fold, 0, reduction.kept(fold, width)] for part in reduction.scaler
            )
            return center, factor

        def snapshot_of(fold: int, width: int, classifier: Classifier) -> Snapshot:
            pipeline = reduction.pipeline
            columns = pipeline.columns[reduction.kept(fold, width)]
            return self.snapshots.of_fit(rows.train[fold], columns, pipeline.scale, classifier)

        trials = self.feature_rows.trial_of_row[rows.train]
        groups = self.unsplit_groups[trials]
        for fold, fold_groups in enumerate(groups):
            if len(np.unique(fold_groups)) < MIN_VALIDATION_GROUPS:
                groups[fold] = trials[fold]
        signals_of = partial(RowView, self.feature_rows.signals)
        return StackOrigin(
            rows.train,
            rows.test,
            groups,
            signals_of,
            extractor_of,
            scaling_of,
            torch.device(self.device),
            snapshot_of,
        )

    def classifier_stacks(self, rows: FoldRows, reduction: Reduction) -> list[FoldStack]:
        """Wrap each input of a reduction with the labels, and with what a network needs."""
        origin = None if reduction.projects else self._origin(rows, reduction)
        return [
            FoldStack(train, rows.labels, test, widths, self.classes, self.settings.seed, origin)
            for train, test, widths, _ in reduction.inputs
        ]

    def _predict_rows(
        self, rows: FoldRows, reduction: Reduction, pipeline: Pipeline
    ) -> tuple[Answers, list[list[TrainingLog | None]]]:
        """Return a pipeline's outputs `(fold, grid point, row)`, and its logs by fold and grid point."""
        stacks = self.classifier_stacks(rows, reduction)
        by_variant = []
        logs: list[list[TrainingLog | None]] = [[None] * pipeline.grid_size for _ in rows.train]
        for variant, (_, classifier) in enumerate(pipeline.variants):
            fits = [classifier.predict_and_log(stack) for stack in stacks]
            by_variant.append(Answers.joined([answers for answers, _ in fits], axis=1))
            # Only a network has logs. It never follows a PCA, so one stack holds all its counts.
            _, variant_logs = fits[0]
            for fold, fold_logs in enumerate(variant_logs):
                for count, log in enumerate(fold_logs):
                    point = count * len(pipeline.variants) + variant
                    logs[fold][point] = _widened(log, reduction, fold)
        # The variants of one count are neighbours in the grid.
        shape = (len(rows.train), pipeline.grid_size, rows.test.shape[1])
        codes = np.stack([answers.codes for answers in by_variant], 2).reshape(shape)
        scores = np.stack([answers.scores for answers in by_variant], 2)
        return Answers(codes, scores.reshape(*shape, len(self.classes))), logs

    def _predict_stack(
        self, rows: FoldRows, reduction: Reduction, pipeline: Pipeline
    ) -> Iterator[FoldResult]:
        """Yield a pipeline's result on each fold of a stack."""
        objective = self.settings.objective
        answers, logs = self._predict_rows(rows, reduction, pipeline)
        for fold, test_trials in enumerate(self.feature_rows.trial_of_row[rows.test]):
            of_rows = Answers(answers.codes[fold], answers.scores[fold])
            of_trials = pooled_over_trials(of_rows, test_trials, objective.pool_windows)
            predictions = objective.predictions(of_trials)
            yield FoldResult(predictions, of_trials.scores, reduction.ranking[fold], logs[fold])

    def predict(
        self, folds: Sequence[Fold], pipelines: Sequence[Pipeline]
    ) -> list[list[FoldResult]]:
        """Fit each pipeline (outer list) on each fold (inner list), and predict its test trials."""
        if not pipelines:
            return []
        results: list[dict[int, FoldResult]] = [{} for _ in pipelines]
        widest = max(len(pipeline.columns) for pipeline in pipelines)
        for fold_numbers, rows in self.stacks(folds, widest):
            for positions, reduction in self.reduce(rows, pipelines):
                for position in positions:
                    of_stack = self._predict_stack(rows, reduction, pipelines[position])
                    results[position].update(zip(fold_numbers, of_stack, strict=True))
        return [[by_fold[fold] for fold in range(len(folds))] for by_fold in results]
