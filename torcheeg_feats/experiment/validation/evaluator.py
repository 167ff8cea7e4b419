"""Fitting and applying pipelines on many folds at once. Whatever is fitted sees training rows only."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.experiment.extraction.feature_rows import FeatureRows
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.splits import (
    Fold,
    assert_apart,
)
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.functional._runtime.devices import for_float64
from torcheeg_feats.models.answers import Answers, pooled_over_trials
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.models.stacks import FoldStack, Snapshot, StackOrigin, TrainingLog
from torcheeg_feats.selection.base import block_size

from .fold_rows import FoldRows, RowView
from .pools import TrialPool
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
class Evaluator:
    """Applies pipelines to folds of one set of labelled trials."""

    feature_rows: FeatureRows
    labels: np.ndarray  # per trial, a class code or a rating
    unsplit_groups: np.ndarray  # per trial, the group that no split may cut
    classes: tuple[str, ...]
    scale: str
    seed: int
    device: str
    pool_windows: str = "vote"
    snapshots: Snapshots = field(default_factory=lambda: Snapshots(None))

    @property
    def is_regression(self) -> bool:
        """Whether the labels are ratings."""
        return self.labels.dtype.kind == "f"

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
        return reduce_columns(rows, pipelines, self.scale, self.seed)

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
        # A network holds whole groups out for early stopping, which takes three of them.
        groups = np.stack(
            [
                self.unsplit_groups[t] if len(np.unique(self.unsplit_groups[t])) >= 3 else t
                for t in trials
            ]
        )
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
        origin = self._origin(rows, reduction) if reduction.pipeline.reducer.pca is None else None
        return [
            FoldStack(train, rows.labels, test, widths, self.classes, self.seed, origin)
            for train, test, widths, _ in reduction.inputs
        ]

    def _predict_rows(
        self, rows: FoldRows, pipelines: Sequence[Pipeline]
    ) -> Iterator[tuple[int, Answers, np.ndarray, list[list[TrainingLog | None]]]]:
        """Yield each pipeline's position, answers `(fold, grid point, row)`, ranking and logs."""
        for positions, reduction in self.reduce(rows, pipelines):
            stacks = self.classifier_stacks(rows, reduction)
            for position in positions:
                pipeline = pipelines[position]
                fits = [
                    [v.predict_and_log(stack) for stack in stacks] for _, v in pipeline.variants
                ]
                by_variant = [Answers.joined([answers for answers, _ in own], 1) for own in fits]
                codes, scores = (np.stack(part, 2) for part in zip(*by_variant, strict=True))
                shape = len(rows.train), pipeline.grid_size, rows.test.shape[1]
                answers = Answers(codes.reshape(shape), scores.reshape(*shape, len(self.classes)))
                # A network never follows a PCA, so it has one stack.
                counts = range(len(pipeline.counts)) if pipeline.networks else ()
                logs = [
                    [_widened(own[0][1][fold][n], reduction, fold) for n in counts for own in fits]
                    for fold in range(len(rows.train))
                ]
                yield position, answers, reduction.ranking, logs

    def predict(
        self, folds: Sequence[Fold], pipelines: Sequence[Pipeline]
    ) -> list[list[FoldResult]]:
        """Fit each pipeline (outer list) on each fold (inner list), and predict its test trials."""
        results: list[dict[int, FoldResult]] = [{} for _ in pipelines]
        widest = max((len(pipeline.columns) for pipeline in pipelines), default=0)
        for positions, rows in self.stacks(folds, widest) if pipelines else ():
            test_trials = self.feature_rows.trial_of_row[rows.test]
            for pipeline, answers, ranked, logs in self._predict_rows(rows, pipelines):
                for i, fold in enumerate(positions):
                    own = Answers(answers.codes[i], answers.scores[i])
                    codes, scores = pooled_over_trials(own, test_trials[i], self.pool_windows)
                    predictions = scores[..., 0] if self.is_regression else codes
                    results[pipeline][fold] = FoldResult(predictions, scores, ranked[i], logs[i])
        return [[by_fold[fold] for fold in range(len(folds))] for by_fold in results]


def evaluator_for(
    pool: TrialPool, codes: np.ndarray, config: Config, device: str, snapshots: Snapshots
) -> Evaluator:
    """Make the evaluator of a pool."""
    return Evaluator(
        pool.feature_rows,
        pool.problem.classes.values(codes),
        pool.unsplit_groups,
        pool.problem.classes.names,
        config.scale,
        config.seed,
        device,
        config.pool_windows,
        snapshots,
    )
