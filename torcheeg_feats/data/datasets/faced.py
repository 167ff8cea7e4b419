"""FACED's processed files: one pickled array per subject."""

import re
from functools import partial

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data.readers.files import File, one_per_name, reading_as
from torcheeg_feats.data.readers.formats.array_pickle import read_array
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

# The first cohort was recorded with the mastoids in rows 17 and 18. The authors' preprocessing moves
# them to the end, where the second cohort has them, so one order holds for all processed files.
CHANNELS = (
    "Fp1 Fp2 Fz F3 F4 F7 F8 FC1 FC2 FC5 FC6 Cz C3 C4 T7 T8 "
    "CP1 CP2 CP5 CP6 Pz P3 P4 P7 P8 PO3 PO4 Oz O1 O2"
).split()
_MASTOIDS = ("A2", "A1")
_SFREQ = 250.0
_SHAPE = (28, 32, 7500)
# The emotion and the valence of each clip. The files are in the clips' order, not the order shown.
_CLIPS = [
    *((name, "negative") for name in ("anger", "disgust", "fear", "sadness") for _ in range(3)),
    *[("neutral", "neutral")] * 4,
    *(
        (name, "positive")
        for name in ("amusement", "inspiration", "joy", "tenderness")
        for _ in range(3)
    ),
]
_FILE_NAME = re.compile(r"sub\d{3}(\.pkl){1,2}", re.IGNORECASE)  # the features have two suffixes
_FOLDER, _FEATURE_FOLDERS = "processed_data", ("de", "psd")
_MAX_LOOKED_INTO = 3


def _array(file: File) -> np.ndarray:
    with reading_as("a FACED pickle"), file.open() as stream:
        return read_array(stream)


def _has_faced_shape(file: File) -> bool:
    try:
        return _array(file).shape[:2] == _SHAPE[:2]
    except InputError:
        return False


def _folder(file: File) -> str:
    return file.inner.parent.name.lower()


def find(files: list[File]) -> list[File]:
    """Files like sub000.pkl. Those of `Processed_data` go before other copies, and features last."""
    named = [file for file in files if _FILE_NAME.fullmatch(file.inner.name)]
    found = (
        [file for file in named if _folder(file) == _FOLDER]
        or [file for file in named if _folder(file) not in _FEATURE_FOLDERS]
        or named
    )
    # Beside other files, pickles of this name may be anybody's, so their content has to show it.
    is_alone = len(named) == len(files)
    return found if is_alone or any(map(_has_faced_shape, found[:_MAX_LOOKED_INTO])) else []


def _read(file: File) -> SubjectData:
    data = _array(file)
    if data.ndim == 4:
        raise InputError(
            f"its shape {data.shape} is that of ready-made features, not EEG. Use FACED's folder "
            "Processed_data."
        )
    # Nothing but the shape shows the rate, the channels and the labels, so no other one will do.
    if data.shape != _SHAPE or data.dtype.kind not in "fiu":
        raise InputError(
            f"FACED's data is numbers in the shape (28 clips, 32 channels, 7500 samples), not "
            f"{data.dtype} in the shape {data.shape}. Use the published Processed_data, or give a "
            "changed copy to Trials.from_arrays."
        )
    table = pd.DataFrame(_CLIPS, columns=["emotion", "valence"])
    table.insert(0, "clip", range(1, len(table) + 1))
    return SubjectData(np.ascontiguousarray(data[:, : len(CHANNELS)]), table)


def load(files: list[File], options: ReadOptions) -> Trials:
    """The last 30 s of each subject's clips, labelled by the emotion that each was chosen to evoke."""
    options.allow("FACED")
    found = find(files)
    if all(_folder(file) in _FEATURE_FOLDERS for file in found):
        raise InputError(
            "it holds FACED's ready-made features, not EEG. Use the folder Processed_data."
        )
    strays = [
        f"{file.inner.parent.name}/{file.inner.name}".lstrip("/")
        for file in files
        if file.inner.suffix.lower() == ".pkl"
        and file not in found
        and _folder(file) not in _FEATURE_FOLDERS
    ]
    return Trials(
        tuple(
            SubjectSource(name, str(file), partial(_read, file))
            for name, file in one_per_name(found).items()
        ),
        _SFREQ,
        CHANNELS,
        dataset="faced",
        set_aside=dict.fromkeys(_MASTOIDS, "mastoid"),
        notes=(f"other pickles are left out: {listing(strays, most=8)}.",) if strays else (),
    )
