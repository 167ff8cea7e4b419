"""Counting the trials and windows of one subject that are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from torcheeg_feats._base.notes import of_kind
from torcheeg_feats.data.subject import SubjectData

from .rejection import BREAK, RejectionResult

COUNTS = ["trials", "trials_left_out", "windows", "windows_left_out"]


def _count(result: RejectionResult) -> dict[str, object]:
    n_windows = n_left_out = 0
    share = float(result.drops_trial)
    if result.is_kept is not None and len(result.is_kept):
        n_windows = len(result.is_kept)
        n_left_out = int((~result.is_kept).sum())
        share = 1 - result.is_kept.mean()
    return {
        "cause": result.cause,
        "trials": 1,
        "trials_left_out": int(result.drops_trial),
        "windows": n_windows,
        "windows_left_out": n_left_out,
        "share_left_out": share,
    }


@dataclass(frozen=True)
class DroppedTrials:
    """Every usable trial of a subject, and for each the `cause` and the counts of what is left out."""

    trials: pd.DataFrame
    counts: pd.DataFrame

    @classmethod
    def of(
        cls, data: SubjectData, results: Sequence[RejectionResult], unusable: Sequence[int]
    ) -> "DroppedTrials":
        """Count the `results` on the trials of `data`, and the trials that its reader left out."""
        rows = sorted(set(range(len(results))) - set(unusable))
        tables = [data.table.iloc[rows]]
        usable = [results[row] for row in rows]
        if data.left_out is not None:
            tables.append(data.left_out)
            usable += [RejectionResult(BREAK)] * len(data.left_out)
        return cls(pd.concat(tables, ignore_index=True), pd.DataFrame(map(_count, usable)))

    def notes(self) -> list[str]:
        """Say what was left out, apart from the trials that the reader has reported."""
        judged = self.counts[self.counts["cause"] != BREAK]
        lost = judged[judged["cause"] != ""]
        if lost.empty:
            return []
        total = judged[COUNTS].sum()
        parts = [
            f"{total[f'{what}_left_out']} of {total[what]} {what}"
            for what in ("windows", "trials")
            if total[f"{what}_left_out"]
        ]
        example = f"in trial {self.trials['trial'][lost.index[0]]}, {lost['cause'].iloc[0]}"
        return [of_kind("rejected", f"left out {' and '.join(parts)}; the first {example}.")]
