"""Counting the trials and windows that were left out, by subject and class."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.notes import of_kind
from torcheeg_feats.data.subject import SubjectData
from torcheeg_feats.experiment.planning.targets import Targets

from .rejection import BREAK, RejectionResult

_COUNTS = ["trials", "trials_left_out", "windows", "windows_left_out"]
# Classes differ if their shares are this far apart, or less far but beyond chance.
_POOLED_GAP, _MIN_GAP, _SUBJECT_GAP, _CHANCE = 0.1, 0.02, 0.25, 0.01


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
        tables = [data.table.iloc[rows], *([] if data.left_out is None else [data.left_out])]
        trials = pd.concat(tables, ignore_index=True)
        counts = []
        for result in [results[row] for row in rows] + [RejectionResult(BREAK)] * (
            len(trials) - len(rows)
        ):
            is_kept = np.ones(0, bool) if result.is_kept is None else result.is_kept
            share = 1 - is_kept.mean() if len(is_kept) else float(result.drops_trial)
            counts.append(
                (result.cause, 1, int(result.drops_trial), len(is_kept), (~is_kept).sum(), share)
            )
        return cls(trials, pd.DataFrame(counts, columns=["cause", *_COUNTS, "share_left_out"]))

    def notes(self) -> list[str]:
        """Say what was left out beyond that which the reader has told of."""
        own = self.counts[self.counts["cause"] != BREAK]
        lost = own[own["cause"] != ""]
        if lost.empty:
            return []
        total = own[_COUNTS].sum()
        parts = [
            f"{total[f'{what}_left_out']} of {total[what]} {what}"
            for what in ("windows", "trials")
            if total[f"{what}_left_out"]
        ]
        example = f"in trial {self.trials['trial'][lost.index[0]]}, {lost['cause'].iloc[0]}"
        return [of_kind("rejected", f"left out {' and '.join(parts)}; the first {example}.")]


def loss_table(
    losses: Sequence[DroppedTrials], targets_of: Callable[[pd.DataFrame], Targets]
) -> pd.DataFrame:
    """One row for each target, subject and class. It has none if the labels make no target."""
    trials = pd.concat([each.trials for each in losses], ignore_index=True)
    counts = pd.concat([each.counts for each in losses], ignore_index=True)
    try:
        targets = targets_of(trials).classes
    except InputError:
        return pd.DataFrame()
    tables = []
    for target, labels in targets.items():
        classes = labels.as_classes()
        names = np.array([*classes.names, ""], object)[classes.codes]
        own = counts.assign(target=target, subject=trials["subject"], **{"class": names})[
            classes.codes >= 0
        ]
        own = own.iloc[np.lexsort([classes.codes[own.index], pd.factorize(own["subject"])[0]])]
        sums = dict.fromkeys(_COUNTS, "sum") | {"share_left_out": "mean"}
        tables.append(
            own.groupby(["target", "subject", "class"], sort=False).agg(sums).reset_index()
        )
    return pd.concat(tables, ignore_index=True)


def _shares(rows: pd.DataFrame) -> tuple[pd.Series, float]:
    """Each class's share that is left out, and the p-value of their being equal."""
    from scipy.stats import chi2_contingency

    sums = (
        rows.assign(lost=rows["share_left_out"] * rows["trials"])
        .groupby("class")
        .sum(numeric_only=True)
    )
    shares, n = sums["lost"] / sums["trials"], sums[["trials", "windows"]].max(axis=1)
    if shares.max() == shares.min():
        return shares, 1.0
    return shares, float(chi2_contingency([shares * n, (1 - shares) * n]).pvalue)


def _extremes(shares: pd.Series) -> str:
    return (
        f"{100 * shares.max():.0f} % of '{shares.idxmax()}' and {100 * shares.min():.0f} % of "
        f"'{shares.idxmin()}'"
    )


def class_warnings(table: pd.DataFrame) -> list[str]:
    """Warn where more is left out of one class than of another, over all subjects or within one."""
    warnings = []
    for target, rows in table.groupby("target", sort=False) if len(table) else ():
        shares, p = _shares(rows)
        if np.ptp(shares) >= (_MIN_GAP if p < _CHANCE else _POOLED_GAP) - 1e-9:
            found = _extremes(shares)
        else:
            each = {subject: _shares(own) for subject, own in rows.groupby("subject", sort=False)}
            uneven = [
                f"of subject {subject}, {_extremes(shares)}"
                for subject, (shares, p) in each.items()
                if np.ptp(shares) >= _SUBJECT_GAP and p < _CHANCE
            ]
            found = listing(uneven, most=3) if uneven else ""
        if found:
            warnings.append(
                f"{target}: rejection differs between the classes: {found} are left out. If "
                "artefacts go with a class, those that remain can give it away."
            )
    return warnings
