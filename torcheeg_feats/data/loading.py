"""`load`: recognising the format or data set at a path, and calling its reader."""

import dataclasses
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from torcheeg_feats._base.docstrings import showing_options
from torcheeg_feats._base.errors import InputError, listing, located, warn_of
from torcheeg_feats._base.inputs import protect
from torcheeg_feats._base.mne_objects import is_mne
from torcheeg_feats._base.options import known_options

from .datasets import amigos, deap, deap_original, dreamer, eegmat, enterface, faced, seed, seed_iv
from .readers.files import File, files_in, is_folder
from .readers.formats import npz
from .readers.formats.registry import FORMATS, header_of, is_text
from .readers.layouts import bids, folders, manifest, patterns
from .readers.layouts.combining import resampled
from .readers.layouts.subjects import load_recordings
from .readers.options import ReadOptions
from .trials import Trials

# The first to find its files reads them: SEED would take SEED-IV's, and DEAP any lone .mat in a zip.
DATASETS: tuple[Any, ...] = (
    dreamer,
    seed_iv,
    seed,
    faced,
    amigos,
    deap,
    deap_original,
    enterface,
    eegmat,
)


def at_rate(trials: Trials, rate: float | None) -> Trials:
    """The trials at another sampling rate, if one is given."""
    if rate is None or rate == trials.sfreq:
        return trials
    changed = trials._changed(partial(resampled, sfreq=trials.sfreq, rate=rate))
    return dataclasses.replace(changed, sfreq=rate)


def _with_onset(trials: Trials, options: ReadOptions) -> Trials:
    """Record when the stimulus comes in trials that were cut at events."""
    if options.events is None:
        return trials
    return trials._changed(partial(dataclasses.replace, onset=0.0 - (options.offset or 0)))


def _with_paths(trials: Trials, path: Path) -> Trials:
    """Give each subject the loaded path, unless its reader has named its files. Protect them all."""
    sources = [
        dataclasses.replace(source, paths=source.paths or (path,)) for source in trials.sources
    ]
    trials = dataclasses.replace(trials, sources=tuple(sources))
    protect(path, *paths_of(trials))
    return trials


def paths_of(trials: Trials) -> list[Path]:
    """The files and folders from which the trials will be read."""
    return list(dict.fromkeys(path for source in trials.sources for path in source.paths))


def _load_folder(folder: Path, files: list[File], options: ReadOptions) -> Trials:
    if named := bids.find(folder, files):
        return bids.load(folder, named, options)
    paths = [file.path for file in files]
    recordings = folders.recorded_files(paths)
    archives = [path for path in paths if path.suffix.lower() in (".npz", ".zip")]
    if len(archives) == 1 and not recordings:
        return _load_path(archives[0], options)
    if recordings := recordings or folders.table_files(paths, options):
        return folders.load(folder, recordings, paths, options)
    fix = (
        f"Name one of: {listing(path.name for path in archives)}" if archives else f"Give {FORMATS}"
    )
    raise InputError(f"found nothing to read. {fix}.")


def _load_path(path: Path, options: ReadOptions) -> Trials:
    if not path.exists():
        raise InputError("no such file or folder. Check the path.")
    suffix = path.suffix.lower()
    if options.pattern is not None and is_folder(path):
        return patterns.load(path, options.pattern, options)
    if header := header_of(path):
        return _load_path(header, options)
    if path.is_file() and suffix == ".npz":
        options.allow("an .npz", "unit")
        return npz.load(path, options.unit or "uV")
    if path.is_file() and is_text(path) and manifest.is_manifest(path, options):
        return manifest.load(path, options)
    files = files_in(path)
    for file in files if is_folder(path) else ():
        if file.path.parent == path and file.path.stem.lower() == "manifest" and is_text(file.path):
            with located(file.path.name):
                return manifest.load(file.path, options)
    for dataset in DATASETS:
        is_cut_by_hand = dataset in (deap_original, eegmat) and options.events is not None
        if not is_cut_by_hand and dataset.find(files):
            return dataset.load(files, options)
    if is_folder(path):
        return _load_folder(path, files, options)
    if suffix == ".zip":
        raise InputError(
            "only DREAMER, SEED, SEED-IV and the preprocessed files of DEAP, FACED and AMIGOS are "
            "read inside a zip. Unpack it first."
        )
    return load_recordings(
        {path.name.partition(".")[0] if suffix == ".gz" else path.stem: path}, options
    )


