"""DEAP's original recordings: one continuous BDF per participant, in the order of presentation."""

import re
from functools import partial
from pathlib import Path

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers import mne_files
from torcheeg_feats.data.readers.cutting import cut_trials
from torcheeg_feats.data.readers.files import File, one_per_name
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.trials import SubjectData, SubjectSource, Trials

from . import deap, deap_ratings

_SFREQ, _N_VIDEOS, _VIDEO_SECONDS, _BASELINE_SECONDS = 512.0, 40, 60, 3
_VIDEO_STARTS = "4"
_CODE_BITS = 0xFF  # from s24 on, higher bits are set


def find(files: list[File]) -> list[File]:
    """Files named like s01.bdf, if the first has DEAP's rate, channels and length."""
    found = [
        f for f in files if f.member is None and re.fullmatch(r"s\d\d\.bdf", f.path.name, re.I)
    ]
    if not found:
        return []
    raw = mne_files.open_file(found[0].path)[0]
    is_deap = {electrodes.canonical(name) for name in raw.ch_names[:32]} == set(deap.CHANNELS)
    return found if is_deap and raw.info["sfreq"] == _SFREQ else []


def _read(path: Path, ratings: pd.DataFrame | None, seconds: float) -> SubjectData:
    raw, notes = mne_files.open_file(path, stim_channel=-1)  # the last channel, named or not
    starts = [
        event.start
        for event in mne_files.status_events(raw, _CODE_BITS)
        if event.name == _VIDEO_STARTS
    ]
    if len(starts) != _N_VIDEOS:
        raise InputError(
            f"status code 4 starts {len(starts)} videos, where DEAP has {_N_VIDEOS}. Download it "
            "again; "
            "if it is no DEAP file, say how to cut it: events=[...]."
        )
    recording = mne_files.as_recording(raw, ReadOptions(channels=tuple(deap.CHANNELS)), notes=notes)
    data = cut_trials(
        recording, [(start, start + round(seconds * _SFREQ)) for start in starts], _BASELINE_SECONDS
    )
    table = (
        data.table
        if ratings is None
        else deap_ratings.ratings_of(ratings, path.stem, "trial", _N_VIDEOS)
    )
    return SubjectData(data.signals, table, data.baselines, data.notes)


def load(files: list[File], options: ReadOptions) -> Trials:
    """The 40 videos of each participant, with the ratings table given or found near the files."""
    options.allow("DEAP's original files", "ratings", "duration", "encoding", "decimal")
    chosen = one_per_name(find(files))
    folder = next(iter(chosen.values())).path.resolve().parent
    nearby = [
        place / inner / deap_ratings.FILE_NAME
        for place in (folder, folder.parent)
        for inner in (".", "metadata_csv")
    ]
    listed = [file.path for file in files if file.path.name.lower() == deap_ratings.FILE_NAME]
    path = options.ratings or next((path for path in listed + nearby if path.is_file()), None)
    ratings = None if path is None else deap_ratings.read_ratings(path, options)
    notes = [
        "DEAP's original signals are unreferenced and unfiltered: consider the steps "
        "average_reference and filter."
    ]
    if path is None:
        notes.append(
            f"found no {deap_ratings.FILE_NAME}, so there are no labels. Give ratings=PATH."
        )
    read = partial(_read, ratings=ratings, seconds=options.duration or _VIDEO_SECONDS)
    return Trials(
        tuple(
            SubjectSource(name, str(file), partial(read, file.path))
            for name, file in chosen.items()
        ),
        _SFREQ,
        deap.CHANNELS,
        dataset="deap",
        midpoints=deap.MIDPOINTS,
        set_aside={"33 and on": "not EEG"},
        notes=tuple(notes),
    )
