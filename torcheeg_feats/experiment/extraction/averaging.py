"""Replacing a subject's trials by one mean per class."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats.data.subject import SubjectData

LEFT_OUT = "average_trials takes equally many trials of each class"


@dataclass(frozen=True)
class Averaging:
    """How one subject's trials are averaged.

    A mean of more trials is less noisy, so unequal counts would give the class away.
    """

    target: str
    codes: np.ndarray  # per trial; negative to leave it out
    most: int | None = None  # trials in a mean

    def members(self, usable: list[int]) -> list[np.ndarray]:
        """Choose equally many of the `usable` trials from each class, evenly spaced in time."""
        codes = self.codes[usable]
        groups = [np.flatnonzero(codes == code) for code in np.unique(codes[codes >= 0])]
        n = min([*map(len, groups), self.most or len(codes)])
        return [rows[(2 * np.arange(n) + 1) * len(rows) // (2 * n)] for rows in groups]


def plan_averaging(target: str, codes: np.ndarray, subjects: pd.Series) -> dict[str, Averaging]:
    """Plan each subject's means. If each subject has one class, all means get the same count."""
    labelled = pd.Series(codes)[codes >= 0].groupby(subjects)
    most = int(labelled.size().min()) if labelled.nunique().max() == 1 else None
    return {name: Averaging(target, codes[subjects == name], most) for name in subjects.unique()}


def averaged(data: SubjectData, members: list[np.ndarray]) -> SubjectData:
    """Average each group of rows into one trial, which takes the labels of the group's first."""

    def means(trials: Any) -> list[np.ndarray]:
        if any(len({trials[row].shape for row in rows}) > 1 for rows in members):
            shortest = min(trial.shape[-1] for trial in trials)
            trials = [trial[:, :shortest] for trial in trials]
            notes.append(f"to be averaged, trials were cut to the shortest's {shortest} samples.")
        return [np.mean([trials[row] for row in rows], axis=0, dtype=float) for rows in members]

    notes = list(data.notes)
    table = data.table.iloc[[rows[0] for rows in members]].reset_index(drop=True)
    signals = means(data.signals)
    baselines = None if data.baselines is None else means(data.baselines)
    return dataclasses.replace(
        data,
        signals=signals,
        table=table,
        baselines=baselines,
        notes=tuple(notes),
        damage=None,
        rows=None,
    )
