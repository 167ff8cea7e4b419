"""DEAP's original recordings: one continuous BDF per participant, in the order of presentation."""

import dataclasses
import re
from functools import partial
from pathlib import Path

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.contents import FileContents
from torcheeg_feats.data.readers.cutting.trials import cut_trials
from torcheeg_feats.data.readers.cutting.triggers import channel_levels
from torcheeg_feats.data.readers.files import File, one_per_name
from torcheeg_feats.data.readers.formats.edf import open_edf, read_header
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.readers.recording import as_recording
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

from . import deap, deap_ratings

_SFREQ, _N_VIDEOS, _VIDEO_SECONDS, _BASELINE_SECONDS = 512.0, 40, 60, 3
_VIDEO_STARTS = 4
_CODE_BITS = 0xFF  # from s24 on, higher bits are set


def _video_starts(contents: FileContents) -> list[int]:
    """The samples at which the last channel, named or not, says that a video starts."""
    found = channel_levels(contents, len(contents.channels) - 1, _CODE_BITS)
    return [] if found is None else found[0][found[1] == _VIDEO_STARTS].tolist()


def _is_deap(path: Path) -> bool:
    """Many labs have DEAP's cap and rate, so the status channel has to start its 40 videos too."""
    try:
        header = read_header(path)
        has_cap = {electrodes.canonical(name) for name in header.labels[:32]} == set(deap.CHANNELS)
        if not has_cap or header.record_samples[0] != round(_SFREQ * header.record_seconds):
            return False
        return len(_video_starts(open_edf(path, ReadOptions()))) == _N_VIDEOS
    except InputError:
        return False


def _named(files: list[File]) -> list[File]:
    return [f for f in files if f.member is None and re.fullmatch(r"s\d\d\.bdf", f.path.name, re.I)]


def find(files: list[File]) -> list[File]:
    """Files named like s01.bdf, if one of the first has DEAP's content."""
    found = _named(files)
    return found if any(_is_deap(file.path) for file in found[:3]) else []


def _read(path: Path, ratings: pd.DataFrame | None, seconds: float) -> SubjectData:
    contents = open_edf(path, ReadOptions())
    starts = _video_starts(contents)
    if len(starts) != _N_VIDEOS:
        raise InputError(
            f"status code 4 starts {len(starts)} videos, where DEAP has {_N_VIDEOS}. Download it "
            "again; if it is no DEAP file, say how to cut it: events=[...]."
        )
    recording = as_recording(
        dataclasses.replace(contents, has_triggers=False),
        ReadOptions(channels=tuple(deap.CHANNELS)),
    )
    spans = [(start, start + round(seconds * _SFREQ)) for start in starts]
    data = dataclasses.replace(cut_trials(recording, spans, _BASELINE_SECONDS, None), unit=None)
    if ratings is None:
        return data
    return dataclasses.replace(
        data, table=deap_ratings.ratings_of(ratings, path.stem, "trial", _N_VIDEOS)
    )


def load(files: list[File], options: ReadOptions) -> Trials:
    """The 40 videos of each participant, with the ratings table given or found near the files."""
    options.allow("DEAP's original files", "ratings", "duration", "encoding", "decimal")
    chosen = one_per_name(_named(files))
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
