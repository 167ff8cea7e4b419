"""`split.scheme: auto`, which holds out the largest groups that the data allows."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.labels import Classes

from .groups import Groups

# Past this many folds times trials, groups are held out several at a time.
_MAX_WORK = 25_000


def _repeats(groups: np.ndarray, owners: np.ndarray, codes: np.ndarray) -> pd.Series:
    """For each owner with several classes, whether every class is found in two or more groups."""
    rows = pd.DataFrame({"owner": owners, "code": codes, "group": groups})[codes >= 0]
    counts = rows.groupby(["owner", "code"])["group"].nunique().groupby("owner")
    return (counts.min() > 1)[counts.size() > 1]


def _is_heavy(groups: np.ndarray, owners: np.ndarray, n_folds: int) -> bool:
    counts = pd.Series(groups).groupby(owners).agg(["nunique", "size"])
    return counts["nunique"].max() > n_folds and counts.prod(axis=1).sum() > _MAX_WORK


def _within_subjects(
    groups: Groups, targets: Collection[Classes], has_blocks: bool, n_folds: int
) -> tuple[str, str] | None:
    def allowed(ids: np.ndarray) -> list[pd.Series]:
        return [_repeats(ids, groups.subject, classes.codes) for classes in targets]

    if all(len(repeats) and repeats.all() for repeats in allowed(groups.session)):
        return "leave_one_session_out", "every class is found in two or more sessions of a subject"
    if not all(repeats.mean() >= 0.5 for repeats in allowed(groups.block)):
        return None
    if not has_blocks:
        return "kfold", (
            "the data has no sessions or blocks that could be held out. Trials that were recorded "
            "close together are alike, so add a column `block` if the classes came in runs"
        )
    reason = "no session could be held out, but every class is found in two or more blocks"
    is_heavy = _is_heavy(groups.block, groups.subject, n_folds)
    return "kfold" if is_heavy else "leave_one_block_out", reason


def strictest_scheme(
    table: pd.DataFrame, targets: Collection[Classes], n_folds: int
) -> tuple[str, str]:
    """Return the scheme, and a sentence that says why.

    A kind of group can be held out if training then still has every class of every target.
    """
    groups, everyone = Groups.of(table), np.zeros(len(table), int)
    within = _within_subjects(groups, targets, "block" in table, n_folds)
    across = [_repeats(groups.subject, everyone, classes.codes) for classes in targets]
    if all(repeats.any() for repeats in across):
        is_heavy = _is_heavy(groups.subject, everyone, n_folds)
        scheme = "subject_kfold" if is_heavy else "leave_one_subject_out"
        other = f" For a model of each subject, give split.scheme={within[0]}." if within else ""
        return scheme, (
            f"The split is {scheme}, since every class is found in two or more subjects. The score "
            f"is that for a new person.{other}"
        )
    if within is None:
        raise InputError(
            "split.scheme: auto finds nothing to hold out. Each target needs two classes, and each "
            "class two or more subjects, or else two or more sessions, blocks or trials of a "
            "subject. With one recording per class, a score would only tell the recordings apart. "
            "Add data, or name fewer `targets` or `classes`."
        )
    why_not = (
        "there is one subject"
        if groups.subject.max() == 0
        else "a class is found in one subject only"
    )
    return within[0], f"The split is {within[0]}, since {why_not}, and {within[1]}."
