"""GDF files. MNE reads the samples, but knows few units and ignores the rate of the events."""

import dataclasses
import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.contents import FileContents, Mark
from torcheeg_feats.data.readers.cutting.breaks import with_breaks_at
from torcheeg_feats.data.readers.files import first_bytes, reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from .mne_files import contents_of, open_with

_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 0: "", 512: ""}
_NEW_SEGMENT = "32766"


def _gdf_header(path: Path, n: int, event_table: int) -> tuple[list[str], float]:
    """Read each channel's unit, and the rate at which the events count samples."""
    header = first_bytes(path, 256 * (n + 1))
    version = float(header[4:8])
    if version < 1.9:
        texts = struct.unpack_from("8s" * n, header, 256 + 96 * n)
        units = [text.decode("latin-1").strip(" \0") for text in texts]
    else:
        codes = struct.unpack_from(f"<{n}H", header, 256 + 102 * n)
        units = [_UNITS.get(code, f"code {code}") for code in codes]
    with path.open("rb") as stream:
        stream.seek(event_table)
        table = stream.read(8).ljust(8, b"\0")
    if version < 1.94:
        return units, int.from_bytes(table[1:4], "little")
    return units, struct.unpack_from("<f", table, 4)[0]


def open_gdf(path: Path, options: ReadOptions) -> FileContents:
    """Open a GDF file. Each channel keeps its own rate."""
    import mne
    from scipy.signal import resample

    raw, notes = open_with("GDF", mne.io.read_raw_gdf, path, stim_channel=None)
    contents, extras = contents_of(raw, options, "GDF", notes), raw._raw_extras[0]
    with reading_as("GDF"):
        event_table = int(extras["data_offset"] + extras["n_records"] * extras["bytes_tot"])
        if path.stat().st_size < event_table:
            raise InputError("it is truncated. Copy or download it again.")
        units, event_rate = _gdf_header(path, len(contents.channels), event_table)
    rates = (contents.sfreq * extras["n_samps"] / extras["max_samp"]).tolist()

    @cache
    def slower(position: int) -> np.ndarray:
        """MNE stretches a slower channel by its spectrum, which only a whole channel survives."""
        x, n_own = (
            contents.read([position], 0, contents.n_times)[0],
            contents.length_at(rates[position]),
        )
        return resample(x, n_own) if len(x) % n_own else x[:: len(x) // n_own].copy()

    def read(positions: Sequence[int], start: int, stop: int) -> np.ndarray:
        if rates[positions[0]] == contents.sfreq:
            return contents.read(positions, start, stop)
        return np.stack([slower(position)[start:stop] for position in positions])

    channels = [
        channel._replace(unit=unit, gain=float(gain), sfreq=rate)
        for channel, unit, gain, rate in zip(
            contents.channels, units, extras["units"], rates, strict=True
        )
    ]
    _, at, codes, _, lengths = extras["events"] or [[]] * 5
    rate = event_rate or contents.sfreq
    marks = [
        Mark(int(start) / rate, int(length) / rate if length > 1 else 0, str(code))
        for start, length, code in zip(at, lengths, codes, strict=True)
    ]
    own = dataclasses.replace(contents, channels=channels, read=read, marks=marks)
    return with_breaks_at(own, _NEW_SEGMENT, "a new segment")
