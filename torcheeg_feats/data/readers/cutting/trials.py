"""Cutting trials from a recording."""

import dataclasses
from collections.abc import Collection, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.notes import of_kind
from torcheeg_feats.data.lazy import LazyTrials
from torcheeg_feats.data.readers.contents import Epochs
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.readers.recording import Recording
from torcheeg_feats.data.subject import Damage, SubjectData

from .breaks import joins, sample_at
from .events import chosen_events, describe_events

Span = tuple[int, int]  # the first sample, and the one after the last


def _lazy(recording: Recording, spans: Sequence[Span]) -> LazyTrials:
    return LazyTrials(
        [partial(recording.read, start, stop) for start, stop in spans],
        [len(recording.channels.names) * (stop - start) for start, stop in spans],
    )


def _damage(
    recording: Recording, spans: Sequence[Span], n_before: int, mode: str, whole: Collection[int]
) -> list[Damage | None]:
    """Find the breaks and bad spans inside each trial or its baseline."""
    sfreq = recording.sfreq
    firsts = np.array([sample_at(each.start, sfreq) for each in recording.breaks])
    lasts = np.array([sample_at(each.stop, sfreq) for each in recording.breaks])
    found: list[Damage | None] = []
    for row, (start, stop) in enumerate(spans):
        hits = np.flatnonzero((firsts < stop) & (lasts > start - n_before)).tolist()
        grave = [i for i in hits if not recording.breaks[i].is_slight and mode != "keep"]
        seconds = tuple(((firsts[i] - start) / sfreq, (lasts[i] - start) / sfreq) for i in grave)
        if n_before and any(firsts[i] < start for i in grave):  # every window uses the baseline
            seconds = ((0, (stop - start) / sfreq),)
        drops = bool(grave) and mode == "drop" and row not in whole
        found.append(
            Damage(recording.breaks[(grave or hits)[0]].cause, seconds, drops) if hits else None
        )
    return found


def cut_trials(
    recording: Recording,
    spans: Sequence[Span],
    baseline: float | None,
    breaks: str | None,
    *,
    whole: Collection[int] = (),
) -> SubjectData:
    """The trials at `spans` of samples, and `baseline` seconds before each.

    The rows `whole` are uncut recordings, which a break does not drop.
    """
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
    return SubjectData(
        _lazy(recording, spans),
        pd.DataFrame(index=range(len(spans))),
        _lazy(recording, [(start - n_before, start) for start, _ in spans]) if n_before else None,
        recording.notes,
        unit=recording.unit,
        damage=_damage(recording, spans, n_before, breaks or "drop", whole),
    )


def overlap_notes(spans: Sequence[Span]) -> list[str]:
    """Return a warning if any trials share samples."""
    n = sum(later[0] < earlier[1] for earlier, later in pairwise(sorted(spans)))
    text = f"{n} trials overlap the one before, which leaks between folds unless the split is by subject."
    return [text] if n else []


def _event_spans(
    recording: Recording, options: ReadOptions
) -> tuple[list[Span], pd.DataFrame, list[str]]:
    """Return the span and the labels of each event's trial, and notes on lost trials.

    A trial lasts `duration` if that is given, else as long as its event, else until the next event
    or break.
    """
    sfreq, wanted = recording.sfreq, options.events or ()
    events = {}  # one event may be both an annotation and a trigger code
    for mark in chosen_events(recording.marks, wanted):
        length = round(mark.duration * sfreq)
        events[round(mark.onset * sfreq), length if length > 1 else 0, mark.name] = mark
    listed = [round(mark.onset * sfreq) for mark in recording.marks if mark.is_listed]
    ends = np.unique(
        [*listed, *(e[0] for e in events), *joins(recording.breaks, sfreq), recording.n_times]
    )
    shift, n_before = (round((s or 0) * sfreq) for s in (options.offset, options.baseline))
    starts = {start for start, _, _ in events}
    unasked = {round(m.onset * sfreq): m.name for m in recording.marks if m.is_listed}
    spans, labels, lost, enders = [], [], [], []
    for (start, length, name), mark in sorted(events.items(), key=lambda event: event[0]):
        following = ends[min(int(np.searchsorted(ends, start, "right")), len(ends) - 1)]
        stop = start + length if length else int(following)
        if options.duration is not None:
            stop = start + shift + round(options.duration * sfreq)
        if n_before <= start + shift < stop <= recording.n_times:
            spans.append((start + shift, stop))
            if options.duration is None and not length and stop not in starts and stop in unasked:
                enders.append(repr(unasked[stop]))
            labels.append({"event": name, **dict(mark.labels)})
        else:
            lost.append(f"{start / sfreq:g} s")
    if not spans:
        raise InputError(
            "no event's trial fits in the recording. Check offset, duration and baseline."
        )
    notes = []
    if lost:
        notes.append(
            f"the trial at {listing(lost, most=8)} does not fit in the recording, and is left out."
        )
    if enders:
        text = (
            f"{len(enders)} trials end at the next event, {listing(dict.fromkeys(enders), most=4)}. "
            "If that is not their end, give duration=SECONDS."
        )
        notes.append(of_kind("trials end at an event", text))
    found = {"all", *(name for _, _, name in events)}
    if absent := [name for name in wanted if name not in found]:
        text = f"it has no event {listing(absent)}; it has {describe_events(recording.marks)}."
        notes.append(of_kind("absent event", text))
    return spans, pd.DataFrame(labels), notes + overlap_notes(spans)


