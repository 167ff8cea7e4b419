"""The feature values of a run, with one row per trial or window."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats.experiment.execution.digests import digest
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily


def zscored(values: np.ndarray) -> np.ndarray:
    """Each column of `(..., row, column)` at mean 0 and standard deviation 1, or 0 if it is constant."""
    values = values.astype(float)
    varies = np.ptp(values, axis=-2, keepdims=True) > 0
    spread = np.where(varies, values.std(-2, keepdims=True), np.inf)
    return (values - values.mean(-2, keepdims=True)) / spread


class FittedBlock(NamedTuple):
    """A fitted family, its slice of the extractor's columns, and its slice of the stored values."""

    family: FittedFamily
    columns: slice
    summaries: slice


@dataclass(frozen=True)
class StoredColumns:
    """Maps an extractor's columns to the values that are stored for each row.

    An ordinary family stores its columns. A fitted family, such as CSP, stores label-free summaries
    (covariances), from which each fold computes the columns.
    """

    positions: np.ndarray  # per column, its place among the stored values; unused if it is fitted
    fitted: tuple[FittedBlock, ...]
    extractor: FeatureExtractor

    @classmethod
    def of(cls, extractor: FeatureExtractor) -> "StoredColumns":
        """Work out the positions in what `extractor._summarise` returns."""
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

    @classmethod
    def of_finished_columns(cls, extractor: FeatureExtractor) -> "StoredColumns":
        """The trivial map, for rows that hold the extractor's columns themselves."""
        return cls(np.arange(extractor.out_features), (), extractor)


@dataclass(frozen=True)
class FeatureRows:
    """Stored values, one row per trial or window. The rows of a trial are consecutive."""

    values: np.ndarray
    trial_of_row: np.ndarray
    stored: StoredColumns
    signals: np.ndarray | None = None  # per row, after preprocessing, if a network needs them
    normalized_by: np.ndarray | None = None  # per row, the group within which it is z-scored

    @cached_property
    def cache_key(self) -> list[object]:
        """What stands for these rows in a job's cache key."""
        extractor = self.stored.extractor
        # A job runs the extractor's own code only to fit a family, or inside a network. Otherwise
        # the values say all, so the folds behind a user's own family can be cached too.
        runs_again = self.stored.fitted or self.signals is not None
        arrays = digest(self.values, self.trial_of_row, self.signals, self.normalized_by)
        return [arrays, extractor if runs_again else extractor.settings()]

    def rows(self, trials: np.ndarray) -> np.ndarray:
        """Return the rows that belong to some trials, in ascending order."""
        is_wanted = np.zeros(self.trial_of_row[-1] + 1, bool)
        is_wanted[trials] = True
        return np.flatnonzero(is_wanted[self.trial_of_row])

    def of_trials(self, trials: np.ndarray) -> "FeatureRows":
        """Keep only these trials, which must be in ascending order, and number them from 0."""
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

    def columns(self) -> np.ndarray:
        """Compute the extractor's columns, with its families as they are fitted already."""
        columns = self.values[:, self.stored.positions].astype(float)
        for family, positions, stored in self.stored.fitted:
            summaries = torch.from_numpy(self.values[None, :, stored]).double()
            columns[:, positions] = family.project(summaries, family.state().cpu()[None])[0].numpy()
        kept = self.stored.extractor._kept
        return columns if kept is None else columns[:, kept]