def open_trials(source: Any, /, **options: Any) -> Trials:
    """`load` without its warning, for callers that check every subject themselves."""
    settings = ReadOptions(**known_options(options, ReadOptions.__dataclass_fields__))
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        with located(path):
            trials = _with_paths(_load_path(path, settings), path)
            return _with_onset(at_rate(trials, settings.resample), settings)
    objects = list(source) if isinstance(source, list | tuple) else [source]
    if not objects or not all(map(is_mne, objects)):
        raise InputError(
            f"load takes a path or MNE objects, not {type(source).__name__}. For an array, use "
            "Trials.from_arrays."
        )
    subjects = {str(i): each for i, each in enumerate(objects, 1)}
    return _with_onset(load_recordings(subjects, settings), settings)


@showing_options(ReadOptions)
def load(source: str | PathLike[str] | Any, **options: Any) -> Trials:
    """The trials of a file, folder, zip, manifest or data set, or of MNE objects (one per subject).

    Signals are read later, subject by subject. A continuous recording is one trial unless the
    options cut it. An option that does not apply to the source is refused.

    Args:
        source: A path, an MNE `Raw` or `Epochs`, or a list of those with one for each subject.
        events: Start a trial at each marker or annotation of these names, or `all`. The name
            becomes the label `event`.
        offset: Seconds from the event, or from the start of the file, to the trial's start.
        duration: A trial's seconds. Without `events`, the recording is cut into such windows.
            Of eegmat's recordings, only the first so many seconds are read.
        baseline: Also read so many seconds before each trial.
        breaks: What becomes of a trial that holds a break or a bad span. `drop`, the default, leaves
            it out. `windows` keeps it, and leaves out only the windows of features concerned.
            `keep` keeps everything.
        channels: The channels to read, where those recognised as EEG are not the right ones.
        ch_names: New names for the channels that are read.
        unit: What the file's values are, whatever it says: `V`, `mV`, `uV` or `nV`.
        resample: Bring everything to this rate in Hz.
        sfreq: The rate of a text file or an array that does not state it.
        pattern: Take subjects and labels from a folder's paths, as in `{mood}/{subject}.edf`.
        task: Read only these tasks of a BIDS folder.
        projectors: `apply` or `ignore` the projectors that MNE has not applied yet.
        stream: The name of the EEG stream in an XDF file that has several.
        variable: The name of the EEG in a `.mat` file that has several arrays.
        axes: The order of an array's or a table's axes, as in `time,channel`.
        decimal: A table's decimal mark, where its numbers do not show it.
        encoding: The legacy code page of a table or of annotations, such as `cp1252`.
        ratings: The path of DEAP's `participant_ratings.csv`.

    Returns:
        The trials.

    Warns:
        DataWarning: If the first recording has amplitudes that EEG cannot have. What is left out
            of each recording is told when its trials are read.

    Example:
        >>> x = 20 * np.random.default_rng(0).normal(size=(4, 2, 256))
        >>> np.savez("mine.npz", X=x, sfreq=128, ch_names=["F3", "F4"], mood=[0, 1, 0, 1])
        >>> load("mine.npz")
        <Trials: npz, 1 subjects, 2 channels at 128 Hz>
    """
    trials = open_trials(source, **options)
    warn_of(*trials.doubts, stacklevel=2)
    return trials
