"""Counting the trials and windows that were left out, by subject and class."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._rows.dropped import COUNTS, DroppedTrials
from torcheeg_feats.experiment.planning.targets import Targets

# Classes differ if the shares that they lose are this far apart: over all subjects, or within one.
_POOLED_GAP = 0.1
_SUBJECT_GAP = 0.25
# Over all subjects, a smaller gap counts too if a chi-squared test finds it.
_MIN_GAP = 0.02
_SIGNIFICANCE = 0.01


def loss_table(
    losses: Sequence[DroppedTrials], targets_of: Callable[[pd.DataFrame], Targets]
) -> pd.DataFrame:
    """One row for each target, subject and class. It has none if the labels make no target."""
    trials = pd.concat([dropped.trials for dropped in losses], ignore_index=True)
    counts = pd.concat([dropped.counts for dropped in losses], ignore_index=True)
    try:
        targets = targets_of(trials).classes
    except InputError:
        return pd.DataFrame()
    sums = dict.fromkeys(COUNTS, "sum") | {"share_left_out": "mean"}
    tables = []
    for target, labels in targets.items():
        classes = labels.as_classes()
        rows = counts.assign(target=target, subject=trials["subject"])
        rows["class"] = np.array([*classes.names, ""], object)[classes.codes]
        rows = rows[classes.codes >= 0]
        # Subjects stay in the data's order, and classes in the order of their codes.
        rows = rows.iloc[np.lexsort([classes.codes[rows.index], pd.factorize(rows["subject"])[0]])]
        by_class = rows.groupby(["target", "subject", "class"], sort=False)
        tables.append(by_class.agg(sums).reset_index())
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


def _uneven_classes(rows: pd.DataFrame) -> str:
    """Name the classes of one target that lose different shares. The text is empty if none do."""
    shares, p = _shares(rows)
    min_gap = _MIN_GAP if p < _SIGNIFICANCE else _POOLED_GAP
    if np.ptp(shares) >= min_gap - 1e-9:
        return _extremes(shares)
    uneven = []
    for subject, subject_rows in rows.groupby("subject", sort=False):
        shares, p = _shares(subject_rows)
        if np.ptp(shares) >= _SUBJECT_GAP and p < _SIGNIFICANCE:
            uneven.append(f"of subject {subject}, {_extremes(shares)}")
    return listing(uneven, most=3) if uneven else ""


def class_warnings(table: pd.DataFrame) -> list[str]:
    """Warn where more is left out of one class than of another, over all subjects or within one."""
    if table.empty:
        return []
    warnings = []
    for target, rows in table.groupby("target", sort=False):
        if uneven := _uneven_classes(rows):
            warnings.append(
                f"{target}: rejection differs between the classes: {uneven} are left out. If "
                "artefacts go with a class, those that remain can give it away."
            )
    return warnings
