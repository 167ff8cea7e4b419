"""eNTERFACE'06: one BDF and one marker file per participant and session."""

import dataclasses
import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats.data.readers.cutting.trials import cut_trials
from torcheeg_feats.data.readers.files import File, one_per_name
from torcheeg_feats.data.readers.formats.registry import open_recording
from torcheeg_feats.data.readers.formats.text.tables import TextLines
from torcheeg_feats.data.readers.layouts.combining import CommonMontage, concatenate_files
from torcheeg_feats.data.readers.options import CUTTING, ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

CHANNELS = (
    "AF3 F1 F3 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz "
    "Pz CPz "
    "AF4 Fz F2 F4 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
).split()
_SFREQ, _N_BLOCKS, _BLOCK_SECONDS = 1024.0, 30, 12.5
_CODE, _OFFSET_SECONDS = "255", 3.0
_NAME = re.compile(r"Part(\d+)_IAPS_SES(\d+)_EEG_fNIRS_\d+\.bdf", re.I)
_CLASSES_FILE = "IAPS_Classes_EEG_fNIRS.txt"
_EMOTIONS = {"calm": "calm", "pos": "positive", "neg": "negative"}
# (participant, session)
_LACKS_FIRST_MARKER, _UNUSABLE = (1, 1), (2, 1)


def find(files: list[File]) -> list[File]:
    """Files named like Part1_IAPS_SES1_EEG_fNIRS_03082006.bdf."""
    return [file for file in files if file.member is None and _NAME.fullmatch(file.path.name)]


def _ids(path: Path) -> tuple[int, int]:
    participant, session = re.findall(r"\d+", path.name)[:2]
    return int(participant), int(session)


def _emotions(path: Path) -> list[list[str]]:
    """Read the class of each block (row) in each session (column)."""
    with located(path):
        rows = [line.lower().split() for line in TextLines.read(path, None).lines if line.strip()]
        if len(rows) != _N_BLOCKS or not {word for row in rows for word in row} <= set(_EMOTIONS):
            raise InputError(
                f"it must have {_N_BLOCKS} rows of Calm, Pos and Neg. Download it again."
            )
    return [[_EMOTIONS[word] for word in row] for row in rows]


def _markers(path: Path, codes: tuple[str, ...]) -> list[int]:
    found = (
        re.search(r'(\d+)\s+\d+\s+"(\d+)"\s*$', line)
        for line in TextLines.read(path, None).lines[1:]
    )
    return [int(match[1]) for match in found if match and match[2] in codes]


def _session(path: Path, emotions: list[list[str]], options: ReadOptions) -> SubjectData:
    ids, codes = _ids(path), options.events or (_CODE,)
    starts = _markers(path.with_name(f"{path.name}.mrk"), codes)
    first_block = int(ids == _LACKS_FIRST_MARKER and len(starts) == _N_BLOCKS - 1)
    if len(starts) + first_block != _N_BLOCKS:
        raise InputError(
            f"its .mrk has {len(starts)} markers of code {', '.join(codes)}, not {_N_BLOCKS}. Try "
            "another code, as in events=254."
        )
    if any(len(row) < ids[1] for row in emotions):
        raise InputError(f"{_CLASSES_FILE} has no column for session {ids[1]}. Download it again.")
    recording = open_recording(path, ReadOptions(channels=tuple(CHANNELS)))
    shift = round((_OFFSET_SECONDS if options.offset is None else options.offset) * recording.sfreq)
    length = round((options.duration or _BLOCK_SECONDS) * recording.sfreq)
    data = cut_trials(
        recording,
        [(start + shift, start + shift + length) for start in starts],
        options.baseline,
        options.breaks,
    )
    table = pd.DataFrame(
        {"session": ids[1], "emotion": [row[ids[1] - 1] for row in emotions[first_block:]]}
    )
    rate = options.resample or _SFREQ
    notes = ["its first block has no marker, and is left out."] * first_block
    notes += [f"resampled from {recording.sfreq:g} to {rate:g} Hz."] * (
        recording.sfreq not in (rate, _SFREQ)
    )
    data = dataclasses.replace(data, table=table, notes=(*data.notes, *notes), unit=None)
    return CommonMontage(CHANNELS, rate, may_resample=True).conform(data, CHANNELS, recording.sfreq)


def _read(paths: list[Path], emotions: list[list[str]], options: ReadOptions) -> SubjectData:
    sessions = []
    for path in sorted(paths, key=_ids):
        with located(path.name):
            sessions.append((path.name, _session(path, emotions, options)))
    return concatenate_files(sessions)


def load(files: list[File], options: ReadOptions) -> Trials:
    """Each participant's blocks. `events` and `offset` say where a block starts."""
    options.allow("eNTERFACE'06", *CUTTING)
    paths = [file.path for file in one_per_name(find(files)).values()]
    listed = [file.path for file in files if file.path.name.lower() == _CLASSES_FILE.lower()]
    classes = next(
        (
            p
            for p in [*listed, paths[0].resolve().parent.parent / "Common" / _CLASSES_FILE]
            if p.is_file()
        ),
        None,
    )
    if classes is None:
        raise InputError(
            f"found no Common/{_CLASSES_FILE}. Point at eNTERFACE's whole Data folder."
        )
    skipped = [path for path in paths if _ids(path) == _UNUSABLE and len(paths) > 1]
    by_participant = defaultdict(list)
    for path in sorted(set(paths) - set(skipped), key=_ids):
        by_participant[_ids(path)[0]].append(path)
    read = partial(_read, emotions=_emotions(classes), options=options)
    return Trials(
        tuple(
            SubjectSource(str(n), f"eNTERFACE participant {n}", partial(read, own))
            for n, own in by_participant.items()
        ),
        options.resample or _SFREQ,
        CHANNELS,
        dataset="enterface",
        set_aside=dict.fromkeys(
            "Fp1 Fpz Fp2 AF7 AFz AF8 F7 F5 F6 F8".split(), "under the fNIRS sensor"
        ),
        notes=tuple(
            f"{path.name} is left out, as public loaders leave it; it can be read by itself."
            for path in skipped
        ),
    )
