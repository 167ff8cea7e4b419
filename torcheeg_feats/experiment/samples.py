"""Feature rows with their trials, and the columns of any training fold."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..features import FeatureExtractor
from ..features.family import FittedFamily


class FittedBlock(NamedTuple):
    """Where a fitted family's columns stand, and where its summaries do."""

    family: FittedFamily
    columns: slice
    summaries: slice


@dataclass(frozen=True)
class Layout:
    """How an extractor's columns map to the values that are stored per row."""

    stored_at: np.ndarray  # per column; arbitrary for a fitted one
    fitted: tuple[FittedBlock, ...]

    @classmethod
    def of(cls, extractor: FeatureExtractor) -> "Layout":
        """The layout of `extractor._summarise`."""
        stored_at: list[int] = []
        fitted, n_stored = [], 0
        for family in extractor.families:
            n_columns, size = len(family.layout()), family.summary_size()
            if isinstance(family, FittedFamily):
                columns = slice(len(stored_at), len(stored_at) + n_columns)
                fitted.append(FittedBlock(family, columns, slice(n_stored, n_stored + size)))
                stored_at += [n_stored] * n_columns
            else:
                stored_at += range(n_stored, n_stored + size)
            n_stored += size
        return cls(np.array(stored_at), tuple(fitted))


@dataclass(frozen=True)
class Samples:
    """Stored values, one row per trial or window. The rows of a trial are consecutive."""

    values: np.ndarray
    trial_of_row: np.ndarray
    layout: Layout

    def rows(self, trials: np.ndarray) -> np.ndarray:
        """The rows of some trials, which must be in ascending order."""
        return np.flatnonzero(np.isin(self.trial_of_row, trials))

    def of_trials(self, trials: np.ndarray) -> "Samples":
        """Only these trials, numbered from 0."""
        rows = self.rows(trials)
        if len(rows) == len(self.values):
            return self
        return Samples(
            self.values[rows], np.searchsorted(trials, self.trial_of_row[rows]), self.layout
        )

    def normalized_within(self, group_of_trial: np.ndarray) -> "Samples":
        """Each column z-scored within each group. Summaries of fitted families are left alone."""
        values, is_column = self.values.copy(), np.ones(self.values.shape[1], bool)
        for block in self.layout.fitted:
            is_column[block.summaries] = False
        for group in np.unique(group_of_trial):
            cells = np.ix_(group_of_trial[self.trial_of_row] == group, is_column)
            part = values[cells].astype(float)
            spread = np.where(np.ptp(part, axis=0) > 0, part.std(0), np.inf)
            values[cells] = (part - part.mean(0)) / spread
        return Samples(values, self.trial_of_row, self.layout)


@dataclass(frozen=True)
class StackedRows:
    """The rows `(fold, sample)` of folds of one shape, whose columns are gathered on demand."""

    samples: Samples
    train: np.ndarray
    test: np.ndarray
    labels: Tensor
    n_classes: int

    def _gather(self, rows: np.ndarray, stored: np.ndarray | slice) -> Tensor:
        values = torch.from_numpy(np.ascontiguousarray(self.samples.values[:, stored]))
        return values.to(self.labels.device)[torch.from_numpy(rows).to(self.labels.device)].double()

    @cached_property
    def _fitted(self) -> dict[int, tuple[Tensor, Tensor, Tensor]]:
        return {}

    def fitted(self, position: int) -> tuple[Tensor, Tensor, Tensor]:
        """A fitted family's state from the training rows, and its training and test columns."""
        if position not in self._fitted:
            family, _, summaries = self.samples.layout.fitted[position]
            train, test = self._gather(self.train, summaries), self._gather(self.test, summaries)
            state = family.learn(train, self.labels, self.n_classes)
            self._fitted[position] = (
                state,
                family.project(train, state),
                family.project(test, state),
            )
        return self._fitted[position]

    def columns(self, columns: np.ndarray) -> tuple[Tensor, Tensor]:
        """The training and the test values `(fold, sample, column)`, in float64."""
        stored = self.samples.layout.stored_at[columns]
        train, test = self._gather(self.train, stored), self._gather(self.test, stored)
        for position, block in enumerate(self.samples.layout.fitted):
            inside = np.flatnonzero(
                (columns >= block.columns.start) & (columns < block.columns.stop)
            )
            if len(inside):
                for values, fitted in zip((train, test), self.fitted(position)[1:], strict=True):
                    values[..., inside] = fitted[..., columns[inside] - block.columns.start]
        return train, test
