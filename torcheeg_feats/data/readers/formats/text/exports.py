"""Recordings as text: OpenBCI GUI, muselsl, Mind Monitor, Emotiv, and one column per channel."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.text_decoding import check_decoded
from torcheeg_feats.data.readers.channels.choice import choose_channels
from torcheeg_feats.data.readers.channels.names import names_a_site, non_eeg_kind
from torcheeg_feats.data.readers.channels.units import voltage_unit
from torcheeg_feats.data.readers.contents import EEG, Channel, FileContents, read_array
from torcheeg_feats.data.readers.formats import timestamps
from torcheeg_feats.data.readers.formats.values import kind_by_values
from torcheeg_feats.data.readers.options import ReadOptions

from . import tables
from .markers import column_marks
from .rows import has_channels_in_rows, transposed
from .sample_table import TableLayout, find_layout, parse_rows
from .tables import LINES_SNIFFED, TextLines, is_number

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|sfreq|srate|\bfs)\s*(?:\(hz\))?"
    r"\s*[:=]\s*(?:eeg_)?(\d+(?:[.,]\d+)?)",
    re.I,
)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]+)[)\]]$|[\s_/]+([^\s_/]{2,})$")
_ROW_NUMBERS = re.compile(r"|index|idx|row|unnamed.*", re.I)
_CHANNEL_COLUMN = re.compile(r"(ch(an(nel)?)?|electrode|sensor)[\W_]*(name|id|label)?", re.I)
_HEAD_BYTES = 2**16
_TIME = re.compile(r"\d:\d\d:\d\d|^\W*[0-9][0-9.,eE+\s'-]*$")
_NUMBERED = re.compile(r"((exg|eeg|raw)[\W_]*)?(ch(an(nel)?)?|e)?[\W_]*\d+", re.I)


def _as_numbers(column: pd.Series, name: str, layout: TableLayout) -> np.ndarray:
    is_parsed = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    return (column if is_parsed else tables.numbers(column, layout.decimal, name)).to_numpy(float)


def _kind_by_values(column: pd.Series) -> str | None:
    """Tell from its values whether a column is text, a counter, a time or a marker; else None."""
    if pd.api.types.is_numeric_dtype(column):
        return kind_by_values(column.to_numpy(float))
    first = column.dropna().iloc[:LINES_SNIFFED]
    return None if first.astype(str).map(is_number).mean() > 0.5 else "text"


def _named_channels(layout: TableLayout) -> list[Channel]:
    """Each column's name, and its unit from a header such as `Cz (mV)` or from a row of units."""
    channels = []
    for i, header in enumerate(layout.names):
        stated = _UNIT.search(header)
        if stated and voltage_unit(unit := stated[1] or stated[2]):
            channels.append(Channel(header[: stated.start()], unit=unit))
        else:
            channels.append(Channel(header, unit=next(iter(layout.units[i:]), None) or None))
    return channels


def _channels(table: pd.DataFrame, layout: TableLayout) -> list[Channel]:
    """The columns as channels. Where a name says nothing, the values may give the kind."""
    channels = []
    for i, channel in enumerate(_named_channels(layout)):
        name, kind = channel.name, None
        is_numbered = layout.has_header and _NUMBERED.fullmatch(name) and not name.isdigit()
        if is_numbered:
            kind = EEG
        elif not names_a_site(name) and not non_eeg_kind(name):
            kind = _kind_by_values(table[i]) or (None if name else "unnamed")
        channels.append(channel._replace(kind=kind))
    return channels


def _lines_without_time(column: pd.Series) -> pd.Index:
    """Return the numbers of the lines whose timestamp is missing or unreadable."""
    if pd.api.types.is_numeric_dtype(column):
        return column.index[~np.isfinite(column.to_numpy(float))]
    return column.index[~column.astype(str).str.contains(_TIME, na=False)]


