"""The training and test values of a stack of folds, with families such as CSP fitted per fold."""

import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from torcheeg_feats.experiment.feature_rows import FeatureRows, zscored
from torcheeg_feats.features import FeatureExtractor


class FittedColumns(NamedTuple):
    """A fitted family's state in each fold, and its columns `(fold, sample, column)`."""

    state: Tensor
    train: Tensor
    test: Tensor


@dataclass(frozen=True)
class FoldRows:
    """The training and test rows `(fold, sample)` of a stack of folds of equal size."""

    feature_rows: FeatureRows
    train: np.ndarray
    test: np.ndarray
    labels: Tensor
    n_classes: int
    _fitted: dict[int, FittedColumns] = field(default_factory=dict)

    def _gather(self, rows: np.ndarray, positions: np.ndarray | slice) -> Tensor:
        values = torch.from_numpy(np.ascontiguousarray(self.feature_rows.values[:, positions]))
        return values.to(self.labels.device)[torch.from_numpy(rows).to(self.labels.device)].double()

    def fitted(self, position: int) -> FittedColumns:
        """Fit a fitted family on the training rows."""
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
            self._fitted[position] = FittedColumns(state, *sides)
        return self._fitted[position]

    def _normalized(self, columns: np.ndarray, groups: np.ndarray) -> list[Tensor]:
        """Z-score `(fold, row, column)` within groups of rows, and return the training and test rows."""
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
                fitted = self.fitted(position)
                in_family = columns[inside] - block.columns.start
                train[..., inside] = fitted.train[..., in_family]
                test[..., inside] = fitted.test[..., in_family]
        return train, test

    def column_table(self, columns: np.ndarray) -> pd.DataFrame:
        """The name, family, band and channel of some columns."""
        return self.feature_rows.stored.extractor.columns.iloc[columns]

    def fitted_extractor(
        self, fold: int, columns: np.ndarray, *, with_steps: bool
    ) -> FeatureExtractor:
        """Build an extractor of some columns, with its fitted families as one fold fitted them."""
        stored = self.feature_rows.stored
        families = stored.extractor.families
        for position, block in enumerate(stored.fitted):
            if ((columns >= block.columns.start) & (columns < block.columns.stop)).any():
                fitted = copy.deepcopy(block.family)
                fitted.adopt(self.fitted(position).state[fold])
                families[families.index(block.family)] = fitted
        first = stored.extractor.steps[0] if with_steps and stored.extractor.steps else families[0]
        return FeatureExtractor(
            families,
            sfreq=first.sfreq,
            ch_names=first.ch_names,
            preprocess=stored.extractor.steps if with_steps else (),
            keep=stored.extractor.get_feature_names_out()[columns].tolist(),
            memory_budget=stored.extractor.memory_budget,
        )
