"""EEG During Mental Arithmetic Tasks (Zyma et al. 2019; PhysioNet, ODC-By 1.0)."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from torcheeg_feats import electrodes
from torcheeg_feats._base import atomic
from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.files import File, one_per_name
from torcheeg_feats.data.readers.formats.edf import read_header
from torcheeg_feats.data.readers.layouts.file_table import load_table
from torcheeg_feats.data.readers.options import CHANNELS, ReadOptions
from torcheeg_feats.data.trials import Trials

ADDRESS = "https://physionet.org/files/eegmat/1.0.0/"
CREDIT = "Recorded and labelled by Zyma et al. (2019, Data 4(1):14); PhysioNet, licence ODC-By 1.0."
N_SUBJECTS = 36
_CHECKSUMS = "SHA256SUMS.txt"
# Rest lasts three minutes and the task one, so whole recordings would give the label away.
_SECONDS = 60.0
_TIMEOUT_SECONDS = 60


def _is_eegmat(path: Path) -> bool:
    """Whether an EDF has eegmat's 19 electrodes at 500 Hz, and its channel of the two ears."""
    try:
        header = read_header(path)
    except InputError:
        return False
    return (
        sum(map(electrodes.is_electrode, header.labels)) == 19
        and "EEG A2-A1" in header.labels
        and header.record_samples[0] == round(500 * header.record_seconds)
    )


def find(files: list[File]) -> list[File]:
    """Files like Subject00_1.edf, if there are several."""
    found = [
        f
        for f in files
        if f.member is None and re.fullmatch(r"Subject\d\d_[12]\.edf", f.path.name, re.I)
    ]
    return found if len(found) > 1 and any(_is_eegmat(file.path) for file in found) else []


def load(files: list[File], options: ReadOptions) -> Trials:
    """The first minute of each recording; `y` is 0 at rest and 1 during arithmetic."""
    options.allow("eegmat", "duration", "breaks", *CHANNELS)
    paths = [file.path for file in one_per_name(find(files)).values()]
    table = pd.DataFrame(
        {
            "file": paths,
            "subject": [str(int(path.name[7:9])) for path in paths],
            "start": 0.0,
            "duration": options.duration or _SECONDS,
            "y": [int(path.stem[-1]) - 1 for path in paths],
        }
    )
    trials = load_table(
        table, paths[0].parent, dataclasses.replace(options, duration=None), "eegmat"
    )
    note = f"the first {options.duration or _SECONDS:g} s of each recording are read. {CREDIT}"
    if options.duration and options.duration < _SECONDS:
        note = f"to use the whole first minute, give a run's `window` and no duration. Now {note}"
    return dataclasses.replace(trials, notes=(note,))


def _fetch(address: str, path: Path, checksum: str | None) -> None:
    import pooch

    with atomic.replacing(path) as partial:
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(address, str(partial), None)
        except OSError as error:
            if partial.exists() and error.errno is not None:
                raise  # the disk, not the network
            raise InputError(
                f"cannot download {address} ({type(error).__name__}). Check the connection; "
                "finished files are kept."
            ) from None
        if checksum is not None and pooch.file_hash(str(partial)) != checksum:
            raise InputError(f"{address} does not match its checksum, and was not kept. Try again.")


def download(folder: Path, *, subjects: int = N_SUBJECTS, address: str = ADDRESS) -> Iterator[Path]:
    """Fetch the first subjects' EDFs, giving each once it matches the server's list of checksums."""
    import pooch

    if not 1 <= subjects <= N_SUBJECTS:
        raise InputError(f"eegmat has from 1 to {N_SUBJECTS} subjects, not {subjects}.")
    address = address.rstrip("/") + "/"
    _fetch(address + _CHECKSUMS, folder / _CHECKSUMS, None)
    listed = re.findall(
        r"^([0-9a-f]{64}) [ *]?(\S+)$", (folder / _CHECKSUMS).read_text("latin-1"), re.M
    )
    checksums = {name: checksum for checksum, name in listed}
    for name in (
        f"Subject{subject:02d}_{task}.edf" for subject in range(subjects) for task in (1, 2)
    ):
        if name not in checksums:
            raise InputError(f"{address}{_CHECKSUMS} does not list {name}. Check the address.")
        if not (
            (folder / name).is_file() and pooch.file_hash(str(folder / name)) == checksums[name]
        ):
            _fetch(address + name, folder / name, checksums[name])
        yield folder / name