def _window_spans(recording: Recording, options: ReadOptions) -> tuple[list[Span], list[str]]:
    """Cut windows of `duration`, which begin anew after each break. Also note what is left over."""
    sfreq = recording.sfreq
    start, n_before = (round((s or 0) * sfreq) for s in (options.offset, options.baseline))
    start = n_before if options.offset is None else start
    if options.duration is None:
        return [(start, recording.n_times)], []
    length = max(round(options.duration * sfreq), 1)
    restarts = [] if options.breaks == "keep" else joins(recording.breaks, sfreq).tolist()
    restarts = [at for at in restarts if at > start]
    spans, left = [], []
    for first, end in zip(
        [start, *(at + n_before for at in restarts)], [*restarts, recording.n_times], strict=True
    ):
        spans += [(at, at + length) for at in range(first, end - length + 1, length)]
        left.append(max(end - first, 0) % length / sfreq)
    if not spans and restarts:
        raise InputError(
            f"no stretch between its breaks lasts {options.duration:g} s. Give a shorter duration, "
            "or cut across the breaks with breaks=keep."
        )
    notes = []
    if before_breaks := sum(left[:-1]):
        notes.append(f"{before_breaks:.3g} s before breaks fill no whole trial, and are left out.")
    if left[-1]:
        notes.append(f"the last {left[-1]:.3g} s fill no whole trial, and are left out.")
    return spans or [(start, start + length)], notes


def _with_detours(
    recording: Recording,
    spans: Sequence[Span],
    damage: Sequence[Damage | None],
    options: ReadOptions,
) -> list[Damage | None]:
    """Also count a break between a trial and its event, which makes the offset a wrong one."""
    shift, at = (
        round((options.offset or 0) * recording.sfreq),
        joins(recording.breaks, recording.sfreq),
    )
    found = list(damage)
    for row, (start, stop) in enumerate(spans):
        event = start - shift
        if (((event < at) & (at <= start)) | ((stop <= at) & (at <= event))).any():
            whole = () if options.breaks == "keep" else ((0, (stop - start) / recording.sfreq),)
            drops = options.breaks in (None, "drop")
            found[row] = Damage("a break between the event and its trial", whole, drops)
    return found


def _epoch_trials(recording: Recording, epochs: Epochs) -> SubjectData:
    """Whole epochs. What precedes their time 0 is also the baseline."""
    spans = list(pairwise(np.cumsum([0, *epochs.lengths]).tolist()))
    n_before = min(round((epochs.onset or 0) * recording.sfreq), *epochs.lengths)
    before = _lazy(recording, [(start, start + n_before) for start, _ in spans])
    return dataclasses.replace(
        cut_trials(recording, spans, None, None),
        table=epochs.table,
        baselines=before if n_before > 1 else None,
        onset=epochs.onset,
    )


def trials_from_options(recording: Recording, options: ReadOptions) -> SubjectData:
    """Cut trials at the chosen events, or into windows of `duration`, or keep the recording whole."""
    if recording.epochs is not None:
        options.refuse_cutting("it is cut into epochs already")
        return _epoch_trials(recording, recording.epochs)
    if options.events is not None:
        spans, table, notes = _event_spans(recording, options)
    else:
        spans, notes = _window_spans(recording, options)
        table = pd.DataFrame(index=range(len(spans)))
    is_whole = options.events is None and options.duration is None
    data = cut_trials(recording, spans, options.baseline, options.breaks, whole=[0] * is_whole)
    if options.events is not None and options.offset:
        data = dataclasses.replace(
            data, damage=_with_detours(recording, spans, data.damage or (), options)
        )
    return dataclasses.replace(data, table=table, notes=(*data.notes, *notes))
