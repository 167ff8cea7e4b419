"""`load`: recognising the format or data set at a path, and calling its reader."""

import dataclasses
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats._base.mne_objects import is_mne
from torcheeg_feats._base.options import known_options

from .datasets import deap, deap_original, dreamer, eegmat, enterface, seed
from .readers import manifest, npz
from .readers.combining import resampled
from .readers.files import File, files_in
from .readers.formats import FORMATS, is_recording, is_text, load_recordings
from .readers.options import ReadOptions
from .trials import SubjectData, SubjectSource, Trials

DATASETS: tuple[Any, ...] = (dreamer, seed, deap, deap_original, enterface, eegmat)
_BESIDE_THEIR_HEADER = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def _read_changed(
    source: SubjectSource, change: Callable[[SubjectData], SubjectData]
) -> SubjectData:
    return change(source.reader())


def _changed_on_reading(trials: Trials, change: Callable[[SubjectData], SubjectData]) -> Trials:
    sources = [
        dataclasses.replace(s, reader=partial(_read_changed, s, change)) for s in trials.sources
    ]
    return dataclasses.replace(trials, sources=tuple(sources))


def _at_rate(trials: Trials, rate: float | None) -> Trials:
    if rate is None or rate == trials.sfreq:
        return trials
    change = partial(resampled, sfreq=trials.sfreq, rate=rate)
    return dataclasses.replace(_changed_on_reading(trials, change), sfreq=rate)


def _with_onset(trials: Trials, options: ReadOptions) -> Trials:
    """Record when the stimulus comes in trials that were cut at events."""
    if options.events is None:
        return trials
    onset = 0.0 - (options.offset or 0)
    return _changed_on_reading(trials, partial(dataclasses.replace, onset=onset))


def _load_folder(folder: Path, files: list[File], options: ReadOptions) -> Trials:
    paths = [file.path for file in files]
    recordings = [path for path in paths if is_recording(path)] or [
        path for path in paths if is_text(path)
    ]
    archives = [path for path in paths if path.suffix.lower() in (".npz", ".zip")]
    if len(archives) == 1 and not any(map(is_recording, paths)):
        return _load_path(archives[0], options)
    if not recordings:
        several = (
            f"Name one of: {listing(path.name for path in archives)}"
            if archives
            else f"Give {FORMATS}"
        )
        raise InputError(f"found nothing to read. {several}.")
    trials = load_recordings(
        {path.relative_to(folder).with_suffix("").as_posix(): path for path in recordings}, options
    )
    if len(trials.sources) < len(recordings):
        raise InputError(
            "it holds recordings of one name in several formats. List the ones to read in a "
            "manifest.csv."
        )
    note = "each file is read as a subject of its own. A manifest.csv can give subjects, sessions and labels."
    return dataclasses.replace(trials, notes=(*trials.notes, *[note] * (len(recordings) > 1)))


def _load_path(path: Path, options: ReadOptions) -> Trials:
    if not path.exists():
        raise InputError("no such file or folder. Check the path.")
    suffix = path.suffix.lower()
    if path.is_file() and suffix in _BESIDE_THEIR_HEADER:
        return _load_path(path.with_suffix(_BESIDE_THEIR_HEADER[suffix]), options)
    if path.is_file() and suffix == ".npz":
        options.allow("an .npz")
        return npz.load(path)
    if path.is_file() and is_text(path) and manifest.is_manifest(path, options):
        return manifest.load(path, options)
    files = files_in(path)
    for file in files if path.is_dir() else ():
        if file.path.parent == path and file.path.stem.lower() == "manifest" and is_text(file.path):
            with located(file.path.name):
                return manifest.load(file.path, options)
    for dataset in DATASETS:
        is_cut_by_hand = dataset in (deap_original, eegmat) and options.events is not None
        if not is_cut_by_hand and dataset.find(files):
            return dataset.load(files, options)
    if path.is_dir():
        return _load_folder(path, files, options)
    if suffix == ".zip":
        raise InputError(
            "only DEAP's preprocessed files, SEED and DREAMER are read inside a zip. Unpack it "
            "first."
        )
    return load_recordings(
        {path.name.partition(".")[0] if suffix == ".gz" else path.stem: path}, options
    )


def load(source: str | PathLike[str] | Any, **options: Any) -> Trials:
    """The trials of a file, folder, zip, manifest or data set, or of MNE objects (one per subject).

    Signals are read later, subject by subject. A continuous recording is one trial unless the
    options cut it. An option that does not apply to the source is refused.

    Args:
        events: Start a trial at each marker or annotation of these names, or `all`. The name
            becomes the label `event`.
        offset: Seconds from the event, or from the start of the file, to the trial's start.
        duration: A trial's seconds. Without `events`, the recording is cut into such windows.
        baseline: Also read so many seconds before each trial.
        channels: The channels to read, where those recognised as EEG are not the right ones.
        ch_names: New names for the channels that are read.
        resample: Bring everything to this rate in Hz.
        sfreq: The rate of a text file that has neither header nor timestamps for it.
        unit: Of a text file's values: `V`, `mV`, `uV` (the default) or `nV`.
        decimal: A table's decimal mark, where its numbers do not show it.
        encoding: A table's legacy code page, such as `cp1252`.
        ratings: The path of DEAP's `participant_ratings.csv`.
    """
    settings = ReadOptions(**known_options(options, ReadOptions.__dataclass_fields__))
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        with located(path):
            return _with_onset(_at_rate(_load_path(path, settings), settings.resample), settings)
    objects = list(source) if isinstance(source, list | tuple) else [source]
    if not objects or not all(map(is_mne, objects)):
        raise InputError(
            f"load takes a path or MNE objects, not {type(source).__name__}. For an array, use "
            "Trials.from_arrays."
        )
    subjects = {str(i): each for i, each in enumerate(objects, 1)}
    return _with_onset(load_recordings(subjects, settings), settings)
