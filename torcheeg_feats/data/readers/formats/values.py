"""What the values of an unnamed column say about it."""

import numpy as np
import pandas as pd

from torcheeg_feats.data.readers.contents import Mark


def kind_by_values(values: np.ndarray) -> str | None:
    """Tell whether numbers are a counter, a time or a marker; else None."""
    values = values[np.isfinite(values)]
    if len(values) < 8:
        return None if len(values) else "empty"
    steps, is_whole = np.diff(values), not (values % 1).any()
    usual = np.median(steps)
    is_even = usual > 0 and np.mean(np.abs(steps - usual) <= 0.01 * usual) > 0.9
    if is_whole and is_even and usual <= 2:
        return "counter"
    rises = np.mean(steps < 0) < 0.02 and values[-1] - values[0] > 0.9 * np.abs(steps).sum() > 0
    restarts = usual > 0 and np.mean(np.abs(steps - usual) < 0.4 * usual) > 0.97
    restarts &= np.all(values[1:][steps < 0] < values.min() + 2 * usual)  # with each trial
    if (rises or restarts) and len(np.unique(values)) > 7:
        return "time"
    return "marker" if is_whole and np.mean(steps == 0) > 0.9 else None


def marker_marks(values: np.ndarray) -> list[Mark]:
    """Find a mark, in rows, wherever a column changes to a value other than 0, NaN or blank."""
    series = pd.Series(values)
    names = series.astype(object).where(series.notna() & ~series.isin([0, "", "0"]), "")
    starts = np.flatnonzero(names.ne(names.shift(fill_value="")))
    lengths = np.diff(starts, append=len(values))
    return [
        Mark(
            start,
            length if length > 1 else 0,
            f"{code:.15g}" if isinstance(code, float) else str(code),
        )
        for start, length, code in zip(
            starts.tolist(), lengths.tolist(), names.iloc[starts], strict=True
        )
        if code != ""
    ]
