"""Finding the table of samples in a text export, and parsing it."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.channels.names import non_eeg_kind
from torcheeg_feats.data.readers.channels.units import voltage_unit
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from . import tables
from .tables import LINES_SNIFFED, TextLines, is_comment, is_number

_OPENBCI_BOARDS = (16, 8, 4)


@dataclass(frozen=True)
class TableLayout:
    """Where a file's samples begin, and what its columns are called."""

    kind: str
    first_row: int
    names: list[str]
    has_header: bool
    preamble: str
    decimal: str
    units: Sequence[str] = ()  # from a row of their own


def _numbered_names(cells: list[str], below: list[list[str]]) -> list[str] | None:
    """Name the columns under a header of numbers, such as pandas' `0,1,2,3`; None if it is a sample."""
    numbers = [cell for cell in cells if is_number(cell)]
    values = pd.to_numeric(pd.Series(numbers, dtype=object), errors="coerce").tolist()
    if not numbers or values not in (list(range(first, first + len(numbers))) for first in (0, 1)):
        return None
    has_fractions = any(is_number(c) and not c.lstrip("-").isdigit() for row in below for c in row)
    if len(numbers) <= 2 and not (has_fractions and all(map(str.isdigit, numbers))):
        return None
    return [f"ch{numbers.index(cell) + 1}" if cell in numbers else cell for cell in cells]


def _is_units(cells: list[str]) -> bool:
    return 2 * sum(bool(voltage_unit(cell)) for cell in cells) >= sum(map(bool, cells))


def _openbci_names(preamble: str, rows: list[list[str]]) -> list[str]:
    """Name the columns of an OpenBCI file from before version 5, which has no header row."""
    stated = re.search(r"number of channels\s*=\s*(\d+)", preamble, re.I)
    n_after_index = len(rows[0]) - 1
    n_channels = (
        int(stated[1])
        if stated
        else next((n for n in _OPENBCI_BOARDS if n <= n_after_index), n_after_index)
    )
    others = [f"Other {i}" for i in range(n_after_index - n_channels)]
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(n_channels)), *others][
        : len(rows[0])
    ]


def find_layout(lines: TextLines, options: ReadOptions) -> TableLayout:
    """Find the first row of samples, the column names and the decimal mark."""
    head = {
        i: lines.cells(i) for i in range(min(LINES_SNIFFED, len(lines.lines))) if lines.cells(i)
    }
    numeric = {
        i: cells
        for i, cells in head.items()
        if not is_comment(lines.lines[i])
        and 2 * sum(map(is_number, cells)) >= sum(map(bool, cells))
    }
    if not numeric:
        raise InputError(
            "found no rows of numbers. A recording has one column per channel; a manifest needs "
            "a column named file."
        )
    width = Counter(map(len, numeric.values())).most_common(1)[0][0]
    filled = Counter(sum(map(bool, cells)) for cells in numeric.values()).most_common(1)[0][0]
    first_row = next(i for i, cells in numeric.items() if 2 * sum(map(bool, cells)) > filled)
    rows = [cells for i, cells in numeric.items() if i >= first_row and len(cells) == width]
    above = [i for i in head if i < first_row]
    preamble = "\n".join(lines.lines[i] for i in above)

    def names_columns(i: int) -> bool:
        cells = head[i]
        is_metadata = (
            any(":" in cell and not non_eeg_kind(cell) for cell in cells[:1]) or "=" in cells[0]
        )
        return (
            not is_metadata
            and sum(map(bool, cells)) >= max(filled - 1, 1 + (filled > 1))
            and not any(map(is_number, cells[1:2]))
        )

    candidates = [i for i in above if names_columns(i)]
    units = next((head[i] for i in above[-1:] if _is_units(head[i])), [])
    distinct = [i for i in candidates if len(set(head[i])) > len(head[i]) / 2 and head[i] != units]
    header = distinct[-1] if distinct else None
    listed = re.search(r"labels:\s*([^,;\t]+)", preamble)
    is_openbci = "openbci" in preamble.lower() or "%obci" in preamble.lower()
    numbered = _numbered_names(head[first_row], rows[1:]) if len(rows) > 1 else None
    if header is not None:
        names = [head[header][0].lstrip("%# "), *head[header][1:]]
    elif listed:
        names = listed[1].split()
    elif is_openbci:
        names = _openbci_names(preamble, rows)
    elif numbered:
        names, first_row = numbered, first_row + 1
    else:
        names = [f"ch{i + 1}" for i in range(width)]
    if (
        header is not None
        and len(names) == width - 1
        and all(row[0].isdigit() and row[-1] for row in rows)
    ):
        names = ["", *names]  # R writes no name above its row numbers
    lowered = [name.lower() for name in names]
    kinds = {
        "OpenBCI": is_openbci,
        "Emotiv": bool(listed) or "eeg.counter" in lowered,
        "Mind Monitor": "raw_tp9" in lowered,
        "muselsl": lowered[:2] == ["timestamps", "tp9"],
    }
    decimal = tables.decimal_mark((cell for row in rows for cell in row), lines.delimiter, options)
    kind = next((kind for kind, is_it in kinds.items() if is_it), "text")
    has_header = header is not None or bool(listed) or is_openbci
    return TableLayout(kind, first_row, names, has_header, preamble, decimal, units)


def parse_rows(lines: TextLines, layout: TableLayout) -> tuple[pd.DataFrame, list[str]]:
    """Parse the samples into a table indexed by line number. Also return notes on dropped lines."""
    delimiter, blank = lines.delimiter, f' \t"{lines.delimiter}'
    headers = {line for line in lines.lines[: layout.first_row] if line.strip()}
    body = {
        number: line.strip(" ")
        for number, line in enumerate(lines.lines[layout.first_row :], layout.first_row + 1)
        if line.strip(blank) and not is_comment(line) and line not in headers
    }
    if not body:
        raise InputError("it holds no samples. Check that it is the right file.")
    notes, last = [], max(body)
    usual = min(len(lines.cells(number - 1)) for number in list(body)[-21:-1] or [last])
    if len(lines.cells(last - 1)) < usual and layout.kind != "Mind Monitor":
        notes.append(f"line {last} is incomplete, and is left out.")
        del body[last]
    widest = max(len(layout.names), 1 + max(line.count(delimiter) for line in body.values()))
    with reading_as("a table"):
        table = pd.read_csv(
            io.StringIO("\n".join(body.values())),
            sep=delimiter,
            names=range(widest),
            decimal=layout.decimal if layout.decimal != delimiter else ".",
            skipinitialspace=True,
            low_memory=False,
        ).set_axis(list(body))
    for line in table.index[table.iloc[:, len(layout.names) :].notna().any(axis=1)][:1]:
        raise InputError(
            f"line {line} has more values than the {len(layout.names)} columns. Correct it, or "
            "check the delimiter."
        )
    return table.iloc[:, : len(layout.names)], notes
