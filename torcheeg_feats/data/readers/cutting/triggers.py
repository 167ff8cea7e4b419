"""Events on trigger and marker channels."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from torcheeg_feats._base.notes import of_kind
from torcheeg_feats.data.readers.channels.names import non_eeg_kind
from torcheeg_feats.data.readers.contents import Break, Channel, FileContents, Mark

STIM = "stim"  # the `kind` of a trigger channel
STATUS = "status"  # BioSemi's, whose higher bits report the amplifier's state
_CODE_BITS, _AFTER_A_PAUSE = 0xFFFF, 0x10000
_CHUNK = 2**18
_MAX_CHANGES, _MAX_FRACTIONAL_LEVELS = 0.3, 32


def marker_positions(channels: Sequence[Channel]) -> list[int]:
    """Find the channels that may hold event codes. Emotiv's MarkerIndex and MarkerType do not."""
    found = [
        i
        for i, c in enumerate(channels)
        if c.kind in (STIM, STATUS, "marker") or non_eeg_kind(c.name) == "marker"
    ]
    return [i for i in found if not re.search("index|type", channels[i].name, re.I)] or found


def _changes(starts: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_new = np.append(True, levels[1:] != levels[:-1])
    return starts[is_new], levels[is_new]


def digital_levels(
    read: Callable[[int, int], np.ndarray], n_times: int, mask: int | None = None
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the samples at which a channel takes a new level, and the levels; None if it is analogue."""
    parts = []
    for first in range(0, n_times, _CHUNK):
        values = np.nan_to_num(read(first, min(first + _CHUNK, n_times)), posinf=0, neginf=0)
        if np.abs(values - values.round()).max() < 0.3:  # codes that the file's scaling has rounded
            values = values.round()
            values = values if mask is None else (values.astype(np.int64) & mask).astype(float)
        parts.append(_changes(first + np.arange(len(values)), values))
        if len(parts[-1][0]) > _MAX_CHANGES * len(values) + 8:
            return None
    starts, levels = _changes(*map(np.concatenate, zip(*parts, strict=True)))
    has_many_fractions = (levels % 1).any() and len(np.unique(levels)) > _MAX_FRACTIONAL_LEVELS
    flickers = len(starts) > 20 and levels.all() and np.median(np.diff(starts)) <= 3
    return None if has_many_fractions or (flickers and mask is None) else (starts, levels)


def is_analogue(values: np.ndarray) -> bool:
    """Whether the values of a marker column are a signal, not codes."""
    return digital_levels(lambda start, stop: values[start:stop].astype(float), len(values)) is None


def channel_levels(
    contents: FileContents, position: int, mask: int | None = None
) -> tuple[np.ndarray, np.ndarray] | None:
    """The `digital_levels` of one of a file's channels."""
    gain = contents.channels[position].gain
    return digital_levels(
        lambda start, stop: contents.read([position], start, stop)[0] / gain,
        contents.length_at(contents.rate_of(position)),
        mask,
    )


def analogue_note(name: str) -> str:
    """Explain why a trigger channel gives no events."""
    text = f"the channel {name} holds an analogue signal, not codes, so it gives no events."
    return of_kind("analogue trigger", text)


def read_triggers(contents: FileContents) -> tuple[list[Mark], list[Break], list[str]]:
    """Find the events on every trigger channel, BioSemi's pauses, and notes on analogue inputs."""
    marks, breaks, notes = [], [], []
    for position in marker_positions(contents.channels):
        channel, rate = contents.channels[position], contents.rate_of(position)
        is_status = channel.kind == STATUS
        found = channel_levels(
            contents, position, _CODE_BITS | _AFTER_A_PAUSE if is_status else None
        )
        if found is None:
            notes.append(analogue_note(channel.name))
            continue
        starts, levels = found
        if is_status:
            at, is_set = _changes(starts, levels.astype(np.int64) & _AFTER_A_PAUSE)
            breaks += [Break(s, s, "a pause on the Status channel") for s in at[is_set > 0] / rate]
        if channel.kind in (STIM, STATUS) and not (levels % 1).any():
            starts, levels = _changes(starts, levels.astype(np.int64) & _CODE_BITS)
        if len(starts) > 1:  # a constant level is an input that nothing is plugged into
            pairs = zip(starts.tolist(), levels.tolist(), strict=True)
            marks += [
                Mark(s / rate, 0, f"{v:.15g}" if v % 1 == 0 else f"{v:.3g}") for s, v in pairs if v
            ]
    return marks, breaks, notes
