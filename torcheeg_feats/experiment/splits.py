"""Dealing trials into folds. Windows follow their trial, so none can straddle a split."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .config import Split


class Fold(NamedTuple):
    """Positions of the training and the test trials."""

    train: np.ndarray
    test: np.ndarray


class Groups(NamedTuple):
    """Per trial, whole numbers that say what it belongs to."""

    trial: np.ndarray
    block: np.ndarray
    session: np.ndarray
    subject: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Groups":
        """The groups of a trial table. Without a `block` column, each trial is a block."""

        def numbered(*columns: str) -> np.ndarray:
            return table.groupby(list(columns), sort=False, dropna=False).ngroup().to_numpy()

        trial = np.arange(len(table))
        block = numbered("subject", "session", "block") if "block" in table else trial
        return cls(trial, block, numbered("subject", "session"), numbered("subject"))


def _holding_out(part_of_trial: np.ndarray) -> list[Fold]:
    return [
        Fold(np.flatnonzero(part_of_trial != part), np.flatnonzero(part_of_trial == part))
        for part in np.unique(part_of_trial)
    ]


def deal(
    groups: np.ndarray, codes: np.ndarray, n_folds: int, rng: np.random.Generator
) -> list[Fold]:
    """Up to `n_folds` folds of whole groups, with each class spread as evenly as it can be."""
    _, first, group_of_trial = np.unique(groups, return_index=True, return_inverse=True)
    order = np.lexsort((rng.random(len(first)), codes[first]))
    return _holding_out((np.argsort(order) % n_folds)[group_of_trial])


def _within_sessions(groups: Groups, *_: object) -> list[Fold]:
    return [
        Fold(fold.train[groups.session[fold.train] == groups.session[fold.test[0]]], fold.test)
        for fold in _holding_out(groups.block)
    ]


def _subject_splits(
    groups: Groups, _: np.ndarray, split: Split, rng: np.random.Generator
) -> list[Fold]:
    subjects = np.unique(groups.subject)
    n_test = min(max(round(split.test_fraction * len(subjects)), 1), len(subjects) - 1)
    tests = [
        np.isin(groups.subject, rng.permutation(subjects)[:n_test]) for _ in range(split.repeats)
    ]
    return [Fold(np.flatnonzero(~test), np.flatnonzero(test)) for test in tests]


class Scheme(NamedTuple):
    """One way to split."""

    words: str
    per_subject: bool  # one model per subject, rather than one for all
    keeps_whole: str  # the field of `Groups` that never straddles a split, inner ones included
    folds: Callable[[Groups, np.ndarray, Split, np.random.Generator], list[Fold]]


def _dealt(field: str) -> Callable[[Groups, np.ndarray, Split, np.random.Generator], list[Fold]]:
    return lambda groups, codes, split, rng: deal(getattr(groups, field), codes, split.folds, rng)


SCHEMES = {
    "leave_one_trial_out": Scheme(
        "leaving one trial out, within each subject",
        True,
        "trial",
        lambda g, *_: _holding_out(g.trial),
    ),
    "kfold": Scheme("in stratified folds, within each subject", True, "block", _dealt("block")),
    "leave_one_block_out": Scheme(
        "leaving one block out, over each subject's sessions",
        True,
        "block",
        lambda g, *_: _holding_out(g.block),
    ),
    "leave_one_block_out_within_session": Scheme(
        "leaving one block out, within each session", True, "block", _within_sessions
    ),
    "leave_one_subject_out": Scheme(
        "leaving one subject out", False, "subject", lambda g, *_: _holding_out(g.subject)
    ),
    "subject_kfold": Scheme("in folds of whole subjects", False, "subject", _dealt("subject")),
    "subject_splits": Scheme(
        "in repeated random splits by subject", False, "subject", _subject_splits
    ),
    "pooled_kfold": Scheme(
        "in stratified folds of all trials, with each subject on both sides",
        False,
        "block",
        _dealt("block"),
    ),
}


def rebalanced(fold: Fold, whole: np.ndarray, codes: np.ndarray, rng: np.random.Generator) -> Fold:
    """The fold without one training group of each class that its test trials lack.

    Holding out one trial makes its class the rarer one in training. A classifier with nothing
    else to go by then answers wrongly more often than chance.
    """
    train = fold.train
    for code in np.setdiff1d(codes[train], codes[fold.test]):
        groups = np.unique(whole[train[codes[train] == code]])
        if len(groups) > 1:
            train = train[whole[train] != rng.choice(groups)]
    return Fold(train, fold.test)


def inner_folds(
    fold: Fold, whole: np.ndarray, codes: np.ndarray, n_folds: int, rng: np.random.Generator
) -> list[Fold]:
    """Folds of the training trials alone, on which a grid point is chosen."""
    if len(np.unique(whole[fold.train])) < 2:  # one training subject: its trials are all there is
        whole = np.arange(len(whole))
    folds = deal(whole[fold.train], codes[fold.train], n_folds, rng)
    return [
        Fold(fold.train[inner.train], fold.train[inner.test]) for inner in folds if len(inner.train)
    ]


def assert_apart(train: np.ndarray, test: np.ndarray, what: str) -> None:
    """Stop the run if any group is on both sides of a split."""
    if np.isin(test, train).any():
        raise AssertionError(f"a {what} is in both the training and the test rows of a fold")
