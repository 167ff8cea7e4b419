"""Telling the recordings in a folder from the files that lie beside them."""

import dataclasses
import re
from collections.abc import Callable
from pathlib import Path

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.data.readers.channels.names import names_a_site
from torcheeg_feats.data.readers.files import File, matlab_shapes
from torcheeg_feats.data.readers.formats.arrays import npy_shape
from torcheeg_feats.data.readers.formats.edf import read_header
from torcheeg_feats.data.readers.formats.registry import is_text, suffix_of
from torcheeg_feats.data.readers.formats.text.exports import eeg_columns
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.spellings import likeness, one_spelling
from torcheeg_feats.data.trials import Trials

from .subjects import load_recordings

_ARRAYS = (".npy", ".mat")
_SMALL_BYTES = 4096  # a table this small beside arrays is about them
# Labs convert into these, and keep the recorder's own file beside the copy.
_CONVERTED = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz")
_OTHER_FIF = re.compile(
    r"[-_](ave|cov|eve|annot|ica|proj|trans|fwd|inv|src|bem|sol|head|dig)\.fif(\.gz)?$", re.I
)
_SIDE_NAME = re.compile(
    r"(?<![a-z])(readme|notes?|labels?|ratings?|events?|markers?|participants|subjects|"
    r"demographics|log|licen[cs]e|metadata|info|channels|montage|questionnaires?)(?![a-z])"
)


def _is_side_recording(path: Path) -> bool:
    """Whether a file in a format of recordings holds something else, or continues another file."""
    if path.suffix.lower() in (".edf", ".bdf"):
        try:
            return not read_header(path).signals()
        except InputError:
            return False
    first_part = re.sub(r"-\d+(\.fif)$", r"\1", path.name)
    return bool(_OTHER_FIF.search(path.name)) or (
        first_part != path.name and path.with_name(first_part).exists()
    )


def _array_traits(path: Path) -> set[str]:
    """What marks an array file as one of a series: the names of its matrices and structs."""
    try:
        shapes = (
            {"": npy_shape(path)} if path.suffix.lower() == ".npy" else matlab_shapes(File(path))
        )
    except InputError:
        return set()
    return {path.suffix.lower() + name for name, shape in (shapes or {}).items() if len(shape) > 1}


def _series(paths: list[Path], traits_of: Callable[[Path], set[str]]) -> list[Path]:
    """Keep the files that are like the largest one that could be a recording."""
    traits = {path: traits_of(path) for path in paths}
    has_sites = {path: any(map(names_a_site, traits[path])) for path in paths}
    is_side = {path: bool(_SIDE_NAME.search(path.stem.lower())) for path in paths}
    possible = [path for path in paths if traits[path]]
    if not possible:
        return []
    model = max(possible, key=lambda p: (has_sites[p], not is_side[p], p.stat().st_size))

    def is_alike(path: Path) -> bool:
        if has_sites[path] or is_side[path] > is_side[model]:
            return has_sites[path]
        is_large = path.stat().st_size > model.stat().st_size / 4
        return bool(traits[path] & traits[model]) or (is_large and not has_sites[model])

    # A damaged recording is named like the others. It must fail, not be passed over.
    names = {re.sub(r"\d+", "0", path.name) for path in possible if is_alike(path)}
    return [path for path in paths if re.sub(r"\d+", "0", path.name) in names]


def recorded_files(paths: list[Path]) -> list[Path]:
    """The files in formats that hold nothing but recordings."""
    found = [
        path
        for path in paths
        if suffix_of(path) not in (None, *_ARRAYS)
        and not is_text(path)
        and not _is_side_recording(path)
    ]
    copies = {likeness(path.stem) for path in found if suffix_of(path) in _CONVERTED}
    return [p for p in found if suffix_of(p) in _CONVERTED or likeness(p.stem) not in copies]


def table_files(paths: list[Path], options: ReadOptions) -> list[Path]:
    """The text files, or else the arrays, that are recordings."""
    texts = [path for path in paths if is_text(path)]
    found = _series(texts, lambda path: eeg_columns(path, options))
    if any(
        p.stat().st_size > _SMALL_BYTES and not _SIDE_NAME.search(p.stem.lower()) for p in found
    ):
        return found
    arrays = _series([path for path in paths if suffix_of(path) in _ARRAYS], _array_traits)
    has_sites = any(names_a_site(name) for path in found[:1] for name in eeg_columns(path, options))
    return (
        ([] if has_sites else arrays)
        or found
        or [path for path in texts if not _SIDE_NAME.search(path.stem.lower())]
    )


def load(folder: Path, recordings: list[Path], paths: list[Path], options: ReadOptions) -> Trials:
    """Load each of the `recordings` among a folder's `paths` as a subject."""
    names = [path.relative_to(folder).with_suffix("").as_posix() for path in recordings]
    if len(set(one_spelling("subject", names))) < len(names):
        raise InputError(
            "it holds recordings of one name in several formats or spellings. List the ones to "
            "read in a manifest.csv."
        )
    trials = load_recordings(dict(zip(names, recordings, strict=True)), options, in_folder=True)
    notes, chosen = list(trials.notes), set(recordings)
    if others := [
        p.relative_to(folder).as_posix() for p in paths if p not in chosen and suffix_of(p)
    ]:
        notes.append(f"not taken for recordings, and left out: {listing(others, most=8)}.")
    if len(recordings) > 1:
        notes.append(
            "each file is read as a subject of its own. A manifest.csv, or an option such as "
            "pattern='{mood}/{subject}.edf', can give subjects, sessions and labels."
        )
    return dataclasses.replace(trials, notes=tuple(notes))
