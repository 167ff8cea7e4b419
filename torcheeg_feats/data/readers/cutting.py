"""A continuous recording, and cutting trials from it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, unknown
from torcheeg_feats.data.trials import SubjectData

from .channels import ChannelChoice
from .options import ReadOptions


class Event(NamedTuple):
    """A marker or annotation, in samples. A length of 0 means it has none."""

    start: int
    length: int
    name: str


def _no_events() -> list[Event]:
    return []


@dataclass(frozen=True)
class Recording:
    """EEG channels that can be read in parts, in microvolts."""

    kind: str
    sfreq: float
    channels: ChannelChoice
    n_times: int
    read: Callable[[int, int], np.ndarray]
    events: Callable[[], list[Event]] = _no_events
    notes: tuple[str, ...] = ()
    gaps: tuple[int, ...] = ()  # the samples before which some are missing


def marker_events(values: np.ndarray, *, with_lengths: bool = False) -> list[Event]:
    """Find an event wherever a marker channel changes to a value other than 0, NaN or blank."""
    series = pd.Series(values)
    names = series.astype(object).where(series.notna() & ~series.isin([0, "", "0"]), "")
    starts = np.flatnonzero(names.ne(names.shift(fill_value="")))
    lengths = np.diff(starts, append=len(values))
    return [
        Event(
            int(start),
            int(length) if with_lengths and length > 1 else 0,
            f"{code:.15g}" if isinstance(code, float) else str(code),
        )
        for start, length, code in zip(starts, lengths, names.iloc[starts], strict=True)
        if code != ""
    ]


def describe_events(events: Sequence[Event]) -> str:
    """List the events' names, each with its count."""
    return listing(
        (f"'{name}' x {n}" for name, n in Counter(event.name for event in events).items()), most=10
    )


def _event_aliases(name: str) -> set[str]:
    """Return the names that select an event: `Stimulus/S  1` is also selected by `S1` and `1`."""
    short = name.rpartition("/")[2]
    number = re.fullmatch(r"Stimulus/S\s*(\d+)", name)
    return {
        "".join(text.lower().split())
        for text in (name, short, *(number.groups() if number else ()))
    }


def _chosen_events(events: list[Event], wanted: Sequence[str]) -> list[Event]:
    """Keep the events that the user asked for, and name them as the user did."""
    if not events:
        raise InputError(
            "it has no markers or annotations. Leave out `events`; duration=SECONDS cuts fixed "
            "windows."
        )
    if list(wanted) == ["all"]:
        return events
    asked = {"".join(name.lower().split()): name for name in wanted}
    chosen = [
        e._replace(name=asked[min(keys)])
        for e in events
        if (keys := _event_aliases(e.name) & set(asked))
    ]
    if not chosen:
        raise unknown("event", wanted[0], dict.fromkeys(event.name for event in events))
    return chosen


def cut_trials(
    recording: Recording, spans: Sequence[tuple[int, int]], baseline: float | None
) -> SubjectData:
    """Read the trials at `spans` of samples, and `baseline` seconds before each."""
    n_before = round((baseline or 0) * recording.sfreq)
    for start, stop in spans:
        if not n_before <= start < stop <= recording.n_times:
            first, last, end = (
                n / recording.sfreq for n in (start - n_before, stop, recording.n_times)
            )
            raise InputError(
                f"{first:g} to {last:g} s does not lie within the recording's {end:g} s. Check "
                "the start and duration."
            )
    notes = list(recording.notes)
    broken = [
        i
        for i, (start, stop) in enumerate(spans)
        if any(start < gap < stop for gap in recording.gaps)
    ]
    if broken and len(spans) > 1:
        notes.append(f"a gap lies inside trial {listing(broken, most=8)}.")
    return SubjectData(
        [recording.read(start, stop) for start, stop in spans],
        pd.DataFrame(index=range(len(spans))),
        [recording.read(start - n_before, start) for start, _ in spans] if n_before else None,
        tuple(notes),
    )


def _event_spans(
    recording: Recording, options: ReadOptions
) -> tuple[list[tuple[int, int]], list[str], list[str]]:
    """Return the span of samples and the name of each event's trial, and notes on lost trials.

    A trial lasts `duration` if that is given, else as long as its event, else until the next event.
    """
    every = sorted(set(recording.events()))
    events, onsets = (
        _chosen_events(every, options.events or ()),
        np.array([event.start for event in every] + [recording.n_times]),
    )
    shift, n_before = (
        round((seconds or 0) * recording.sfreq) for seconds in (options.offset, options.baseline)
    )
    spans, names, lost = [], [], []
    for event in events:
        following = onsets[min(int(np.searchsorted(onsets, event.start, "right")), len(onsets) - 1)]
        stop = event.start + event.length if event.length else int(following)
        if options.duration is not None:
            stop = event.start + shift + round(options.duration * recording.sfreq)
        if n_before <= event.start + shift < stop <= recording.n_times:
            spans.append((event.start + shift, stop))
            names.append(event.name)
        else:
            lost.append(f"{event.start / recording.sfreq:g} s")
    notes = (
        [f"the trial at {listing(lost, most=8)} does not fit in the recording, and is left out."]
        if lost
        else []
    )
    if not spans:
        raise InputError(
            "no event's trial fits in the recording. Check offset, duration and baseline."
        )
    if absent := [
        name
        for name in options.events or ()
        if name != "all" and name not in {e.name for e in events}
    ]:
        notes.append(f"it has no event {listing(absent)}; it has {describe_events(every)}.")
    return spans, names, notes + overlap_notes(spans)


def overlap_notes(spans: Sequence[tuple[int, int]]) -> list[str]:
    """Return a warning if any trials share samples."""
    n = sum(later[0] < earlier[1] for earlier, later in pairwise(sorted(spans)))
    return (
        [
            f"{n} trials overlap the one before, which leaks between folds unless the split is by "
            "subject."
        ]
        if n
        else []
    )


def trials_from_options(recording: Recording, options: ReadOptions) -> SubjectData:
    """Cut trials at the chosen events, or into windows of `duration`, or keep the recording whole."""
    labels: dict[str, list[str]] = {}
    if options.events is not None:
        spans, labels["event"], notes = _event_spans(recording, options)
    else:
        start = round((options.offset or 0) * recording.sfreq)
        length = (
            max(round(options.duration * recording.sfreq), 1)
            if options.duration
            else recording.n_times - start
        )
        starts = range(start, recording.n_times - length + 1, max(length, 1)) or [start]
        spans = [(first, first + length) for first in starts]
        left = (recording.n_times - spans[-1][1]) / recording.sfreq
        notes = (
            [f"the last {left:.3g} s fill no whole trial, and are left out."] if left > 0 else []
        )
    data = cut_trials(recording, spans, options.baseline)
    return SubjectData(
        data.signals, data.table.assign(**labels), data.baselines, (*data.notes, *notes)
    )
