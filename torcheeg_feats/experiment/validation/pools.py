"""Pools of trials that are split among themselves: one subject's trials, or everyone's."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import digest, extractor_key
from torcheeg_feats.experiment.extraction.feature_rows import FeatureRows
from torcheeg_feats.experiment.planning.groups import (
    Groups,
    count_distinct,
)
from torcheeg_feats.experiment.planning.problems import PredictionProblem
from torcheeg_feats.experiment.planning.splits import SCHEMES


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

    @classmethod
    def of(
        cls,
        problem: PredictionProblem,
        scheme: str,
        subject: str | None,
        trials: np.ndarray,
        groups: Groups,
        feature_rows: FeatureRows,
    ) -> "TrialPool":
        """Make the pool of some rows of the run's trial table, from the groups and features of all."""
        own = feature_rows.of_trials(trials)
        data_digest = digest(own.values, own.trial_of_row, own.signals, own.normalized_by)
        return cls(problem, scheme, subject, trials, groups.at(trials), own, data_digest)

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
        data = [self.data_digest, self.groups, self.subject, self.problem.classes.names, extractor]
        return [*data, config.scale, config.seed, config.pool_windows]


def _why_unusable(
    codes: np.ndarray, groups: Groups, scheme: str, classes: tuple[str, ...]
) -> str | None:
    sizes = np.bincount(codes, minlength=len(classes))
    if (sizes > 0).sum() < 2:
        return f"one class only ({classes[codes[0]]})" if len(codes) else "no trial has a class"
    if sizes.max() < 2:
        return (
            "one trial per class, so none can be held out; try split.scheme=leave_one_subject_out"
        )
    whole = SCHEMES[scheme].keeps_whole
    if len(np.unique(getattr(groups, whole))) < 2:
        fix = (
            "fill in the column `block`, or remove it"
            if whole == "block"
            else "try split.scheme=kfold"
        )
        return f"one {whole} only, so none can be held out; {fix}"
    if count_distinct(getattr(groups, whole), codes).max() < 2:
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
    problem: PredictionProblem, scheme: str, table: pd.DataFrame, feature_rows: FeatureRows
) -> tuple[list[TrialPool], list[tuple[str, ...]]]:
    """Make a problem's pools under a scheme. Also return a row for each subject that is skipped."""
    labelled, groups = problem.classes.codes >= 0, Groups.of(table)
    subjects = table["subject"].unique().tolist() if SCHEMES[scheme].per_subject else [None]
    pools: list[TrialPool] = []
    skipped: list[tuple[str, ...]] = []
    for number, subject in enumerate(subjects):
        trials = np.flatnonzero(labelled & (subject is None or groups.subject == number))
        pool = TrialPool.of(problem, scheme, subject, trials, groups, feature_rows)
        if reason := _why_unusable(pool.codes, pool.groups, scheme, problem.classes.names):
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
