"""SEED's preprocessed files: one `.mat` per subject and session."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import partial

import numpy as np
import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data.readers.files import File, matlab_shapes, one_per_name, read_matlab
from torcheeg_feats.data.readers.layouts.combining import concatenate_files
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

CHANNELS = [
    electrodes.canonical(name)
    for name in (
        "FP1 FPZ FP2 AF3 AF4 F7 F5 F3 F1 FZ F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCZ FC2 FC4 FC6 FT8 T7 "
        "C5 C3 C1 CZ C2 C4 C6 "
        "T8 TP7 CP5 CP3 CP1 CPZ CP2 CP4 CP6 TP8 P7 P5 P3 P1 PZ P2 P4 P6 P8 PO7 PO5 PO3 POZ PO4 "
        "PO6 PO8 CB1 O1 OZ O2 CB2"
    ).split()
]
SFREQ = 200.0
_USUAL_LABELS = (1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1)
_EMOTIONS = {1: "positive", 0: "neutral", -1: "negative"}
N_CLIPS = len(_USUAL_LABELS)
_FEATURE = re.compile(r"_(LDS|movingAve)\d+$|^eye_24$")  # SEED-IV has features of the eyes too


def clip_numbers(names: Iterable[str]) -> dict[str, int]:
    """Map each variable that is named like `cz_eeg7` to its number."""
    return {name: int(match[1]) for name in names if (match := re.search(r"_eeg(\d+)$", name))}


def are_features(names: Collection[str]) -> bool:
    """Whether a file's variables are ready-made features, with no clip among them."""
    return any(map(_FEATURE.search, names)) and not clip_numbers(names)


def _may_be_seed(file: File) -> bool:
    """Whether it holds SEED's numbered clips or features, or cannot be looked into."""
    shapes = matlab_shapes(file)
    return shapes is None or bool(clip_numbers(shapes)) or are_features(shapes)


def _in_feature_folder(file: File) -> bool:
    folder = file.inner.parent
    return "feature" in (folder.parent if folder.name.isdigit() else folder).name.lower()


def session_files(files: list[File]) -> list[File]:
    """Files like 1_20131027.mat. Ready-made features share those names, and are passed over."""
    named = [file for file in files if re.fullmatch(r"\d+_\d{8}\.mat", file.inner.name, re.I)]
    return [file for file in named if not _in_feature_folder(file)] or named


def find(files: list[File]) -> list[File]:
    """SEED's sessions. SEED-IV names its files alike, so its reader has to be asked first."""
    named = session_files(files)
    return named if any(map(_may_be_seed, named)) else []


def read_session(file: File, number: int, emotions: list[str]) -> SubjectData:
    """Read a session of SEED or SEED-IV, which must have one clip for each of `emotions`."""
    arrays = read_matlab(file)
    if are_features(arrays):
        raise InputError(
            f"it holds ready-made features ({listing(arrays, most=2)}), not EEG. Use SEED's folder "
            "Preprocessed_EEG, or SEED-IV's eeg_raw_data."
        )
    numbers = clip_numbers(arrays)
    if sorted(numbers.values()) != list(range(1, len(emotions) + 1)):
        raise InputError(
            f"it must hold NAME_eeg1 to NAME_eeg{len(emotions)}, but holds "
            f"{listing(arrays, most=4)}. SEED has 15 clips and SEED-IV 24: keep their files in "
            "separate folders, and download an incomplete file again."
        )
    names = sorted(numbers, key=numbers.__getitem__)
    for name in names:
        clip = np.asarray(arrays[name])
        is_matrix = clip.ndim == 2 and clip.size > 0 and clip.dtype.kind in "fiu"
        if not is_matrix or len(clip) != len(CHANNELS):
            raise InputError(
                f"the clip {name} must be numbers in the shape (62 channels, time), not "
                f"{clip.shape}. If the axes are swapped, swap them back; else download it again."
            )
    table = pd.DataFrame({"session": number, "clip": sorted(numbers.values()), "emotion": emotions})
    return SubjectData([arrays[name] for name in names], table)


def _read(files: list[File], emotions: list[str]) -> SubjectData:
    sessions = []
    for number, file in enumerate(sorted(files, key=lambda file: file.inner.name), 1):
        with located(file.inner.name):
            sessions.append((file.inner.name, read_session(file, number, emotions)))
    return concatenate_files(sessions)


def load(files: list[File], options: ReadOptions) -> Trials:
    """Each subject's sessions, numbered by date."""
    options.allow("SEED")
    by_subject = defaultdict(list)
    for name, file in one_per_name(find(files)).items():
        by_subject[int(name.partition("_")[0])].append(file)
    label_files = [file for file in files if file.inner.name.lower() == "label.mat"]
    codes = (
        np.ravel(read_matlab(label_files[0]).get("label", [])).tolist()
        if label_files
        else list(_USUAL_LABELS)
    )
    if not codes or not set(codes) <= set(_EMOTIONS):
        raise InputError(
            "label.mat must hold `label`, with 1, 0 or -1 for each clip. Download it again."
        )
    emotions = [_EMOTIONS[code] for code in codes]
    sources = [
        SubjectSource(str(n), f"SEED subject {n}", partial(_read, by_subject[n], emotions))
        for n in sorted(by_subject)
    ]
    notes = (
        ()
        if label_files
        else ("found no label.mat, so SEED's published order of clips is assumed.",)
    )
    return Trials(tuple(sources), SFREQ, CHANNELS, dataset="seed", notes=notes)
