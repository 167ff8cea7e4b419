"""Bringing several recordings to one rate and one set of channels, and concatenating them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data.trials import SubjectData

from .options import ReadOptions


def resampled(data: SubjectData, sfreq: float, rate: float) -> SubjectData:
    """The trials at another sampling rate."""
    if sfreq == rate:
        return data
    from torcheeg_feats.functional import resample

    def each(trials: Any) -> Any:
        return (
            None
            if trials is None
            else [resample(t, sfreq=sfreq, rate=rate).numpy() for t in trials]
        )

    return dataclasses.replace(data, signals=each(data.signals), baselines=each(data.baselines))


@dataclasses.dataclass(frozen=True)
class CommonMontage:
    """The channels and rate that every recording of a data set is brought to."""

    ch_names: list[str]
    sfreq: float
    may_resample: bool

    @classmethod
    def of(cls, ch_names: list[str], sfreq: float, options: ReadOptions) -> "CommonMontage":
        """Take the first recording's channels, and its rate unless `resample` gives another."""
        return cls(ch_names, options.resample or sfreq, options.resample is not None)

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
            data = SubjectData(
                [trial[picks] for trial in data.signals],
                data.table,
                None if data.baselines is None else [before[picks] for before in data.baselines],
                (
                    *data.notes,
                    *(
                        [f"not in the first recording, and left out: {listing(extra)}."]
                        if extra
                        else []
                    ),
                ),
                data.onset,
            )
        return resampled(data, sfreq, self.sfreq)


def concatenate_files(parts: Sequence[tuple[object, SubjectData]]) -> SubjectData:
    """Concatenate the trials of several files. Each note gets its file's name in front."""
    has_baselines = all(part.baselines is not None for _, part in parts)
    return SubjectData(
        [trial for _, part in parts for trial in part.signals],
        pd.concat([part.table for _, part in parts], ignore_index=True),
        [before for _, part in parts for before in part.baselines] if has_baselines else None,  # type: ignore[union-attr]
        tuple(f"{name}: {note}" for name, part in parts for note in part.notes),
    )
