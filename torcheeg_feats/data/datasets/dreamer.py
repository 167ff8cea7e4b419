"""DREAMER: one `.mat` of all subjects."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.files import File, matlab_shapes, read_matlab, reading_as
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

CHANNELS = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()
_SFREQ = 128.0
_SCORES = {"valence": "ScoreValence", "arousal": "ScoreArousal", "dominance": "ScoreDominance"}
_MIDPOINT = 3.0  # of ratings from 1 to 5


def find(files: list[File]) -> list[File]:
    """Files that hold the struct DREAMER. Among several files, only those named so are looked into."""
    found = []
    for file in (file for file in files if file.inner.suffix.lower() == ".mat"):
        is_named = file.inner.name.lower().startswith("dreamer")
        if is_named or len(files) == 1:
            shapes = matlab_shapes(file)
            found += [file] if (is_named if shapes is None else "DREAMER" in shapes) else []
    return found


@lru_cache(maxsize=1)  # the format cannot be read in parts, and all subjects come from it
def _subjects(file: File, _version: tuple[int, int]) -> list[Any]:
    content = read_matlab(file, simplify_cells=True)
    if "DREAMER" not in content:
        raise InputError("it holds no struct DREAMER. Download it again.")
    subjects = content["DREAMER"]["Data"]
    return [subjects] if isinstance(subjects, dict) else list(subjects)


def _current(file: File) -> list[Any]:
    with reading_as("DREAMER"):
        status = file.path.stat()
        return _subjects(file, (status.st_mtime_ns, status.st_size))


def _read(file: File, index: int) -> SubjectData:
    subject = _current(file)[index]
    with reading_as("DREAMER"):
        table = pd.DataFrame(
            {name: np.ravel(subject[field]).astype(float) for name, field in _SCORES.items()}
        )
        parts = [
            subject["EEG"][name] if len(table) > 1 else [subject["EEG"][name]]
            for name in ("stimuli", "baseline")
        ]
        signals, baselines = (
            [np.ascontiguousarray(clip.T, float) for clip in part] for part in parts
        )
    if not len(signals) == len(baselines) == len(table) or any(
        len(c) != len(CHANNELS) for c in signals + baselines
    ):
        raise InputError(
            f"subject {index + 1} must have, for each score, a stimulus and a baseline of the "
            "shape (time, 14 channels)."
        )
    return SubjectData(signals, table, baselines)


def load(files: list[File], options: ReadOptions) -> Trials:
    """Every subject's clips, each with its baseline."""
    options.allow("DREAMER")
    file = find(files)[0]
    sources = [
        SubjectSource(str(i + 1), f"{file}, subject {i + 1}", partial(_read, file, i))
        for i in range(len(_current(file)))
    ]
    return Trials(
        tuple(sources),
        _SFREQ,
        CHANNELS,
        dataset="dreamer",
        midpoints=dict.fromkeys(_SCORES, _MIDPOINT),
    )
