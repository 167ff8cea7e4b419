"""Fitting the steps before a classifier, and applying them to the test rows.

Cross-validation, the usage tables and saved models all come through `reduce_columns`, so a saved
model is fitted as the folds were.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.steps.fold_steps import FoldStep, TrainingColumns
from torcheeg_feats.selection.scaling import Projection, Scaler

from .fold_rows import FoldRows


class ClassifierInput(NamedTuple):
    """The rows `(fold, sample, feature)` that a classifier gets, at one or more column counts."""

    train: Tensor
    test: Tensor
    widths: Tensor  # (fold, count): how many leading features to use
    pca: Projection | None


@dataclass(frozen=True)
class Reduction:
    """A pipeline's steps before its classifier, fitted on each fold of a stack."""

    pipeline: Pipeline
    steps: Sequence[FoldStep]
    scaler: Scaler
    train: Tensor  # scaled, with all of the pipeline's columns
    test: Tensor
    order: Tensor | None  # (fold, k): positions among those columns, best first; None keeps them
    n_unpruned: Tensor  # (fold,): entries of `order` past this number mean nothing

    @cached_property
    def widths(self) -> Tensor:
        """How many columns are kept `(fold, count)`. Pruning can leave fewer than a count asks."""
        return self.n_unpruned[:, None].minimum(self.n_unpruned.new_tensor(self.pipeline.widths))

    @cached_property
    def best(self) -> np.ndarray:
        """The positions `(fold, k)` among the pipeline's columns of those that any count keeps."""
        max_kept = self.pipeline.widths[-1]
        if self.order is None:
            return np.broadcast_to(np.arange(max_kept), (len(self.train), max_kept))
        return self.order[:, :max_kept].cpu().numpy().copy()

    def kept(self, fold: int, width: int) -> np.ndarray:
        """Return the positions, among the pipeline's columns, of one fold's best `width`."""
        return self.best[fold, :width].copy()

    @cached_property
    def ranking(self) -> np.ndarray:
        """The extractor's columns `(fold, k)`, best first, padded with -1; empty if none are ranked."""
        if self.order is None or not self.pipeline.reducer.ranks:
            return np.empty((len(self.train), 0), int)
        is_valid = np.arange(self.best.shape[1]) < self.n_unpruned.cpu().numpy()[:, None]
        return np.where(is_valid, self.pipeline.columns[self.best], -1)

    @property
    def projects(self) -> bool:
        """Whether the classifier gets projections of the columns, as from a PCA."""
        return self.steps[-1].projects

    def _best_first(self, values: Tensor) -> Tensor:
        max_kept = self.pipeline.widths[-1]
        if self.order is None:
            return values[..., :max_kept]
        return values.take_along_dim(self.order[:, None, :max_kept], -1)

    @cached_property
    def inputs(self) -> list[ClassifierInput]:
        """One input that serves every count of the grid; or, with a projection, one per count."""
        train = self._best_first(self.train)
        test = self._best_first(self.test)
        if not self.projects:
            return [ClassifierInput(train, test, self.widths, None)]
        inputs = []
        for max_kept, width in zip(self.pipeline.widths, self.widths.T, strict=True):
            is_kept = torch.arange(max_kept, device=train.device) < width[:, None, None]
            kept_train = train[..., :max_kept] * is_kept
            kept_test = test[..., :max_kept] * is_kept
            project = self.steps[-1].fit_projection(kept_train)
            widths = project.widths[:, None]
            inputs.append(ClassifierInput(project(kept_train), project(kept_test), widths, project))
        return inputs


def _fit_steps(
    columns: TrainingColumns, remaining: Mapping[int, Sequence[FoldStep]], max_kept: Sequence[int]
) -> Iterator[tuple[list[int], TrainingColumns]]:
    """Fit the `remaining` steps of some pipelines. Those that begin alike share those fits.

    Yields the positions of pipelines whose steps are all alike, and their fitted columns.
    """
    finished = [position for position, steps in remaining.items() if not steps]
    if finished:
        yield finished, columns
    next_steps = {position: steps[0].sharing_key for position, steps in remaining.items() if steps}
    for positions in _grouped(next_steps):
        step = remaining[positions[0]][0]
        fitted = step.fit(columns, max(max_kept[position] for position in positions))
        later_steps = {position: remaining[position][1:] for position in positions}
        yield from _fit_steps(fitted, later_steps, max_kept)


def _grouped(keys: Mapping[int, Hashable]) -> list[list[int]]:
    """Group the positions that have equal keys."""
    groups = defaultdict(list)
    for position, key in keys.items():
        groups[key].append(position)
    return list(groups.values())


def reduce_columns(
    rows: FoldRows, pipelines: Sequence[Pipeline], scale: str, seed: int
) -> Iterator[tuple[list[int], Reduction]]:
    """Fit the steps before the classifiers, each once for all the pipelines that share it.

    Yields the positions of the pipelines that differ in their classifier only, and their reduction.
    """
    steps = [pipeline.steps(scale) for pipeline in pipelines]
    max_kept = [pipeline.widths[-1] for pipeline in pipelines]
    column_sets = {i: pipeline.columns.tobytes() for i, pipeline in enumerate(pipelines)}
    for same_columns in _grouped(column_sets):
        positions = pipelines[same_columns[0]].columns
        train, test = rows.columns(positions)
        unfitted = TrainingColumns(
            values=train,
            labels=rows.labels,
            n_classes=rows.n_classes,
            column_table=partial(rows.column_table, positions),
            seed=seed,
            scaler=Scaler.identity(train),
            allowed=torch.ones_like(train[:, 0], dtype=torch.bool),
        )
        remaining = {position: steps[position] for position in same_columns}
        for same_steps, fitted in _fit_steps(unfitted, remaining, max_kept):
            # Both sides go through the scaler that a saved model stores.
            scaled_train = fitted.scaler(train)
            scaled_test = fitted.scaler(test)
            n_allowed = fitted.allowed.sum(-1)
            for same_selector in _grouped({i: pipelines[i].selector for i in same_steps}):
                first = same_selector[0]
                reduction = Reduction(
                    pipelines[first],
                    steps[first],
                    fitted.scaler,
                    scaled_train,
                    scaled_test,
                    fitted.order,
                    n_allowed,
                )
                yield same_selector, reduction
