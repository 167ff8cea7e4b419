"""Bringing several recordings to one rate and one set of channels, and concatenating them."""

import dataclasses
from collections.abc import Sequence
from operator import itemgetter

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats._base.notes import at, of_kind
from torcheeg_feats.data import lazy
from torcheeg_feats.data.readers.channels.choice import ChannelChoice
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.readers.recording import Recording
from torcheeg_feats.data.subject import SubjectData


def resampled(data: SubjectData, sfreq: float, rate: float) -> SubjectData:
    """The trials at another sampling rate."""
    if sfreq == rate:
        return data
    from torcheeg_feats.functional import resample

    return data.mapped(lambda trial: resample(trial, sfreq=sfreq, rate=rate).numpy())


@dataclasses.dataclass(frozen=True)
class CommonMontage:
    """The channels and rate that every recording of a data set is brought to."""

    ch_names: list[str]
    sfreq: float
    may_resample: bool
    first: ChannelChoice | None = None

    @classmethod
    def of(cls, first: Recording, options: ReadOptions) -> "CommonMontage":
        """Take the first recording's channels, and its rate unless `resample` gives another."""
        rate = options.resample or first.sfreq
        return cls(first.channels.names, rate, options.resample is not None, first.channels)

    def _names_by_first(self, channels: ChannelChoice) -> list[str]:
        """Give a channel the new name that `ch_names` gave the first recording's of the same label."""
        if self.first is None or not channels.is_renamed:
            return channels.names
        renamed = dict(zip(self.first.own_names, self.ch_names, strict=True))
        pairs = zip(channels.own_names, channels.names, strict=True)
        names = [renamed.get(own, by_place) for own, by_place in pairs]
        if len(set(names)) < len(names):
            raise InputError(
                f"ch_names cannot be matched to its channels {listing(channels.own_names, most=8)}, "
                "which differ from the first recording's. Choose those that all have with "
                "channels=[...]."
            )
        return names

    def conform_recording(self, data: SubjectData, recording: Recording) -> SubjectData:
        """Conform trials that were cut from a recording, and note a reference that differs."""
        own, usual = recording.channels.references, self.first.references if self.first else []
        if own and usual and own != usual:
            note = of_kind(
                "another reference",
                f"its labels name the reference {listing(own)}, but the first recording's "
                f"{listing(usual)}. The step average_reference makes them comparable.",
            )
            data = dataclasses.replace(data, notes=(*data.notes, note))
        return self.conform(data, self._names_by_first(recording.channels), recording.sfreq)

    def conform(self, data: SubjectData, ch_names: list[str], sfreq: float) -> SubjectData:
        """Reorder one recording's channels to match the montage, and resample it if that is allowed."""
        if sfreq != self.sfreq and not self.may_resample:
            raise InputError(
                f"it is sampled at {sfreq:g} Hz, but the first recording at {self.sfreq:g} Hz. "
                "Give one rate for all: resample=HZ."
            )
        if ch_names != self.ch_names:
            with located(
                "it lacks a channel of the first recording; choose those that all have with "
                "channels=[...]"
            ):
                picks = electrodes.indices(self.ch_names, ch_names)
            extra = [name for i, name in enumerate(ch_names) if i not in picks]
            notes = [f"not in the first recording, and left out: {listing(extra)}."] * bool(extra)
            data = dataclasses.replace(data.mapped(itemgetter(picks)), notes=(*data.notes, *notes))
        return resampled(data, sfreq, self.sfreq)


def concatenate_files(parts: Sequence[tuple[object, SubjectData]]) -> SubjectData:
    """Concatenate the trials of several files. Each note gets its file's name in front."""
    has_baselines = all(part.baselines is not None for _, part in parts)
    onsets = {part.onset for _, part in parts}
    if len(onsets - {None}) > 1:
        raise InputError(
            "its files' epochs begin at different times before the stimulus (tmin). Crop them alike."
        )
    return SubjectData(
        lazy.joined([lazy.naming(name, part.signals) for name, part in parts]),
        pd.concat([part.table for _, part in parts], ignore_index=True),
        lazy.joined([part.baselines for _, part in parts]) if has_baselines else None,
        tuple(note for name, part in parts for note in at(name, part.notes)),
        onset=onsets.pop() if len(onsets) == 1 else None,
        unit=parts[0][1].unit,
        damage=[each for _, part in parts for each in part.damage or [None] * len(part.signals)],
    )
