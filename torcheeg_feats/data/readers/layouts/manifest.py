"""A table that turns recordings into a data set: file, subject, session, start, duration, labels."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, unknown
from torcheeg_feats.data.readers.files import is_folder
from torcheeg_feats.data.readers.formats.text import tables
from torcheeg_feats.data.readers.formats.text.tables import MISSING, TextLines, is_number
from torcheeg_feats.data.readers.options import ReadOptions
from torcheeg_feats.data.spellings import likeness, one_spelling
from torcheeg_feats.data.trials import Trials

from .file_table import SPAN, load_table, usable_options

_ALIASES = {
    "file": ("file", "filename", "file_name", "path", "recording"),
    "subject": ("subject", "subject_id", "participant", "participant_id"),
    "start": ("start", "onset"),
    "duration": ("duration",),
}
_IDENTIFYING = ("subject", "session", "trial", "block")
_HEAD_BYTES = 2**16


def is_manifest(path: Path, options: ReadOptions) -> bool:
    """Whether a text table is a manifest, which it is if it has a column of file names."""
    return (
        tables.find_header(
            TextLines.read(path, options.encoding, most_bytes=_HEAD_BYTES), _ALIASES["file"]
        )
        is not None
    )


def _in_one_spelling(cells: pd.Series) -> pd.Series:
    return pd.Series(one_spelling(str(cells.name), cells, cells.index), cells.index, cells.dtype)


def _label(cells: pd.Series, delimiter: str, options: ReadOptions) -> pd.Series:
    """Parse a label column as numbers if every value is one, else as text. Blanks become NaN."""
    given = cells[~cells.str.lower().isin(MISSING)]
    if len(given) and given.map(is_number).all() and not given.str.match(r"0\d").any():
        return tables.numbers(
            cells, tables.decimal_mark(given, delimiter, options), str(cells.name)
        )
    if len(given) > 2 and given.map(is_number).mean() > 0.75:
        tables.numbers(cells, tables.decimal_mark(given, delimiter, options), str(cells.name))
    return _in_one_spelling(cells).mask(cells == "")


def _find_file(folder: Path, name: str, line: Any) -> Path:
    path = folder / Path(name.replace("\\", "/")).expanduser()
    if path.exists() and not is_folder(path):
        return path
    siblings = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
    same = [other for other in siblings if likeness(other) == likeness(path.name)]
    if name and len(same) == 1:
        return path.with_name(same[0])
    raise InputError(
        f"line {line}: {unknown('file', name, siblings[:1000])} Paths are relative to the manifest."
    )


def _read_table(path: Path, options: ReadOptions) -> pd.DataFrame:
    lines = TextLines.read(path, options.encoding)
    cells = tables.read_records(lines, tables.find_header(lines, _ALIASES["file"]) or 0)
    for name, aliases in _ALIASES.items():
        found = [
            c
            for c in cells
            if re.sub(r"_?[(\[]s(ec(onds)?)?[)\]]$|_s(ec(onds)?)?$", "", c) in aliases
        ]
        cells = cells.rename(columns={found[0]: name}) if found and name not in cells else cells
    table = pd.DataFrame(
        {"file": [_find_file(path.parent, name, line) for line, name in cells["file"].items()]},
        cells.index,
    )
    for name in cells.columns.drop("file"):
        if name in SPAN:
            table[name] = tables.numbers(
                cells[name], tables.decimal_mark(cells[name], lines.delimiter, options), name
            )
        elif name in _IDENTIFYING:
            for line in cells.index[cells[name] == ""][:1]:
                raise InputError(f"line {line}: the {name} is blank. Fill it in on every line.")
            table[name] = _in_one_spelling(cells[name])
        else:
            table[name] = _label(cells[name], lines.delimiter, options)
    table = table.reindex(columns=table.columns.union(SPAN, sort=False))
    for line in table.index[
        (table["start"] < 0) | (table["duration"] <= 0) | np.isinf(table[SPAN]).any(axis=1)
    ][:1]:
        raise InputError(
            f"line {line}: the start must be 0 or more seconds, and the duration above 0."
        )
    for line in table.index[table[["file", *SPAN]].fillna({"start": 0}).duplicated()][:1]:
        raise InputError(
            f"line {line} repeats an earlier trial, which would leak between folds. Remove one."
        )
    return table.rename_axis("line").reset_index()


def load(path: Path, options: ReadOptions) -> Trials:
    """The trials that a manifest lists. Without `start` and `duration`, a row is a whole file."""
    table = _read_table(path, options)
    options.allow(
        "a manifest of these files", *usable_options(table), "sfreq", "decimal", "encoding"
    )
    return load_table(table, path, options, "manifest")
