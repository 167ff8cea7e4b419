"""Feature rows with their trials, and the columns of any training fold."""

import copy
import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily


def zscored(values: np.ndarray) -> np.ndarray:
    """Each column of `(..., row, column)` at mean 0 and standard deviation 1, or 0 if it is constant."""
    values = values.astype(float)
    varies = np.ptp(values, axis=-2, keepdims=True) > 0
    spread = np.where(varies, values.std(-2, keepdims=True), np.inf)
    return (values - values.mean(-2, keepdims=True)) / spread


@dataclass(frozen=True)
class RowView:
    """Some rows of a large array, which are copied only as they are asked for."""

    array: Any
    rows: np.ndarray

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[self.rows[index]]


class FittedBlock(NamedTuple):
    """Where a fitted family's columns stand, and where its summaries do."""

    family: FittedFamily
    columns: slice
    summaries: slice


@dataclass(frozen=True)
class StoredColumns:
    """How an extractor's columns map to the values that are stored per row."""

    positions: np.ndarray  # per column; arbitrary for a fitted one
    fitted: tuple[FittedBlock, ...]
    extractor: FeatureExtractor

    @classmethod
    def of(cls, extractor: FeatureExtractor) -> "StoredColumns":
        """The layout of `extractor._summarise`."""
        positions: list[int] = []
        fitted, n_stored = [], 0
        for family in extractor.families:
            n_columns, size = len(family.layout()), family.summary_size()
            if isinstance(family, FittedFamily):
                columns = slice(len(positions), len(positions) + n_columns)
                fitted.append(FittedBlock(family, columns, slice(n_stored, n_stored + size)))
                positions += [n_stored] * n_columns
            else:
                positions += range(n_stored, n_stored + size)
            n_stored += size
        return cls(np.array(positions), tuple(fitted), extractor)


@dataclass(frozen=True)
class FeatureRows:
    """Stored values, one row per trial or window. The rows of a trial are consecutive."""

    values: np.ndarray
    trial_of_row: np.ndarray
    stored: StoredColumns
    signals: np.ndarray | None = None  # per row, after preprocessing, if a network needs them
    normalized_by: np.ndarray | None = None  # per row, the group within which it is z-scored

    def rows(self, trials: np.ndarray) -> np.ndarray:
        """The rows of some trials, which must be in ascending order."""
        is_wanted = np.zeros(self.trial_of_row[-1] + 1, bool)
        is_wanted[trials] = True
        return np.flatnonzero(is_wanted[self.trial_of_row])

    def of_trials(self, trials: np.ndarray) -> "FeatureRows":
        """Only these trials, numbered from 0."""
        rows = self.rows(trials)
        if len(rows) == len(self.values):
            return self
        numbered = np.searchsorted(trials, self.trial_of_row[rows])
        return FeatureRows(
            self.values[rows],
            numbered,
            self.stored,
            None if self.signals is None else self.signals[rows],
            None if self.normalized_by is None else self.normalized_by[rows],
        )

    def normalized_within(self, group_of_trial: np.ndarray) -> "FeatureRows":
        """Each column z-scored within each group; those of fitted families as each fold makes them.

        Their summaries are brought to one size, so that no group outweighs the others in the fit.
        """
        values, group_of_row = np.empty_like(self.values), group_of_trial[self.trial_of_row]
        for rows in (group_of_row == group for group in np.unique(group_of_row)):
            values[rows] = zscored(self.values[rows])
            for block in self.stored.fitted:
                summaries = self.values[rows, block.summaries]
                values[rows, block.summaries] = summaries / (np.abs(summaries).mean() or 1)
        return dataclasses.replace(self, values=values, normalized_by=group_of_row)


@dataclass(frozen=True)
class FoldRows:
    """The rows `(fold, sample)` of folds of one shape, whose columns are gathered on demand."""

    feature_rows: FeatureRows
    train: np.ndarray
    test: np.ndarray
    labels: Tensor
    n_classes: int
    _fitted: dict[int, tuple[Tensor, Tensor, Tensor]] = field(default_factory=dict)

    def _gather(self, rows: np.ndarray, positions: np.ndarray | slice) -> Tensor:
        values = torch.from_numpy(np.ascontiguousarray(self.feature_rows.values[:, positions]))
        return values.to(self.labels.device)[torch.from_numpy(rows).to(self.labels.device)].double()

    def fitted(self, position: int) -> tuple[Tensor, Tensor, Tensor]:
        """A fitted family's state from the training rows, and its training and test columns."""
        if position not in self._fitted:
            family, _, summaries = self.feature_rows.stored.fitted[position]
            train = self._gather(self.train, summaries)
            state = family.learn(train, self.labels, self.n_classes)
            if (groups := self.feature_rows.normalized_by) is None:
                sides = [
                    family.project(s, state) for s in (train, self._gather(self.test, summaries))
                ]
            else:
                everyone = self._gather(np.arange(len(groups))[None], summaries)
                sides = self._normalized(family.project(everyone, state).cpu().numpy(), groups)
            self._fitted[position] = state, sides[0], sides[1]
        return self._fitted[position]

    def _normalized(self, columns: np.ndarray, groups: np.ndarray) -> list[Tensor]:
        """The training and the test rows of `(fold, row, column)`, z-scored within groups of rows."""
        for rows in (groups == group for group in np.unique(groups)):
            columns[:, rows] = zscored(columns[:, rows])
        sides = [
            np.take_along_axis(columns, rows[..., None], 1) for rows in (self.train, self.test)
        ]
        return [torch.from_numpy(side).to(self.labels.device) for side in sides]

    def columns(self, columns: np.ndarray) -> tuple[Tensor, Tensor]:
        """The training and the test values `(fold, sample, column)`, in float64."""
        positions = self.feature_rows.stored.positions[columns]
        train, test = self._gather(self.train, positions), self._gather(self.test, positions)
        for position, block in enumerate(self.feature_rows.stored.fitted):
            inside = np.flatnonzero(
                (columns >= block.columns.start) & (columns < block.columns.stop)
            )
            if len(inside):
                for values, fitted in zip((train, test), self.fitted(position)[1:], strict=True):
                    values[..., inside] = fitted[..., columns[inside] - block.columns.start]
        return train, test

    def fitted_extractor(
        self, fold: int, columns: np.ndarray, *, with_steps: bool
    ) -> FeatureExtractor:
        """An extractor of some columns whose fitted families have the state of one fold."""
        stored = self.feature_rows.stored
        families = stored.extractor.families
        for position, block in enumerate(stored.fitted):
            if ((columns >= block.columns.start) & (columns < block.columns.stop)).any():
                fitted = copy.deepcopy(block.family)
                fitted.adopt(self.fitted(position)[0][fold])
                families[families.index(block.family)] = fitted
        first = stored.extractor.steps[0] if with_steps and stored.extractor.steps else families[0]
        return FeatureExtractor(
            families,
            sfreq=first.sfreq,
            ch_names=first.ch_names,
            preprocess=stored.extractor.steps if with_steps else (),
            keep=stored.extractor.get_feature_names_out()[columns].tolist(),
        )
