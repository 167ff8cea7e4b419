"""Recordings as text: OpenBCI GUI, muselsl, Mind Monitor, Emotiv, and one column per channel."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.text_decoding import UNDECODED, check_decoded
from torcheeg_feats.data.readers.channels import choose_channels, non_eeg_kind
from torcheeg_feats.data.readers.cutting import Event, Recording, marker_events
from torcheeg_feats.data.readers.options import MICROVOLTS_PER, ReadOptions

from . import tables, timestamps
from .sample_table import TableLayout, find_layout, parse_rows
from .tables import LINES_SNIFFED, TextLines, is_number

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)?|sfreq|srate|\bfs)\s*(?:\(hz\))?"
    r"\s*[:=]\s*(?:eeg_)?(\d+(?:[.,]\d+)?)",
    re.I,
)
_UNIT = re.compile(
    rf"\s*[(\[]\s*([u\N{{MICRO SIGN}}\N{{GREEK SMALL LETTER MU}}{UNDECODED}mn]?)V\s*[)\]]$|_([umn])V$",
    re.I,
)
_TIME = re.compile(r"\d:\d\d:\d\d|^\W*[0-9][0-9.,eE+\s'-]*$")
_NUMBERED = re.compile(r"((exg|eeg|raw)[\W_]*)?(ch(an(nel)?)?|e)?[\W_]*\d+", re.I)


def _as_numbers(column: pd.Series, name: str, layout: TableLayout) -> np.ndarray:
    is_parsed = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    return (column if is_parsed else tables.numbers(column, layout.decimal, name)).to_numpy(float)


def _kind_by_values(column: pd.Series) -> str | None:
    """Tell from its values whether a column is text, a counter, a time or a marker; else None."""
    column = column.dropna()
    if not pd.api.types.is_numeric_dtype(column):
        if column[:LINES_SNIFFED].astype(str).map(is_number).mean() > 0.5:
            return None
        return "text"
    values = column.to_numpy(float)
    if len(values) < 8:
        return None if len(values) else "empty"
    steps, is_whole = np.diff(values), not (values % 1).any()
    if (
        is_whole
        and np.median(steps) > 0
        and np.mean(steps == np.median(steps)) > 0.9
        and np.median(steps) <= 2
    ):
        return "counter"
    if (
        abs(values[-1] - values[0]) > 0
        and np.mean(steps < 0) < 0.02
        and values[-1] - values[0] > 0.9 * np.abs(steps).sum()
        and len(np.unique(values)) > 7
    ):
        return "time"
    return "marker" if is_whole and np.mean(steps == 0) > 0.9 else None


def _other_columns(names: list[str], table: pd.DataFrame, layout: TableLayout) -> dict[int, str]:
    """Find the columns that are not EEG although their names do not say so, each with its kind."""
    named = [
        all(map(electrodes.is_electrode, name.split("-"))) or electrodes.is_electrode(name)
        for name in names
    ]
    others = {}
    for i, name in enumerate(names):
        is_numbered = layout.has_header and bool(_NUMBERED.fullmatch(name))
        if named[i] or non_eeg_kind(name) or (is_numbered and not name.isdigit()):
            continue
        kind = _kind_by_values(table[i]) or ("unnamed" if not name else None)
        if kind or (any(named) and not is_numbered):
            others[i] = kind or "no electrode name"
    return others


def _lines_without_time(column: pd.Series) -> pd.Index:
    """Return the numbers of the lines whose timestamp is missing or unreadable."""
    if pd.api.types.is_numeric_dtype(column):
        return column.index[~np.isfinite(column.to_numpy(float))]
    return column.index[~column.astype(str).str.contains(_TIME, na=False)]


def _times(
    table: pd.DataFrame, positions: list[int], names: list[str], layout: TableLayout
) -> tuple[np.ndarray, str] | None:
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
    sfreq, notes = float(stated[1].replace(",", ".")) if stated else None, []
    if options.sfreq is not None:
        notes += (
            [f"its header says {sfreq:g} Hz, but {options.sfreq:g} Hz was given."]
            if sfreq not in (None, options.sfreq)
            else []
        )
        sfreq = options.sfreq
    elif sfreq is None and times is not None:
        sfreq, how = timestamps.rate_from_times(*times)
        notes.append(how)
    elif sfreq is None:
        for i in clocks:
            for line in _lines_without_time(table[i])[:1]:
                raise InputError(
                    f"line {line} has no valid time in the column {names[i]}. Correct it, or give "
                    "the rate: --sfreq HZ (sfreq=HZ)."
                )
        raise InputError(
            "it states no sampling rate and has no timestamps. Give the rate: --sfreq HZ "
            "(sfreq=HZ)."
        )

    # A counter shows every lost sample unless it wrapped around; timestamps show the long gaps.
    found = [
        timestamps.gaps_in_counter(table[i].ffill().bfill().to_numpy(float)) for i in counters[:1]
    ]
    found += [timestamps.gaps_in_times(times[0])] if times else []
    missing: dict[int, float] = {}
    for gaps in found:
        for at, count in zip(gaps.at.tolist(), gaps.missing.tolist(), strict=True):
            if gaps is found[0] or count > sfreq / 4:
                missing[at] = max(count, missing.get(at, 0))
    gaps = timestamps.Gaps(
        np.array(sorted(missing), int), np.array([missing[at] for at in sorted(missing)])
    )
    return sfreq, gaps, notes + gaps.notes(sfreq)


def _events(markers: pd.DataFrame, sample_of_row: np.ndarray) -> list[Event]:
    events = [
        e
        for _, column in markers.items()
        for e in marker_events(column.to_numpy(), with_lengths=True)
    ]
    ends = np.append(sample_of_row, sample_of_row[-1] + 1)
    return [
        Event(int(ends[e.start]), int(ends[e.start + e.length] - ends[e.start]), e.name)
        for e in events
    ]


def _scale(header: str, options: ReadOptions) -> float:
    stated = _UNIT.search(header)
    prefix = (stated[1] or stated[2] or "").lower() if stated else "u"
    return MICROVOLTS_PER[options.unit or (prefix if prefix in ("", "m", "n") else "u") + "V"]


def open_export(path: Path, options: ReadOptions) -> Recording:
    """A text file's recording. Values are microvolts unless a header or `unit` says otherwise."""
    lines = TextLines.read(path, options.encoding)
    layout = find_layout(lines, options)
    table, notes = parse_rows(lines, layout)
    names = [_UNIT.sub("", name) for name in layout.names]
    others = _other_columns(names, table, layout)
    choice = choose_channels(names, others, options)
    for i in choice.positions:
        check_decoded(names[i], tables.ENCODING_FIX)

    # Mind Monitor writes each event on a row of its own, without samples.
    is_sample = table[choice.positions].notna().any(axis=1).to_numpy()
    kinds = [
        None if i in choice.positions else non_eeg_kind(name) or others.get(i)
        for i, name in enumerate(names)
    ]
    samples = table[is_sample]
    if len(samples) < 2:
        raise InputError("it holds no samples. Check that it is the right file.")
    signals = np.stack(
        [
            _as_numbers(samples[i], names[i], layout) * _scale(layout.names[i], options)
            for i in choice.positions
        ]
    )
    sfreq, gaps, timing_notes = _timing(samples, kinds, names, layout, options)
    is_code = [
        kind == "marker" and not re.search("index|type", name, re.I)
        for kind, name in zip(kinds, names, strict=True)
    ]
    if not any(is_code):
        is_code = [kind == "marker" for kind in kinds]
    return Recording(
        layout.kind,
        sfreq,
        choice,
        signals.shape[1],
        lambda start, stop: signals[:, start:stop],
        partial(_events, table.loc[:, is_code], np.cumsum(is_sample) - is_sample),
        (*notes, *timing_notes),
        tuple(gaps.at.tolist()),
    )
