"""The tables that BIDS keeps beside a recording: `events.tsv` and `channels.tsv`."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data.readers.channels.units import voltage_unit
from torcheeg_feats.data.readers.contents import EEG, Channel, FileContents, Mark
from torcheeg_feats.data.readers.cutting.breaks import in_stored_time
from torcheeg_feats.data.readers.cutting.triggers import STIM

from .text import tables
from .text.tables import TextLines

RECORDING_NAME = re.compile(r"sub-[^_]+(_[a-z]+-[^_]+)*_eeg")
_NAMING_COLUMNS = ("trial_type", "value")
# A column of events with one of these names would stand in for the recording's own.
_TAKEN = ("subject", "session", "trial", "task", "run", "event", "file", "start")
_LEVELS_UP = 4  # eeg, session, subject, root


def entities(path: Path) -> dict[str, str]:
    """The parts of a BIDS name, such as `{"sub": "01", "task": "rest"}`."""
    return dict(part.split("-", 1) for part in path.stem.split("_") if "-" in part)


def find_sidecar(recording: Path, suffix: str) -> Path | None:
    """Find the table that applies to a recording: the nearest whose name has only parts of its own."""
    own = entities(recording).items()
    for folder in list(recording.absolute().parents)[:_LEVELS_UP]:
        found = [
            path
            for path in folder.glob(f"*{suffix}.tsv")
            if path.stem.rpartition("_")[2] == suffix
            and path.name[0] != "."
            and entities(path).items() <= own
        ]
        if found:
            return max(found, key=lambda path: len(entities(path)))
        if not re.match(r"eeg$|ses-|sub-", folder.name):
            break
    return None


def read_tsv(path: Path, encoding: str | None, *needed: str) -> pd.DataFrame:
    """A BIDS table as text, indexed by line number. `n/a` becomes blank."""
    with located(path.name):
        lines = TextLines.read(path, encoding)
        header = tables.find_header(lines, needed)
        if header is None:
            raise InputError(f"it lacks the column {listing(needed)}, which BIDS asks for. Add it.")
        if not any(map(lines.cells, range(header + 1, len(lines.lines)))):
            return pd.DataFrame(columns=list(needed), dtype=object)
        table = tables.read_records(lines, header)
    return table.mask(table.map(str.lower).isin(["n/a", "nan"]), "")


def as_labels(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the columns that hold only numbers into numbers, and blanks into NaN."""
    labels = {}
    for name, cells in table.items():
        given = cells[cells != ""].astype(str)
        numbers = pd.to_numeric(
            given.str.replace(r"^(-?\d+),(\d\d?)$", r"\1.\2", regex=True), errors="coerce"
        )
        is_numeric = numbers.notna().all() and not given.str.match(r"0\d").any()
        labels[name] = (numbers.astype(float) if is_numeric else given).reindex(table.index)
    return pd.DataFrame(labels, index=table.index)


def event_labels(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of an `events.tsv` that describe a trial further."""
    naming = next((name for name in _NAMING_COLUMNS if name in table), None)
    labels = table.drop(columns=["onset", "duration", "sample", naming], errors="ignore")
    return as_labels(labels.rename(columns={name: f"event_{name}" for name in _TAKEN}))


def _marks(path: Path, encoding: str | None) -> tuple[list[Mark], list[str]]:
    table = read_tsv(path, encoding, "onset")
    with located(path.name):
        onsets = tables.numbers(table["onset"], ".", "onset")
        durations = tables.numbers(table.get("duration", table["onset"].str[:0]), ".", "duration")
    labels, marks = event_labels(table).to_dict("index"), []
    for line in table.index[np.isfinite(onsets)]:
        names = [table.at[line, c] for c in _NAMING_COLUMNS if c in table and table.at[line, c]]
        duration = durations[line] if np.isfinite(durations[line]) else 0
        marks += [
            Mark(onsets[line], duration, name, i == 0, tuple(labels[line].items()))
            for i, name in enumerate(dict.fromkeys(names or ["event"]))
        ]
    untimed = table.index[~np.isfinite(onsets)]
    note = f"line {listing(untimed, most=8)} of {path.name} has no onset, and is left out."
    return marks, [note] if len(untimed) else []


def _described(
    channels: Sequence[Channel], path: Path, encoding: str | None
) -> tuple[list[Channel], list[str]]:
    rows = {row["name"]: row for row in read_tsv(path, encoding, "name").to_dict("records")}
    described = []
    for channel in channels:
        row = rows.pop(channel.name, {})
        kind = {"": channel.kind, "EEG": EEG, "TRIG": channel.kind or STIM}.get(
            row.get("type", "").upper(), row.get("type")
        )
        unit = (
            channel.unit if voltage_unit(channel.unit or "") else row.get("units") or channel.unit
        )
        is_bad = channel.is_bad or row.get("status", "").lower() == "bad"
        described.append(channel._replace(kind=kind, unit=unit, is_bad=is_bad))
    note = f"{path.name} describes channels that the recording lacks: {listing(rows, most=8)}."
    return described, [note] if rows else []


def with_sidecars(contents: FileContents, path: Path, encoding: str | None) -> FileContents:
    """Add what the tables beside a BIDS recording say. Any other file stays as it is."""
    if not RECORDING_NAME.fullmatch(path.stem):
        return contents
    if described := find_sidecar(path, "channels"):
        channels, notes = _described(contents.channels, described, encoding)
        contents = dataclasses.replace(contents, channels=channels, notes=[*contents.notes, *notes])
    if contents.epochs is None and (listed := find_sidecar(path, "events")):
        marks, notes = _marks(listed, encoding)
        marks, lost = in_stored_time(marks, contents.breaks)
        contents = dataclasses.replace(
            contents, listed_marks=marks or None, notes=[*contents.notes, *notes, *lost]
        )
    return contents
