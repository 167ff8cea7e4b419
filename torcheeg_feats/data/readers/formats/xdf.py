"""XDF, the format of Lab Streaming Layer's recorder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats.data.readers.contents import Channel, FileContents, Mark, read_array
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from . import timestamps
from .values import marker_marks

Stream = dict[str, Any]


@contextmanager
def _logged_errors() -> Iterator[list[logging.LogRecord]]:
    """pyxdf skips what is damaged, and only logs it."""
    handler, logger = BufferingHandler(capacity=2**30), logging.getLogger("pyxdf")
    handler.setLevel(logging.ERROR)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _child(node: Any, *path: str) -> Any:
    """The first element at a path of XML tags, or "" if there is none."""
    for tag in path:
        node = (node.get(tag) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _is_markers(stream: Stream) -> bool:
    info = stream["info"]
    kind = _child(info, "type").lower()
    is_irregular = not float(_child(info, "nominal_srate") or 0)
    return (
        _child(info, "channel_format") == "string"
        or kind.startswith(("marker", "trigger", "event", "stim"))
        or (is_irregular and kind != "eeg" and _child(info, "channel_count") == "1")
    )


def _eeg_stream(streams: list[Stream], wanted: str | None) -> Stream:
    signals = [s for s in streams if not _is_markers(s) and len(s["time_stamps"]) > 1]
    names = [_child(stream["info"], "name") for stream in signals]
    names = [
        name if names.count(name) == 1 else f"{name}_{stream['info']['stream_id']}"
        for name, stream in zip(names, signals, strict=True)
    ]
    if wanted is None:
        found = [s for s in signals if _child(s["info"], "type").lower() == "eeg"] or signals
    else:
        found = [s for s, name in zip(signals, names, strict=True) if name == wanted]
    if len(found) == 1:
        return found[0]
    if not signals:
        raise InputError("it has no stream of samples. Check that the EEG was being recorded.")
    problem = "several streams may be the EEG" if wanted is None else f"it has no stream '{wanted}'"
    raise InputError(f"{problem}. Name one of {listing(names)}, as in stream={names[0]!r}.")


def _channels(stream: Stream) -> list[Channel]:
    listed = _child(stream["info"], "desc", "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    n_channels = stream["time_series"].shape[1]
    channels = []
    for i, entry in enumerate(described if len(described) == n_channels else [None] * n_channels):
        kind = _child(entry, "type")
        channels.append(
            Channel(
                _child(entry, "label") or _child(entry, "name") or f"ch{i + 1}",
                None if kind.lower() in ("", "eeg", "exg") else kind,
                _child(entry, "unit"),
            )
        )
    return channels


def _markers(stream: Stream) -> list[tuple[float, str]]:
    times, values = stream["time_stamps"], stream["time_series"]
    if not len(times):
        return []
    if isinstance(values, list):
        return [(time, row[0]) for time, row in zip(times, values, strict=True) if row[0]]
    if float(_child(stream["info"], "nominal_srate") or 0):  # a code that is held for a while
        return [(times[int(mark.onset)], mark.name) for mark in marker_marks(values[:, 0])]
    return [(time, f"{code:.15g}") for time, code in zip(times, values[:, 0], strict=True)]


def _placed(
    markers: list[tuple[float, str]], times: np.ndarray, gaps: timestamps.Gaps, sfreq: float
) -> tuple[list[Mark], list[str]]:
    """Find each marker's sample, by a straight line through the timestamps of each stretch."""
    lines = []
    for first, stop in pairwise([0, *gaps.at.tolist(), len(times)]):
        own = times[first:stop] - times[first]
        step, start = np.polyfit(np.arange(len(own)), own, 1) if len(own) > 2 else (1 / sfreq, 0)
        lines.append((first, len(own), times[first] + start, step if step > 0 else 1 / sfreq))
    firsts, lengths, starts, steps = np.array(lines).T
    marks, lost = [], []
    for time, name in markers:
        samples = np.round((time - starts) / steps)
        (holding,) = np.nonzero((samples >= 0) & (samples < lengths))
        if len(holding) == 1:
            marks.append(Mark((firsts + samples)[holding[0]] / sfreq, 0, name))
        else:
            lost.append(f"'{name}' at {time - times[0]:.6g} s")
    note = f"at no single sample of the EEG, and left out: {listing(lost, most=5)}."
    return marks, [note] if lost else []


def open_xdf(path: Path, options: ReadOptions) -> FileContents:
    """Open the EEG stream of an XDF file, with the markers of all its other streams."""
    import pyxdf

    with reading_as("XDF"), _logged_errors() as errors:
        check_size(path.stat().st_size, MAX_ARRAY_BYTES)
        # pyxdf would spread a gap of less than a second over the whole recording.
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
        stream = _eeg_stream(streams, options.stream)
        markers = [marker for other in streams if _is_markers(other) for marker in _markers(other)]
        channels, stated = _channels(stream), float(_child(stream["info"], "nominal_srate") or 0)
    times = stream["time_stamps"]
    sfreq, notes = timestamps.choose_rate(options.sfreq, stated or None, (times, "time (s)"))
    gaps = timestamps.gaps_in_times(times)
    marks, lost = _placed(markers, times, gaps, sfreq)
    if errors:
        notes.append("part of it is damaged or cut off, and is left out. Check its length.")
    return FileContents(
        "XDF",
        sfreq,
        len(times),
        channels,
        partial(read_array, stream["time_series"].T),
        marks,
        gaps.breaks(sfreq),
        notes + lost,
    )
