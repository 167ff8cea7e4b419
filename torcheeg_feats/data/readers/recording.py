"""A file's EEG in microvolts at one rate, with its events and breaks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from torcheeg_feats._base.amplitudes import SECONDS_CHECKED, amplitude_warnings
from torcheeg_feats._base.errors import InputError, listing

from .channels.choice import ChannelChoice, choose_channels
from .channels.units import to_microvolts
from .channels.upsampling import read_upsampled
from .contents import Break, Epochs, FileContents, Mark
from .cutting.breaks import describe_breaks, inside, joins, marked_breaks
from .cutting.events import wanted_names
from .cutting.triggers import read_triggers
from .options import ReadOptions


@dataclass(frozen=True)
class Recording:
    """EEG channels that can be read in parts, in microvolts."""

    kind: str
    sfreq: float
    n_times: int
    channels: ChannelChoice
    unit: str  # that the file's values were taken to have
    read: Callable[[int, int], np.ndarray]
    marks: Sequence[Mark]
    breaks: Sequence[Break]
    notes: tuple[str, ...]
    epochs: Epochs | None

    def doubts(self) -> list[str]:
        """Return a warning if the first seconds have amplitudes that EEG cannot have."""
        n_times = self.epochs.lengths[0] if self.epochs else self.n_times
        first = self.read(0, min(n_times, round(SECONDS_CHECKED * self.sfreq)))
        return amplitude_warnings(first, self.sfreq, self.unit)


def _read(
    contents: FileContents,
    positions: Sequence[int],
    factors: np.ndarray,
    edges: Sequence[int],
    start: int,
    stop: int,
) -> np.ndarray:
    rates = np.array([contents.rate_of(position) for position in positions])
    signals = np.empty((len(positions), stop - start))
    for rate in np.unique(rates):
        rows = np.flatnonzero(rates == rate).tolist()
        read = partial(contents.read, [positions[row] for row in rows])
        if rate != rates.max():
            ratio = Fraction(rates.max() / rate).limit_denominator(100_000)
            read = partial(read_upsampled, read, ratio, edges)
        signals[rows] = read(start, stop)
    signals *= factors[:, None]
    return signals


def _channel_notes(contents: FileContents, positions: Sequence[int], sfreq: float) -> list[str]:
    names = {i: contents.channels[i].name for i in positions}
    slower = [
        f"{names[i]} ({contents.rate_of(i):g} Hz)" for i in names if contents.rate_of(i) < sfreq
    ]
    bads = [names[i] for i in names if contents.channels[i].is_bad]
    notes = [f"resampled to the other channels' {sfreq:g} Hz: {listing(slower, most=8)}."] * bool(
        slower
    )
    return notes + [
        f"marked as bad, but kept: {listing(bads)}. `channels` can leave them out."
    ] * bool(bads)


def as_recording(contents: FileContents, options: ReadOptions) -> Recording:
    """Choose a file's EEG channels, and find its events and breaks."""
    if not contents.channels or not contents.n_times:
        raise InputError("it holds no samples. Check that it is the right file.")
    choice = choose_channels(contents.channels, options)
    sfreq = max(map(contents.rate_of, choice.positions))
    n_times = contents.length_at(sfreq)
    factors, unit, unit_notes = to_microvolts(
        [contents.channels[i] for i in choice.positions], options.unit
    )
    scans = contents.has_triggers and contents.epochs is None
    marks, pauses, trigger_notes = read_triggers(contents) if scans else ([], [], [])
    marks = [*contents.marks, *marks]
    if contents.listed_marks is not None:
        marks = [*contents.listed_marks, *(mark._replace(is_listed=False) for mark in marks)]
    marks.sort(key=lambda mark: mark[:3])
    is_wanted = [name is not None for name in wanted_names(marks, options.events or ())]
    marks, marked = marked_breaks(marks, is_wanted)
    breaks = inside([*contents.breaks, *pauses, *marked], sfreq, n_times)
    edges = [0, *joins(breaks, sfreq).tolist(), n_times]
    notes = [
        *contents.notes,
        *_channel_notes(contents, choice.positions, sfreq),
        *unit_notes,
        *(trigger_notes if options.events else ()),
        *describe_breaks(breaks),
    ]
    return Recording(
        contents.kind,
        sfreq,
        n_times,
        choice,
        unit,
        partial(_read, contents, choice.positions, factors, edges),
        marks,
        breaks,
        tuple(notes),
        contents.epochs,
    )
