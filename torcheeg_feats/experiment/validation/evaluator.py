"""Fitting and applying pipelines on many folds at once. Whatever is fitted sees training rows only."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.extraction.feature_rows import FeatureRows
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.planning.splits import (
    SCHEMES,
    Fold,
    assert_apart,
)
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.stacks import FoldStack, StackOrigin
from torcheeg_feats.selection import GateSelector
from torcheeg_feats.selection.base import block_size
from torcheeg_feats.selection.pruning import uncorrelated
from torcheeg_feats.selection.scaling import fit_pca, fit_scaler

from .fold_rows import FoldRows, RowView
from .pools import TrialPool


class Ranking(NamedTuple):
    """Positions `(fold, k)` among a pipeline's columns, best first, of which `sizes` are valid."""

    order: Tensor | None  # None: all columns, as they stand
    sizes: Tensor

    def of(self, pipeline: Pipeline) -> np.ndarray:
        """The extractor's columns `(fold, k)`, with -1 past the last; none without a learned order."""
        if self.order is None or not pipeline.reducer.ranks:
            return np.empty((len(self.sizes), 0), int)
        is_valid = np.arange(self.order.shape[1]) < self.sizes.cpu().numpy()[:, None]
        return np.where(is_valid, pipeline.columns[self.order.cpu().numpy()], -1)


class FoldResult(NamedTuple):
    """What one pipeline gives on one fold."""

    predictions: np.ndarray  # (grid point, test trial)
    ranking: np.ndarray  # the extractor's columns, best first; -1 past the last


def candidates(train: Tensor, prune: float | None) -> Tensor:
    """A mask `(fold, column)` of what pruning leaves."""
    if prune is None:
        return torch.ones_like(train[:, 0], dtype=torch.bool)
    return uncorrelated(train.float(), prune)


def rank_columns(
    train: Tensor, rows: FoldRows, allowed: Tensor, pipeline: Pipeline, k: int, seed: int
) -> Ranking:
    """Rank the scaled training columns, once for every count up to `k`."""
    reducer = pipeline.reducer
    sizes = allowed.sum(-1)
    if reducer.ranks:
        selector = reducer.selector()
        if isinstance(selector, GateSelector):
            columns = rows.feature_rows.stored.extractor.columns.iloc[pipeline.columns]
            selector.set_params(columns=columns, random_state=seed)
        return Ranking(selector.rank(train, rows.labels, rows.n_classes, allowed, k), sizes)
    if reducer.prune is None:
        return Ranking(None, sizes)
    return Ranking(allowed.byte().argsort(dim=-1, descending=True, stable=True), sizes)


def vote(predictions: np.ndarray, trial_of_row: np.ndarray, n_classes: int) -> np.ndarray:
    """The most common class of each trial's rows; a tie goes to the earlier class."""
    starts = np.flatnonzero(np.diff(trial_of_row, prepend=-1))
    if len(starts) == len(trial_of_row):
        return predictions
    votes = (predictions[..., None] == np.arange(n_classes)).astype(int)
    return np.add.reduceat(votes, starts, axis=1).argmax(-1)


def _grouped(
    pipelines: Sequence[tuple[int, Pipeline]], key: Any
) -> list[list[tuple[int, Pipeline]]]:
    groups = defaultdict(list)
    for position, pipeline in pipelines:
        groups[key(pipeline)].append((position, pipeline))
    return list(groups.values())


