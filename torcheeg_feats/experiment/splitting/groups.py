"""The block, session and subject that each trial belongs to."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Groups(NamedTuple):
    """Integer IDs for each trial at four nested levels: trial, block, session and subject."""

    trial: np.ndarray
    block: np.ndarray
    session: np.ndarray
    subject: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Groups":
        """The groups of a trial table. Without a `block` column, each trial is a block."""

        def within(larger: np.ndarray, column: str) -> np.ndarray:
            numbers = pd.factorize(table[column], use_na_sentinel=False)[0]
            return pd.factorize(larger * len(table) + numbers)[0]

        trial = np.arange(len(table))
        subject = within(0 * trial, "subject")
        session = within(subject, "session")
        return cls(trial, within(session, "block") if "block" in table else trial, session, subject)

    def at(self, rows: np.ndarray) -> "Groups":
        """Keep only the trials at `rows`, and number their groups from 0 again."""
        return Groups(*(pd.factorize(ids[rows])[0] for ids in self))


def count_distinct(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Count the distinct values in each trial's group. Both arrays hold whole numbers from 0."""
    span = values.max() + 1
    return np.bincount(np.unique(groups * span + values) // span)[groups]


def has_one_class_each(groups: np.ndarray, codes: np.ndarray) -> bool:
    """Whether all the trials of each group share a class."""
    return bool(count_distinct(codes, groups).max() == 1)


def groups_on_both_sides(groups: Groups, keeps_whole: str) -> tuple[np.ndarray, str]:
    """Find the smallest groups that a split puts in both training and test folds.

    Return each trial's group, and the kind of those groups, such as `session`.
    A model can recognise such a group by its signal, and answer its most common class. Where a
    split cuts through none, all trials are group 0 and the kind is empty.
    """
    whole = getattr(groups, keeps_whole)
    smallest = np.zeros_like(groups.trial)
    kind = ""
    for level in reversed(Groups._fields[Groups._fields.index(keeps_whole) + 1 :]):
        ids = getattr(groups, level)
        finer = np.where(count_distinct(whole, ids) > 1, smallest.max() + 1 + ids, smallest)
        finer = np.unique(finer, return_inverse=True)[1]
        if finer.max() > smallest.max():
            smallest, kind = finer, level
    return smallest, kind
