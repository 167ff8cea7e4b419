"""The feature values of a run, with one row per trial or window."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.family import FittedFamily
from torcheeg_feats.functional import covariance
from torcheeg_feats.functional.tangent import recentring


def zscored(values: np.ndarray) -> np.ndarray:
    """Each column of `(..., row, column)` at mean 0 and standard deviation 1, or 0 if it is constant."""
    values = values.astype(float)
    varies = np.ptp(values, axis=-2, keepdims=True) > 0
    spread = np.where(varies, values.std(-2, keepdims=True), np.inf)
    return (values - values.mean(-2, keepdims=True)) / spread


def _whitened(signals: np.ndarray) -> np.ndarray:
    """Mix the channels of `(row, channel, time)` so that their mean covariance is the identity."""
    centered = signals - signals.mean((0, 2), keepdims=True, dtype=float)
    return recentring(covariance(centered)).numpy() @ centered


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


@dataclass(frozen=True)
class FeatureRows:
    """Stored values, one row per trial or window. The rows of a trial are consecutive."""

    values: np.ndarray
    trial_of_row: np.ndarray
    stored: StoredColumns
    signals: np.ndarray | None = None  # per row, after preprocessing, if a network needs them
    normalized_by: np.ndarray | None = None  # per row, the group within which it is z-scored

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

    def normalized_within(self, group_of_trial: np.ndarray) -> "FeatureRows":
        """Z-score each column within each group. A fitted family's columns are z-scored per fold.

        Their summaries are brought to one size, so that no group outweighs the others in the fit.
        """
        values, group_of_row = np.empty_like(self.values), group_of_trial[self.trial_of_row]
        for rows in (group_of_row == group for group in np.unique(group_of_row)):
            values[rows] = zscored(self.values[rows])
            for block in self.stored.fitted:
                summaries = self.values[rows, block.summaries]
                values[rows, block.summaries] = summaries / (np.abs(summaries).mean() or 1)
        return dataclasses.replace(self, values=values, normalized_by=group_of_row)

    def aligned_within(self, group_of_trial: np.ndarray) -> "FeatureRows":
        """Within each group, re-centre the covariances, whiten the signals and z-score the rest."""
        values, group_of_row = np.empty_like(self.values), group_of_trial[self.trial_of_row]
        signals = None if self.signals is None else np.empty_like(self.signals)
        for rows in (group_of_row == group for group in np.unique(group_of_row)):
            values[rows] = zscored(self.values[rows])
            for block in self.stored.fitted:
                summaries = torch.from_numpy(self.values[rows, block.summaries]).double()
                values[rows, block.summaries] = block.family.aligned(summaries).numpy()
            if signals is not None and self.signals is not None:
                signals[rows] = _whitened(self.signals[rows])
        return dataclasses.replace(self, values=values, signals=signals)

    def columns(self) -> np.ndarray:
        """Compute the extractor's columns, with its families as they are fitted already."""
        columns = self.values[:, self.stored.positions].astype(float)
        for family, own, stored in self.stored.fitted:
            summaries = torch.from_numpy(self.values[None, :, stored]).double()
            columns[:, own] = family.project(summaries, family.state().cpu()[None])[0].numpy()
        kept = self.stored.extractor._kept
        return columns if kept is None else columns[:, kept]