@dataclass(frozen=True)
class Evaluator:
    """Applies pipelines to folds of one set of labelled trials."""

    feature_rows: FeatureRows
    codes: np.ndarray  # per trial
    whole: np.ndarray  # per trial, the group that no split may cut
    classes: tuple[str, ...]
    scale: str
    seed: int
    device: str

    def stacks(self, folds: Sequence[Fold], n_columns: int) -> Iterator[tuple[list[int], FoldRows]]:
        """Folds of equal size, as many at a time as fit in memory, with their positions."""
        trial_of_row = self.feature_rows.trial_of_row
        rows = [
            Fold(self.feature_rows.rows(fold.train), self.feature_rows.rows(fold.test))
            for fold in folds
        ]
        by_shape = defaultdict(list)
        for position, (train, test) in enumerate(rows):
            assert_apart(trial_of_row[train], trial_of_row[test], "trial")
            by_shape[len(train), len(test)].append(position)
        for shape, positions in by_shape.items():
            step = block_size(16 * sum(shape) * n_columns)
            for start in range(0, len(positions), step):
                part = positions[start : start + step]
                train, test = (np.stack([rows[i][side] for i in part]) for side in (0, 1))
                labels = torch.from_numpy(self.codes[trial_of_row[train]]).to(self.device)
                yield part, FoldRows(self.feature_rows, train, test, labels, len(self.classes))

    def _origin(self, rows: FoldRows, ranking: Ranking, pipeline: Pipeline) -> StackOrigin:
        def extractor_of(fold: int, width: int) -> FeatureExtractor:
            kept = (
                slice(width) if ranking.order is None else ranking.order[fold, :width].cpu().numpy()
            )
            return rows.fitted_extractor(fold, pipeline.columns[kept], with_steps=False)

        trials = self.feature_rows.trial_of_row[rows.train]
        groups = np.stack(
            [self.whole[t] if len(np.unique(self.whole[t])) >= 3 else t for t in trials]
        )
        return StackOrigin(
            rows.train, rows.test, groups, partial(RowView, self.feature_rows.signals), extractor_of
        )

    def problems(
        self, train: Tensor, test: Tensor, rows: FoldRows, ranking: Ranking, pipeline: Pipeline
    ) -> list[FoldStack]:
        """What the classifier gets: stacks whose counts, taken together, are the pipeline's."""
        widths = ranking.sizes.unsqueeze(-1).minimum(ranking.sizes.new_tensor(pipeline.widths))
        labels, most = rows.labels, pipeline.widths[-1]
        if ranking.order is not None:
            order = ranking.order[:, None, :most]
            train, test = train.take_along_dim(order, -1), test.take_along_dim(order, -1)
        if pipeline.reducer.pca is None:
            origin = self._origin(rows, ranking, pipeline)
            return [
                FoldStack(
                    train[..., :most],
                    labels,
                    test[..., :most],
                    widths,
                    self.classes,
                    self.seed,
                    origin,
                )
            ]
        stacks = []
        for most, width in zip(pipeline.widths, widths.T, strict=True):
            valid = torch.arange(most, device=train.device) < width[:, None, None]
            pca = fit_pca(train[..., :most] * valid, pipeline.reducer.pca)
            projected = pca(train[..., :most] * valid), labels, pca(test[..., :most] * valid)
            stacks.append(FoldStack(*projected, pca.widths.unsqueeze(-1), self.classes, self.seed))
        return stacks

    def _on_stack(
        self, rows: FoldRows, pipelines: Sequence[Pipeline]
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each pipeline's position, predictions `(fold, grid point, row)` and ranked columns.

        Scaling, ranking and PCA are each done once for all the pipelines that share them.
        """
        n_folds = len(rows.train)
        for same_columns in _grouped(list(enumerate(pipelines)), lambda p: p.columns.tobytes()):
            columns = same_columns[0][1].columns
            train, test = rows.columns(columns)
            scaler = fit_scaler(train, self.scale)
            train, test = scaler(train), scaler(test)
            pruned = {t: candidates(train, t) for t in {p.reducer.prune for _, p in same_columns}}
            for same_ranking in _grouped(
                same_columns, lambda p: repr((p.reducer.method, p.reducer.options, p.reducer.prune))
            ):
                k = max(pipeline.widths[-1] for _, pipeline in same_ranking)
                first = same_ranking[0][1]
                ranking = rank_columns(
                    train, rows, pruned[first.reducer.prune], first, k, self.seed
                )
                ranked = ranking.of(first)
                for same_input in _grouped(same_ranking, lambda p: p.selector):
                    stacks = self.problems(train, test, rows, ranking, same_input[0][1])
                    for position, pipeline in same_input:
                        by_variant = [
                            np.concatenate([variant.predict(stack) for stack in stacks], 1)
                            for _, variant in pipeline.variants
                        ]
                        predictions = np.stack(by_variant, 2).reshape(
                            n_folds, pipeline.grid_size, -1
                        )
                        yield position, predictions, ranked[:, : pipeline.widths[-1]]

    def predict(
        self, folds: Sequence[Fold], pipelines: Sequence[Pipeline]
    ) -> list[list[FoldResult]]:
        """The outcome of each pipeline (outer list) on each fold (inner list)."""
        outcomes: list[dict[int, FoldResult]] = [{} for _ in pipelines]
        widest = max((len(pipeline.columns) for pipeline in pipelines), default=0)
        for positions, rows in self.stacks(folds, widest) if pipelines else ():
            test_trials = self.feature_rows.trial_of_row[rows.test]
            for pipeline, predictions, ranked in self._on_stack(rows, pipelines):
                for i, fold in enumerate(positions):
                    voted = vote(predictions[i], test_trials[i], len(self.classes))
                    outcomes[pipeline][fold] = FoldResult(voted, ranked[i])
        return [[by_fold[fold] for fold in range(len(folds))] for by_fold in outcomes]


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
