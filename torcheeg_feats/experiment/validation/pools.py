"""Pools of trials that are split among themselves: one subject's trials, or everyone's."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats.experiment.config.schema import Config, Split
from torcheeg_feats.experiment.execution.digests import digest, extractor_key
from torcheeg_feats.experiment.extraction.feature_rows import FeatureRows
from torcheeg_feats.experiment.planning.groups import (
    Groups,
    count_distinct,
)
from torcheeg_feats.experiment.planning.predefined import TEST, UNUSED, largest_kept_whole, sides_of
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.planning.splits import SCHEMES, Fold, given_folds, rebalanced


def seeded_generator(seed: int, *names: object) -> np.random.Generator:
    """Make a generator that depends only on the seed and on `names`, which say what it is for."""
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])


@dataclass(frozen=True)
class TrialPool:
    """Trials that are split among themselves: one subject's, or everyone's."""

    problem: PredictionProblem
    scheme: str
    subject: str | None
    trials: np.ndarray  # rows of the run's trial table
    groups: Groups
    feature_rows: FeatureRows
    data_digest: str
    keeps_whole: str  # the field of `Groups` that no split may cut
    is_test: np.ndarray | None = None  # per trial, in a predefined split

    @classmethod
    def of(
        cls,
        problem: PredictionProblem,
        scheme: str,
        subject: str | None,
        trials: np.ndarray,
        groups: Groups,
        feature_rows: FeatureRows,
        keeps_whole: str,
        is_test: np.ndarray | None = None,
    ) -> "TrialPool":
        """Make the pool of some rows of the run's trial table, from the groups and features of all."""
        own = feature_rows.of_trials(trials)
        data_digest = digest(own.values, own.trial_of_row, own.signals, own.normalized_by)
        return cls(
            problem,
            scheme,
            subject,
            trials,
            groups.at(trials),
            own,
            data_digest,
            keeps_whole,
            is_test,
        )

    @property
    def unsplit_groups(self) -> np.ndarray:
        """For each trial, the group that no split may cut."""
        return getattr(self.groups, self.keeps_whole)

    def folds(self, codes: np.ndarray, split: Split, rng: np.random.Generator) -> list[Fold]:
        """Divide the trials into outer folds."""
        scheme = SCHEMES[self.scheme]
        if scheme.folds is None:
            assert self.is_test is not None
            return given_folds(self.groups, self.is_test, scheme.model_per)
        folds = scheme.folds(self.groups, codes, split, rng)
        return rebalanced(folds, self.unsplit_groups, codes, rng) if split.rebalance else folds

    @property
    def codes(self) -> np.ndarray:
        """The class of each trial."""
        return self.problem.classes.codes[self.trials]

    def inputs(self, config: Config) -> list[Any]:
        """Collect what every result on this pool depends on, for the cache's key."""
        stored = self.feature_rows.stored
        # Folds run the extractor's own code only to fit a family, or inside a network.
        runs_again = stored.fitted or self.feature_rows.signals is not None
        extractor = extractor_key(stored.extractor) if runs_again else stored.extractor.settings()
        data: list[Any] = [
            self.data_digest,
            self.groups,
            self.subject,
            self.problem.classes.names,
            extractor,
        ]
        data.append(self.problem.classes.values(self.codes))
        return [*data, config.scale, config.seed, config.pool_windows, self.keeps_whole]


def _why_not_predefined(pool: TrialPool, is_test: np.ndarray) -> str | None:
    names, model_per = pool.problem.classes.names, SCHEMES[pool.scheme].model_per
    for train, test in given_folds(pool.groups, is_test, model_per):
        where = " in a session" * (model_per == "session")
        if not (len(train) and len(test)):
            return f"no {'test' if len(train) else 'training'} trial{where} has a label"
        unseen = set(pool.codes[test]) - set(pool.codes[train])
        if unseen and not pool.problem.is_regression:
            return (
                f"the class {names[min(unseen)]} is tested but never trained on{where}; move the "
                "split, or name the target's `classes`"
            )
    return None


def _why_unusable(pool: TrialPool) -> str | None:
    codes, groups, scheme, classes = (
        pool.codes,
        pool.groups,
        pool.scheme,
        pool.problem.classes.names,
    )
    sizes = np.bincount(codes, minlength=len(classes))
    has_classes = not pool.problem.is_regression
    if len(codes) and not has_classes and (sizes > 0).sum() < 2:
        return "one rating only; if each subject has one, try split.scheme=leave_one_subject_out"
    if (sizes > 0).sum() < 2:
        return f"one class only ({classes[codes[0]]})" if len(codes) else "no trial has a class"
    if pool.is_test is not None:
        return _why_not_predefined(pool, pool.is_test)
    if has_classes and sizes.max() < 2:
        return (
            "one trial per class, so none can be held out; try split.scheme=leave_one_subject_out"
        )
    whole = pool.keeps_whole
    if len(np.unique(getattr(groups, whole))) < 2:
        fix = (
            "fill in the column `block`, or remove it"
            if whole == "block"
            else "try split.scheme=kfold"
        )
        return f"one {whole} only, so none can be held out; {fix}"
    if has_classes and count_distinct(getattr(groups, whole), codes).max() < 2:
        return (
            f"each class lies in one {whole}, so training would always lack the class that is "
            "tested; add data, or try split.scheme=auto"
        )
    if (
        SCHEMES[scheme].model_per == "session"
        and count_distinct(groups.block, groups.session).min() < 2
    ):
        return "a session has one block only; try split.scheme=leave_one_block_out"
    return None


def plan_pools(
    problem: PredictionProblem,
    scheme: str,
    table: pd.DataFrame,
    feature_rows: FeatureRows,
    split: Split,
) -> tuple[list[TrialPool], list[tuple[str, ...]]]:
    """Make a problem's pools under a scheme. Also return a row for each subject that is skipped."""
    labelled, groups = problem.classes.codes >= 0, Groups.of(table)
    whole, is_test = SCHEMES[scheme].keeps_whole, None
    if SCHEMES[scheme].folds is None:
        sides = sides_of(scheme, split, table)
        used = np.flatnonzero(sides != UNUSED)
        whole, is_test = largest_kept_whole(groups.at(used), sides[used]), sides == TEST
        labelled &= sides != UNUSED
    subjects = table["subject"].unique().tolist() if SCHEMES[scheme].per_subject else [None]
    pools: list[TrialPool] = []
    skipped: list[tuple[str, ...]] = []
    for number, subject in enumerate(subjects):
        trials = np.flatnonzero(labelled & (subject is None or groups.subject == number))
        tested = None if is_test is None else is_test[trials]
        pool = TrialPool.of(problem, scheme, subject, trials, groups, feature_rows, whole, tested)
        if reason := _why_unusable(pool):
            skipped.append((problem.target, subject or "all", "", reason))
        else:
            pools.append(pool)
    return pools, skipped


def selector_warnings(pools: Sequence[TrialPool]) -> Iterator[str]:
    """Yield the selectors' warnings about the number of rows in the smallest pool."""
    n_rows = min(len(pool.feature_rows.values) for pool in pools)
    for name, reducer in {p.selector: p.reducer for p in pools[0].problem.pipelines}.items():
        for text in reducer.selector().option_warnings(n_rows) if reducer.ranks else ():
            yield f"selectors.{name}: {text}"
