"""Pools of trials that are split among themselves: one subject's trials, or everyone's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.schema import Split
from torcheeg_feats.experiment.feature_rows import FeatureRows
from torcheeg_feats.experiment.objectives import Objective
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.splitting.groups import Groups, count_distinct
from torcheeg_feats.experiment.splitting.predefined import (
    TEST,
    UNUSED,
    largest_kept_whole,
    sides_of,
)
from torcheeg_feats.experiment.splitting.splits import SCHEMES, Fold, given_folds, rebalanced


@dataclass(frozen=True)
class PoolData:
    """All that a job is given of a pool. It does not depend on the run's other subjects."""

    subject: str | None  # None for a pool of all subjects
    rows: FeatureRows
    labels: Classes
    groups: Groups
    keeps_whole: str  # the field of `Groups` that no split may cut

    def __post_init__(self) -> None:
        _ = self.rows.cache_key  # computed here once, and not again in each job

    @property
    def unsplit_groups(self) -> np.ndarray:
        """For each trial, the group that no split may cut."""
        return getattr(self.groups, self.keeps_whole)

    def of_trials(self, trials: np.ndarray, subject: str | None) -> "PoolData":
        """Keep only some trials, which must be in ascending order."""
        labels = replace(self.labels, codes=self.labels.codes[trials])
        rows = self.rows.of_trials(trials)
        return PoolData(subject, rows, labels, self.groups.at(trials), self.keeps_whole)


@dataclass(frozen=True)
class TrialPool:
    """Trials that are split among themselves, and their place in the run."""

    scheme: str
    trials: np.ndarray  # rows of the run's trial table
    data: PoolData
    is_test: np.ndarray | None = None  # per trial, in a predefined split

    def folds(self, codes: np.ndarray, split: Split, rng: np.random.Generator) -> list[Fold]:
        """Divide the trials into outer folds."""
        scheme = SCHEMES[self.scheme]
        if scheme.folds is None:
            assert self.is_test is not None
            return given_folds(self.data.groups, self.is_test, scheme.model_per)
        folds = scheme.folds(self.data.groups, codes, split, rng)
        if split.rebalance:
            return rebalanced(folds, self.data.unsplit_groups, codes, rng)
        return folds


def _why_not_predefined(pool: TrialPool, is_test: np.ndarray, objective: Objective) -> str | None:
    model_per = SCHEMES[pool.scheme].model_per
    where = " in a session" if model_per == "session" else ""
    for train, test in given_folds(pool.data.groups, is_test, model_per):
        if not len(train):
            return f"no training trial{where} has a label"
        if not len(test):
            return f"no test trial{where} has a label"
        if reason := objective.why_untrainable(pool.data.labels, train, test, where):
            return reason
    return None


def _why_unusable(pool: TrialPool, objective: Objective) -> str | None:
    data = pool.data
    if not len(pool.trials):
        return "no trial has a class"
    if len(np.unique(data.labels.codes)) < 2:
        return objective.why_constant(data.labels)
    if pool.is_test is not None:
        return _why_not_predefined(pool, pool.is_test, objective)
    if reason := objective.why_unsplittable(data.labels, data.unsplit_groups, data.keeps_whole):
        return reason
    if data.unsplit_groups.max() == 0:
        fix = "try split.scheme=kfold"
        if data.keeps_whole == "block":
            fix = "fill in the column `block`, or remove it"
        return f"one {data.keeps_whole} only, so none can be held out; {fix}"
    has_model_per_session = SCHEMES[pool.scheme].model_per == "session"
    if has_model_per_session and count_distinct(data.groups.block, data.groups.session).min() < 2:
        return "a session has one block only; try split.scheme=leave_one_block_out"
    return None


def plan_pools(
    labels: Classes,
    objective: Objective,
    scheme: str,
    table: pd.DataFrame,
    rows: FeatureRows,
    split: Split,
) -> tuple[list[TrialPool], dict[str, str]]:
    """Make a target's pools under a scheme. Also return why each other subject is skipped."""
    groups = Groups.of(table)
    is_used = labels.codes >= 0
    keeps_whole = SCHEMES[scheme].keeps_whole
    sides = None
    if SCHEMES[scheme].folds is None:
        sides = sides_of(scheme, split, table)
        has_side = np.flatnonzero(sides != UNUSED)
        keeps_whole = largest_kept_whole(groups.at(has_side), sides[has_side])
        is_used &= sides != UNUSED
    everyone = PoolData(None, rows, labels, groups, keeps_whole)

    members: dict[str | None, np.ndarray] = {None: is_used}
    if SCHEMES[scheme].per_subject:
        subjects = enumerate(table["subject"].unique())
        members = {name: is_used & (groups.subject == number) for number, name in subjects}
    pools = []
    skipped = {}
    for subject, is_member in members.items():
        trials = np.flatnonzero(is_member)
        is_test = None if sides is None else sides[trials] == TEST
        pool = TrialPool(scheme, trials, everyone.of_trials(trials, subject), is_test)
        if reason := _why_unusable(pool, objective):
            skipped[subject or "all"] = reason
        else:
            pools.append(pool)
    return pools, skipped


def selector_warnings(pipelines: Sequence[Pipeline], pools: Sequence[TrialPool]) -> Iterator[str]:
    """Yield the selectors' warnings about the number of rows in the smallest pool."""
    n_rows = min(len(pool.data.rows.values) for pool in pools)
    reducers = {p.selector: p.reducer for p in pipelines if p.reducer.ranks}
    for name, reducer in reducers.items():
        for text in reducer.selector().option_warnings(n_rows):
            yield f"selectors.{name}: {text}"
