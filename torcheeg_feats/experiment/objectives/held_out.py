"""The trials that a split holds out, with their labels and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._metrics import Predicted
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.splitting.groups import (
    Groups,
    groups_on_both_sides,
    has_one_class_each,
)
from torcheeg_feats.experiment.splitting.splits import SCHEMES, Fold


class LabelledFolds(NamedTuple):
    """Some consecutive folds of a pool of trials."""

    trials: np.ndarray  # the pool's rows of the trial table
    codes: np.ndarray  # their labels, perhaps shuffled
    folds: Sequence[Fold]  # as positions among those trials
    first_fold: int


@dataclass(frozen=True)
class HeldOutTrials:
    """The tests of one target under one split, for the true labels or for one permutation.

    A test is one prediction of a held-out trial. Repeated splits test a trial more than once.
    A stratum is a subject, session or block that has trials on both sides of the split.
    """

    labels: Classes
    scheme: str
    keeps_whole: str  # the largest kind of group that no fold cuts
    table: pd.DataFrame  # the run's trial table
    all_groups: Groups  # of that table
    parts: Sequence[LabelledFolds]

    def _of_each_test(self, per_trial: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(self.parts, per_trial, strict=True)
        return np.concatenate([values[fold.test] for part, values in pairs for fold in part.folds])

    @cached_property
    def rows(self) -> np.ndarray:
        """Each test's row of the trial table."""
        return self._of_each_test([part.trials for part in self.parts])

    @cached_property
    def codes(self) -> np.ndarray:
        """Each test's class code, or the rank of its rating."""
        return self._of_each_test([part.codes for part in self.parts])

    @cached_property
    def fold(self) -> np.ndarray:
        """Each test's fold, counted through all the pools."""
        sizes = [len(fold.test) for part in self.parts for fold in part.folds]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def identifiers(self) -> pd.DataFrame:
        """Each test's subject, session and trial, and its fold within its pool."""
        numbers = [part.first_fold + np.arange(len(part.folds)) for part in self.parts]
        trials = self.table.iloc[self.rows][["subject", "session", "trial"]]
        return trials.reset_index(drop=True).assign(fold=np.concatenate(numbers)[self.fold])

    @cached_property
    def groups(self) -> Groups:
        """Each test's trial, block, session and subject."""
        return self.all_groups.at(self.rows)

    @cached_property
    def subject(self) -> np.ndarray:
        """Each test's position in `subjects`."""
        return np.unique(self.all_groups.subject[self.rows], return_inverse=True)[1]

    @cached_property
    def subjects(self) -> list[str]:
        """The names of the tested subjects, in the data's order."""
        first_tests = np.unique(self.subject, return_index=True)[1]
        return self.table["subject"].iloc[self.rows[first_tests]].tolist()

    @property
    def per_subject(self) -> bool:
        """Whether each subject has models of their own. Scores are then means over subjects."""
        return SCHEMES[self.scheme].per_subject

    @cached_property
    def scored_together(self) -> np.ndarray:
        """Each test's part. A score is computed within each part, and then averaged over them."""
        return self.subject if self.per_subject else np.zeros_like(self.subject)

    @cached_property
    def models(self) -> tuple[np.ndarray, str]:
        """Each test's group among those with models of their own, and their kind if there are several."""
        kind = SCHEMES[self.scheme].model_per
        if not kind or getattr(self.groups, kind).max() == 0:
            return np.zeros_like(self.codes), ""
        return getattr(self.groups, kind), kind

    @cached_property
    def stratum_of_row(self) -> tuple[np.ndarray, str]:
        """The stratum of each row of the trial table, and the kind of the strata."""
        used = np.unique(np.concatenate([part.trials for part in self.parts]))
        strata = np.zeros(len(self.table), int)
        strata[used], kind = groups_on_both_sides(self.all_groups.at(used), self.keeps_whole)
        return strata, kind

    @cached_property
    def strata(self) -> np.ndarray:
        """Each test's stratum, numbered from 0."""
        return np.unique(self.stratum_of_row[0][self.rows], return_inverse=True)[1]

    @property
    def stratum_kind(self) -> str:
        """`subject`, `session` or `block`; or empty if the split cuts no group."""
        return self.stratum_of_row[1]

    @property
    def independent_groups(self) -> np.ndarray:
        """Each test's block; or its subject or session, if each of those has one label."""
        for ids in (self.groups.subject, self.groups.session):
            if ids.max() > 0 and has_one_class_each(ids, self.codes):
                return ids
        return self.groups.block

    def predicted(self, values: np.ndarray, scores: np.ndarray | None = None) -> Predicted:
        """Put predictions `(..., test)` beside the truth."""
        return Predicted(self.labels.values(self.codes), values, scores, len(self.labels.names))

    def weights(self, *, balanced: bool) -> np.ndarray:
        """Each test's weight in a mean. They sum to 1, and are `balanced` over the classes if asked."""
        parts = self.scored_together
        weights = np.ones(len(parts))
        if balanced:
            cells = parts * len(self.labels.names) + self.codes
            weights /= np.bincount(cells)[cells]
        weights /= np.bincount(parts, weights)[parts]
        return weights / weights.sum()
