"""The reader of each format."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.contents import FileContents
from torcheeg_feats.data.readers.options import CHANNELS, CUTTING, ReadOptions
from torcheeg_feats.data.readers.recording import Recording, as_recording

from . import mne_files, vendors
from .arrays import open_npy
from .brainvision import open_brainvision
from .edf import ignored_gap_notes, open_edf
from .gdf import open_gdf
from .matlab import open_matlab
from .sidecars import RECORDING_NAME, with_sidecars
from .text import tables
from .text.easy import open_easy
from .text.exports import open_export
from .xdf import open_xdf

FORMATS = (
    "EDF, BDF, GDF, BrainVision (.vhdr), EEGLAB (.set), FIF, XDF, .cnt, EGI, .easy, another "
    "format that MNE reads, CSV, TSV, TXT, .npy, .npz, .mat, a BIDS folder, or the files of a "
    "data set such as DEAP or SEED"
)


class Format(NamedTuple):
    """How to open the files of one suffix."""

    open: Callable[[Path, ReadOptions], FileContents]
    options: tuple[str, ...] = ()  # besides those for cutting and for channels
    is_it: Callable[[Path], bool] | None = None  # where other files have the same suffix


def _plain(kind: str, is_it: Callable[[Path], bool] | None = None, **settings: Any) -> Format:
    return Format(partial(mne_files.open_plain, kind, **settings), (), is_it)


_TEXT = Format(open_export, ("sfreq", "decimal", "encoding", "axes"))
READERS: dict[str, Format] = {
    **dict.fromkeys((".edf", ".bdf"), Format(open_edf, ("encoding",))),
    **dict.fromkeys((".vhdr", ".ahdr"), Format(open_brainvision, ("encoding",))),
    **dict.fromkeys(
        (".fif", ".fif.gz"), Format(partial(mne_files.open_raw_or_epochs, "FIF"), ("projectors",))
    ),
    ".set": Format(partial(mne_files.open_raw_or_epochs, "EEGLAB")),
    ".gdf": Format(open_gdf),
    ".cnt": Format(vendors.open_cnt),
    ".mff": Format(vendors.open_egi),
    ".raw": Format(vendors.open_egi, is_it=vendors.is_egi),
    ".dat": Format(vendors.open_dat, is_it=vendors.is_curry_or_bci2000),
    ".cdt": _plain("Curry"),
    ".eeg": _plain("Nihon Kohden", vendors.is_nihon_kohden),
    ".data": _plain("Nicolet", lambda path: path.with_suffix(".head").is_file(), ch_type="eeg"),
    ".lay": _plain("Persyst"),
    ".nedf": _plain("Neuroelectrics"),
    ".nxe": _plain("eXimia"),
    ".ns3": _plain("Blackrock"),
    ".mefd": _plain("MEF"),
    ".ds": _plain("CTF"),
    **dict.fromkeys((".sqd", ".con"), _plain("KIT")),
    ".xdf": Format(open_xdf, ("stream", "sfreq")),
    ".easy": Format(open_easy, ("sfreq", "encoding")),
    ".npy": Format(open_npy, ("sfreq", "axes")),
    ".mat": Format(open_matlab, ("sfreq", "axes", "variable")),
    **dict.fromkeys(tables.SUFFIXES, _TEXT),
}
# Files that are read through another of the same name. `.eeg` and `.dat` are also formats of their own.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".dat": (".vhdr", ".lay"),
    ".dap": (".dat",),
    ".rs3": (".dat",),
    ".head": (".data",),
    ".info": (".easy",),
}


def suffix_of(path: Path) -> str | None:
    """The key of a file's format in `READERS`, or None if it has none."""
    suffix = next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)
    is_it = suffix and READERS[suffix].is_it
    return None if is_it and not is_it(path) else suffix


def header_of(path: Path) -> Path | None:
    """The file through which this one is read, if there is one."""
    headers = [path.with_suffix(suffix) for suffix in _HEADERS.get(path.suffix.lower(), ())]
    if path.is_dir() or not headers or suffix_of(path):
        return None
    found = next((header for header in headers if header.is_file()), None)
    if found is None and path.suffix.lower() != ".dat":
        raise InputError(
            f"it is read through {headers[0].name}, but there is no such file beside it."
        )
    return found


def is_text(path: Path) -> bool:
    """Whether a file's suffix is that of a text table, which may or may not be a recording."""
    return path.suffix.lower() in tables.SUFFIXES


def _format(path: Path) -> Format:
    if (suffix := suffix_of(path)) is None:
        raise InputError(f"its format is unknown. Give {FORMATS}.")
    return READERS[suffix]


def options_of(source: Any) -> tuple[str, ...]:
    """The options that apply to a file or an MNE object."""
    if not isinstance(source, Path):
        return (*CUTTING, *CHANNELS, "projectors")
    has_tables = bool(RECORDING_NAME.fullmatch(source.stem))
    return (*CUTTING, *CHANNELS, *_format(source).options, *["encoding"] * has_tables)


def open_recording(source: Any, options: ReadOptions) -> Recording:
    """Open a file or an MNE object."""
    if not isinstance(source, Path):
        contents = mne_files.contents_of(source, options, notes=ignored_gap_notes(source))
        return as_recording(contents, options)
    contents = _format(source).open(source, options)
    return as_recording(with_sidecars(contents, source, options.encoding), options)
