"""DEAP's preprocessed files: one `.dat` pickle or `.mat` file per participant."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data.readers.files import (
    File,
    matlab_shapes,
    one_per_name,
    read_matlab,
    reading_as,
)
from torcheeg_feats.data.readers.formats.array_pickle import read_arrays
from torcheeg_feats.data.readers.formats.matlab import RATE, plain_name
from torcheeg_feats.data.readers.formats.registry import header_of, suffix_of
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials

from .deap_ratings import RATINGS, ratings_of, read_ratings

CHANNELS = (
    "Fp1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 Oz Pz "
    "Fp2 AF4 Fz F4 F8 FC6 FC2 Cz C4 T8 CP6 CP2 P4 P8 PO4 O2"
).split()
MIDPOINTS = dict.fromkeys(RATINGS, 5.0)
SFREQ = 128.0
N_STORED_CHANNELS = 40
N_BASELINE_SAMPLES = 384
# The simulator leaves this file beside its output, so that results are labelled as simulated.
SIMULATED_MARKER = "SIMULATED.txt"

_FILE_NAME = re.compile(r"s\d{2,3}\.(dat|mat)", re.IGNORECASE)


def _arrays(file: File) -> dict[str, np.ndarray]:
    if file.inner.suffix.lower() == ".mat":
        return read_matlab(file)
    with reading_as("a DEAP pickle"), file.open() as stream:
        return read_arrays(stream)


def _read(file: File, ratings: pd.DataFrame | None) -> SubjectData:
    arrays = _arrays(file)
    if not {"data", "labels"} <= set(arrays):
        found = listing(arrays)
        raise InputError(f"a DEAP file holds the arrays data and labels; this one holds: {found}.")
    data, labels = arrays["data"], arrays["labels"]
    if not (
        data.dtype.kind in "fiu"
        and data.ndim == 3
        and data.shape[1] in (len(CHANNELS), N_STORED_CHANNELS)
        and data.shape[2] > N_BASELINE_SAMPLES
    ):
        raise InputError(
            f"DEAP's data is numbers in the shape (trial, 40 channels, 8064 samples), not "
            f"{data.shape}. If the axes are swapped, swap them back."
        )
    if labels.shape != (len(data), len(RATINGS)) or labels.dtype.kind not in "fiu":
        raise InputError(
            f"labels must be numbers in the shape ({len(data)}, 4), not {labels.shape}."
        )

    table, notes = pd.DataFrame(labels.astype(float), columns=list(RATINGS)), []
    if ratings is not None:
        table = ratings_of(ratings, file.inner.stem, "experiment_id", len(data))
    elif (labels < 1).any():
        notes.append(
            "some ratings are below 1, the mark of a copy of DEAP that stores 9 - rating in some "
            "trials. Take the true ones from DEAP's table: pass ratings=participant_ratings.csv."
        )
    eeg = data[:, : len(CHANNELS)]
    return SubjectData(
        np.ascontiguousarray(eeg[..., N_BASELINE_SAMPLES:]),
        table,
        np.ascontiguousarray(eeg[..., :N_BASELINE_SAMPLES]),
        tuple(notes),
    )


def is_simulated(path: Path) -> bool:
    """Whether a file is the simulator's, whose channels beyond the EEG are all 0."""
    try:
        data = _arrays(File(path))["data"]
    except (InputError, KeyError):
        return False
    has_all_channels = data.ndim == 3 and data.shape[1] == N_STORED_CHANNELS
    return has_all_channels and not data[:, len(CHANNELS) :].any()


def _may_be_deap(file: File) -> bool:
    """Judge by the content. A file that cannot be looked into may be, and fails when it is read."""
    if file.inner.suffix.lower() == ".dat":
        return file.member is not None or not (suffix_of(file.path) or header_of(file.path))
    if (shapes := matlab_shapes(file)) is None:
        return file.member is not None or bool(_FILE_NAME.fullmatch(file.inner.name))
    return (
        len(shapes.get("data", ())) == 3
        and bool({len(CHANNELS), N_STORED_CHANNELS} & set(shapes["data"]))
        and shapes.get("labels", (0,))[-1] == len(RATINGS)
        and not any(RATE.fullmatch(plain_name(name)) for name in shapes)
    )


def find(files: list[File]) -> list[File]:
    """The participants' files among `files`. A lone `.dat` or `.mat` may have any name."""
    is_lone = len(files) == 1 and files[0].inner.suffix.lower() in (".dat", ".mat")
    named = files if is_lone else [file for file in files if _FILE_NAME.fullmatch(file.inner.name)]
    return named if any(map(_may_be_deap, named)) else []


def load(files: list[File], options: ReadOptions) -> Trials:
    """The participants among `files`. Where both forms of one exist, the `.dat` is read."""
    options.allow("DEAP's preprocessed files", "ratings", "encoding", "decimal")
    found = find(files)
    chosen = one_per_name(found)
    ratings = None if options.ratings is None else read_ratings(options.ratings, options)
    strays = [
        file.inner.name
        for file in files
        if file.inner.suffix.lower() in (".dat", ".mat") and file not in found
    ]
    first = next(iter(chosen.values()))
    marker = first.inner.with_name(SIMULATED_MARKER)
    return Trials(
        tuple(
            SubjectSource(name, str(file), partial(_read, file, ratings))
            for name, file in chosen.items()
        ),
        SFREQ,
        CHANNELS,
        dataset="deap",
        simulated=any(file.inner == marker for file in files) or Path(marker).is_file(),
        midpoints=MIDPOINTS,
        set_aside={"33-40": "not EEG"},
        notes=(f"not named like s01.dat, and left out: {listing(strays)}.",) if strays else (),
    )
