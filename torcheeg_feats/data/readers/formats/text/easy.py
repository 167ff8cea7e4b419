"""Neuroelectrics' `.easy` files, with the `.info` file beside them."""

import re
from functools import partial
from pathlib import Path

import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.text_decoding import decode
from torcheeg_feats.data.readers.contents import Channel, FileContents, Mark, read_array
from torcheeg_feats.data.readers.files import first_bytes
from torcheeg_feats.data.readers.formats import timestamps
from torcheeg_feats.data.readers.options import ReadOptions

from .sample_table import TableLayout, parse_rows
from .tables import TextLines, numbers

_DEVICE_CHANNELS = (32, 20, 8)


def _n_channels(n_signals: int) -> int:
    """Without the `.info`: a device's channels, then perhaps three axes and one more input."""
    for n in _DEVICE_CHANNELS:
        if n_signals - n in (0, 1, 3, 4):
            return n
    raise InputError(
        "its columns are those of no Neuroelectrics device. Put its .info file beside it."
    )


def open_easy(path: Path, options: ReadOptions) -> FileContents:
    """Open rows of nanovolts, perhaps acceleration, a marker, and milliseconds since 1970."""
    beside = path.with_suffix(".info")
    info = decode(first_bytes(beside, 2**20), options.encoding) if beside.is_file() else ""
    lines = TextLines.read(path, options.encoding)
    first = next(i for i in range(len(lines.lines)) if lines.cells(i))
    columns = [f"{i + 1}" for i, cell in enumerate(lines.cells(first)) if cell]
    table, notes = parse_rows(lines, TableLayout("Neuroelectrics", first, columns, False, "", "."))
    for name, i in zip(columns, table, strict=True):
        if not pd.api.types.is_numeric_dtype(table[i]):
            table[i] = numbers(table[i], ".", name)
    values = table.to_numpy(float).T
    montage = info.partition("EEG montage")[2]
    names = re.findall(
        r"^\s*Channel \d+:[ \t]*(\S.*?)\s*$",
        re.split(r"\n(?!\s*Channel \d)(?=.*\S)", montage)[0],
        re.M,
    )
    names = names or [f"ch{i + 1}" for i in range(_n_channels(len(values) - 2))]
    if len(names) > len(values) - 2:
        raise InputError(
            f"it has {len(values)} columns, too few for the {len(names)} channels of {beside.name}. "
            "Check that the two belong together."
        )
    unit = re.search(r"EEG units:\s*(\S+)", info)
    channels = [Channel(name, unit=unit[1] if unit else "nV") for name in names]
    channels += [
        Channel(f"column {i + 1}", "other sensor") for i in range(len(names), len(values) - 2)
    ]
    stated = re.search(r"EEG sampling rate:\s*(\d+(?:\.\d+)?)", info)
    sfreq, rate_notes = timestamps.choose_rate(
        options.sfreq, float(stated[1]) if stated else None, (values[-1], "time (ms)")
    )
    return FileContents(
        "Neuroelectrics",
        sfreq,
        values.shape[1],
        channels,
        partial(read_array, values),
        [Mark(at / sfreq, 0, f"{values[-2, at]:.15g}") for at in (values[-2] > 0).nonzero()[0]],
        timestamps.gaps_in_times(values[-1]).breaks(sfreq),
        notes + rate_notes,
    )