def _times(
    table: pd.DataFrame, positions: list[int], names: list[str], layout: TableLayout
) -> timestamps.Clock | None:
    """The first usable column of timestamps, and its name. Dates and clock times become seconds."""
    for i in positions:
        column = table[i]
        if _lines_without_time(column).size:
            continue
        if pd.api.types.is_numeric_dtype(column) or is_number(str(column.iloc[0])):
            return _as_numbers(column, names[i], layout), names[i]
        clock = column.astype(str).str.extract(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
        if clock.notna().all(axis=None):
            seconds = clock.replace(",", ".", regex=True).astype(float).to_numpy() @ [3600, 60, 1]
            return np.unwrap(seconds, period=86_400), "time (s)"
    return None


def _timing(
    table: pd.DataFrame,
    kinds: list[str | None],
    names: list[str],
    layout: TableLayout,
    options: ReadOptions,
) -> tuple[float, timestamps.Gaps, list[str]]:
    clocks = [i for i, kind in enumerate(kinds) if kind == "time"]
    times = _times(table, clocks, names, layout)
    counters = [
        i
        for i, kind in enumerate(kinds)
        if kind == "counter" and _kind_by_values(table[i]) == "counter"
    ]
    stated = _STATED_RATE.search(layout.preamble)
    if options.sfreq is None and not stated and times is None:
        for i in clocks:
            for line in _lines_without_time(table[i])[:1]:
                raise InputError(
                    f"line {line} has no valid time in the column {names[i]}. Correct it, or give "
                    "the rate: --sfreq HZ (sfreq=HZ)."
                )
    sfreq, notes = timestamps.choose_rate(
        options.sfreq, float(stated[1].replace(",", ".")) if stated else None, times
    )

    # A counter shows every lost sample unless it wrapped around; timestamps show the long gaps.
    # Row numbers that were added later show only the rows that were removed.
    counted = [
        timestamps.gaps_in_counter(table[i].ffill().bfill().to_numpy(float)) for i in counters
    ]
    own = [
        g for i, g in zip(counters, counted, strict=True) if not _ROW_NUMBERS.fullmatch(names[i])
    ]
    missing = {at: n for gaps in (own or counted)[:1] for at, n in zip(*gaps, strict=True)}
    for at, count in zip(*timestamps.gaps_in_times(times[0]), strict=True) if times else ():
        if not own or abs(count) > sfreq / 4:
            missing[at] = max(count, missing.get(at, count))
    order = sorted(missing)
    return (
        sfreq,
        timestamps.Gaps(np.array(order, int), np.array([missing[at] for at in order])),
        notes,
    )


def _are_names(values: Any) -> bool:
    """Whether a column's distinct values are text, or count from 0 or 1."""
    return isinstance(values[0], str) or set(values) <= set(range(len(values) + 1))


def _refuse_long_format(table: pd.DataFrame, channels: list[Channel]) -> None:
    """Refuse a table in which a column says to which channel each row belongs."""
    for i, channel in enumerate(channels):
        is_named = _CHANNEL_COLUMN.fullmatch(channel.name.strip())
        if is_named or channel.kind == "text":
            values = table[i].dropna().unique()
            has_sites = all(names_a_site(str(value)) for value in values[:LINES_SNIFFED])
            if 1 < len(values) < len(table) / 8 and (
                has_sites or (is_named and _are_names(values))
            ):
                raise InputError(
                    f"its column {channel.name} names the channel of each row. Give each channel a "
                    f"column, as pandas does with pivot(columns='{channel.name}', ...)."
                )


def _contents(lines: TextLines, options: ReadOptions) -> FileContents:
    layout = find_layout(lines, options)
    table, notes = parse_rows(lines, layout)
    channels = _channels(table, layout)
    _refuse_long_format(table, channels)
    names, chosen = [c.name for c in channels], choose_channels(channels, options).positions
    for i in chosen:
        check_decoded(names[i], tables.ENCODING_FIX)

    # Mind Monitor writes each event on a row of its own, without samples.
    is_sample = table[chosen].notna().any(axis=1).to_numpy()
    samples = table[is_sample]
    if len(samples) < 2:
        raise InputError("it holds no samples. Check that it is the right file.")
    signals = np.stack([_as_numbers(samples[i], names[i], layout) for i in chosen])
    kinds = [
        None if i in chosen else non_eeg_kind(c.name) or c.kind for i, c in enumerate(channels)
    ]
    sfreq, gaps, timing_notes = _timing(samples, kinds, names, layout, options)
    marks, marker_notes = column_marks(
        table, channels, np.cumsum(is_sample) - is_sample, sfreq, options.events or ()
    )
    return FileContents(
        layout.kind,
        sfreq,
        len(samples),
        channels,
        lambda positions, *span: read_array(signals, [chosen.index(i) for i in positions], *span),
        marks,
        gaps.breaks(sfreq),
        [*notes, *timing_notes, *(marker_notes if options.events else ())],
        has_triggers=False,
    )


def open_export(path: Path, options: ReadOptions) -> FileContents:
    """Open a text file. Values are microvolts unless a header or `unit` says otherwise."""
    lines = TextLines.read(path, options.encoding)
    if not has_channels_in_rows(lines, options):
        return _contents(lines, options)
    turned = transposed(lines)
    with located("its channels are in rows, so here a line means a column"):
        return _contents(turned, options)


def eeg_columns(path: Path, options: ReadOptions) -> set[str]:
    """The columns that may be EEG, by the file's first lines. None may, if it is no table of samples."""
    with contextlib.suppress(InputError):
        lines = TextLines.read(path, options.encoding, most_bytes=_HEAD_BYTES)
        if max(line.count(lines.delimiter) for line in lines.lines) > _HEAD_BYTES / 200:
            return {"rows"}
        return set(
            choose_channels(_named_channels(find_layout(lines, options)), ReadOptions()).names
        )
    return set()
