"""Dividing trials into folds. Windows stay with their trial, so none can straddle a split."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from torcheeg_feats.experiment.config.schema import Split

from .groups import Groups, has_one_class_each


class Fold(NamedTuple):
    """Positions of the training and the test trials."""

    train: np.ndarray
    test: np.ndarray


def _holding_out(part_of_trial: np.ndarray) -> list[Fold]:
    return [
        Fold(np.flatnonzero(part_of_trial != part), np.flatnonzero(part_of_trial == part))
        for part in np.unique(part_of_trial)
    ]


def stratified_folds(
    groups: np.ndarray, codes: np.ndarray, n_folds: int, rng: np.random.Generator
) -> list[Fold]:
    """Divide whole groups into up to `n_folds` folds, with each class spread as evenly as possible."""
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
    """A split scheme: how it makes folds, and which groups it keeps together."""

    description: str
    model_per: str  # the field of `Groups` that has models of its own; empty for one model of all
    keeps_whole: str  # the field of `Groups` that never straddles a split, inner ones included
    # None where the test trials are given. These then also decide what is kept whole.
    folds: Callable[[Groups, np.ndarray, Split, np.random.Generator], list[Fold]] | None
    config_keys: tuple[str, ...] = ()  # the keys of `split` that only some schemes read

    @property
    def per_subject(self) -> bool:
        """Whether no model is shared between subjects."""
        return bool(self.model_per)


def _stratified_by(
    field: str,
) -> Callable[[Groups, np.ndarray, Split, np.random.Generator], list[Fold]]:
    return lambda groups, codes, split, rng: stratified_folds(
        getattr(groups, field), codes, split.folds, rng
    )


_BY_COLUMN = ("column", "test", "train")
SCHEMES = {
    "leave_one_trial_out": Scheme(
        "leaving one trial out, within each subject",
        "subject",
        "trial",
        lambda g, *_: _holding_out(g.trial),
    ),
    "kfold": Scheme(
        "in stratified folds, within each subject",
        "subject",
        "block",
        _stratified_by("block"),
        ("folds",),
    ),
    "leave_one_block_out": Scheme(
        "leaving one block out, over each subject's sessions",
        "subject",
        "block",
        lambda g, *_: _holding_out(g.block),
    ),
    "leave_one_block_out_within_session": Scheme(
        "leaving one block out, within each session", "session", "block", _within_sessions
    ),
    "leave_one_session_out": Scheme(
        "leaving one session out, within each subject",
        "subject",
        "session",
        lambda g, *_: _holding_out(g.session),
    ),
    "leave_one_subject_out": Scheme(
        "leaving one subject out", "", "subject", lambda g, *_: _holding_out(g.subject)
    ),
    "subject_kfold": Scheme(
        "in folds of whole subjects", "", "subject", _stratified_by("subject"), ("folds",)
    ),
    "subject_splits": Scheme(
        "in repeated random splits by subject",
        "",
        "subject",
        _subject_splits,
        ("repeats", "test_fraction"),
    ),
    "pooled_kfold": Scheme(
        "in stratified folds of all trials, with each subject on both sides",
        "",
        "block",
        _stratified_by("block"),
        ("folds",),
    ),
    "predefined": Scheme("in a predefined split, with one model", "", "trial", None, _BY_COLUMN),
    "predefined_within_subject": Scheme(
        "in a predefined split, within each subject", "subject", "trial", None, _BY_COLUMN
    ),
    "predefined_within_session": Scheme(
        "in a predefined split, within each session", "session", "trial", None, _BY_COLUMN
    ),
    "across_datasets": Scheme(
        "training on one data set and testing on another", "", "subject", None
    ),
}
DRAWN_SCHEMES = tuple(name for name, scheme in SCHEMES.items() if scheme.folds is not None)


def given_folds(groups: Groups, is_test: np.ndarray, model_per: str) -> list[Fold]:
    """Make one fold for each model of a predefined split."""
    models = getattr(groups, model_per) if model_per else 0 * groups.trial
    folds = []
    for model in np.unique(models):
        is_member = models == model
        folds.append(
            Fold(np.flatnonzero(is_member & ~is_test), np.flatnonzero(is_member & is_test))
        )
    return folds


def rebalanced(
    folds: list[Fold], unsplit_groups: np.ndarray, codes: np.ndarray, rng: np.random.Generator
) -> list[Fold]:
    """Drop training trials until every fold has the same number of each class.

    Holding out a trial makes its class the rarer one in training, and a classifier with nothing
    else to go by then answers wrongly more often than chance. Equal counts take that hint away.
    Groups of one class are counted and dropped whole, and others trial by trial.
    """
    units = unsplit_groups if has_one_class_each(unsplit_groups, codes) else np.arange(len(codes))
    code_of_unit = np.zeros(units.max() + 1, int)
    code_of_unit[units] = codes
    in_training = [np.unique(units[fold.train]) for fold in folds]
    counts = np.array(
        [np.bincount(code_of_unit[u], minlength=codes.max() + 1) for u in in_training]
    )
    # Folds within different sessions draw on different trials, so they differ in their first.
    # Only folds that draw on the same trials are compared.
    first_trials = np.array([np.concatenate(fold).min() for fold in folds])
    result = []
    for fold, kept, count, first_trial in zip(
        folds, in_training, counts, first_trials, strict=True
    ):
        for code, surplus in enumerate(count - counts[first_trials == first_trial].min(0).clip(1)):
            for _ in range(surplus):
                kept = kept[kept != rng.choice(kept[code_of_unit[kept] == code])]
        result.append(Fold(fold.train[np.isin(units[fold.train], kept)], fold.test))
    return result


def inner_folds(
    fold: Fold,
    unsplit_groups: np.ndarray,
    codes: np.ndarray,
    n_folds: int,
    rng: np.random.Generator,
) -> list[Fold]:
    """Divide an outer fold's training trials into inner folds, on which a grid point is chosen."""
    if (
        len(np.unique(unsplit_groups[fold.train])) < 2
    ):  # only one training group, so split its trials
        unsplit_groups = np.arange(len(unsplit_groups))
    folds = stratified_folds(unsplit_groups[fold.train], codes[fold.train], n_folds, rng)
    return [
        Fold(fold.train[inner.train], fold.train[inner.test]) for inner in folds if len(inner.train)
    ]


def assert_apart(train: np.ndarray, test: np.ndarray, what: str) -> None:
    """Stop the run if any group is on both sides of a split."""
    if not set(test.tolist()).isdisjoint(train.tolist()):
        raise AssertionError(f"a {what} is in both the training and the test rows of a fold")
