"""Events in the marker and label columns of a table."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from torcheeg_feats._base.notes import of_kind
from torcheeg_feats.data.readers.contents import Channel, Mark
from torcheeg_feats.data.readers.cutting.triggers import (
    analogue_note,
    is_analogue,
    marker_positions,
)
from torcheeg_feats.data.readers.formats.values import marker_marks

_IDENTIFIER = re.compile(
    r"(sub(j(ect)?)?|participant|session|run|trial|block)[\W_]*(id|no|nr|num\w*)?", re.I
)
# Codes that are held for this long are labels of stretches, among which 0 may be one.
_HELD_SECONDS = 0.5


def _clash(by_column: dict[int, list[Mark]]) -> bool:
    """Whether two columns use one code at different times."""
    for one, other in combinations(by_column.values(), 2):
        shared = {mark.name for mark in one} & {mark.name for mark in other}
        first, second = (
            {(m.onset, m.name) for m in own if m.name in shared} for own in (one, other)
        )
        if first != second:
            return True
    return False


def _event_columns(table: pd.DataFrame, channels: list[Channel]) -> list[int]:
    """Find the marker columns. One that numbers the trials counts only if there is no other."""
    found = marker_positions(channels)
    others = [i for i in found if not _IDENTIFIER.fullmatch(channels[i].name.strip())]
    return others or [i for i in found if table[i].nunique() > 1]


def column_marks(
    table: pd.DataFrame,
    channels: list[Channel],
    sample_of_row: np.ndarray,
    sfreq: float,
    wanted: Sequence[str],
) -> tuple[list[Mark], list[str]]:
    """Return the events in the marker columns, and notes on what they leave out.

    Where columns share a code, each event is named after its column, as in `valence:1`.
    """
    seconds = np.append(sample_of_row, sample_of_row[-1] + 1) / sfreq

    def timed(values: np.ndarray) -> list[Mark]:
        rows = ((int(m.onset), int(m.onset + m.duration), m.name) for m in marker_marks(values))
        return [Mark(seconds[a], seconds[b] - seconds[a], name) for a, b, name in rows]

    by_column, notes = {}, []
    for i in _event_columns(table, channels):
        values = table[i].to_numpy()
        if values.dtype.kind in "fiu" and is_analogue(values):
            notes.append(analogue_note(channels[i].name))
        else:
            by_column[i] = timed(values)
    has_prefixes, marks = _clash(by_column), []
    for i, own in by_column.items():
        prefix = f"{channels[i].name}:" * has_prefixes
        is_held = not own or np.median([mark.duration for mark in own]) >= _HELD_SECONDS
        zeros = timed(table[i].isin([0, "0"]).to_numpy(int)) if is_held else []
        marks += [mark._replace(name=prefix + mark.name) for mark in own]
        marks += [mark._replace(name=f"{prefix}0", is_listed=False) for mark in zeros]
        if own and zeros and list(wanted) == ["all"]:
            text = (
                f"the {sum(mark.duration for mark in zeros):.3g} s in which {channels[i].name} is 0 "
                f"are left out. If that is a class, list it: events=[{prefix}0, {prefix}{own[0].name}]."
            )
            notes.append(of_kind("marker of 0", text))
    return marks, notes
