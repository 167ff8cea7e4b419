"""Reading tables in any common encoding, delimiter and decimal mark, with or without title rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.limits import MAX_TEXT_BYTES, check_size
from torcheeg_feats._base.text_decoding import check_decoded, decode
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

SUFFIXES = (".csv", ".tsv", ".txt")
# In order of preference: where semicolons or tabs are in use, commas are decimal marks.
_DELIMITERS = ("\t", ";", "|", ",", " ")
LINES_SNIFFED, _CHARACTERS_SNIFFED = 200, 2000
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:$|[,;\t|])')
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_NUMBER = re.compile(r"[+-]?((\d[\d,. ']*|[.,]\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!|#{3,}[,;\t])")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.]\d{3})+")
_PLAIN = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\xa0": " ",
        "\u202f": " ",
        "\u200b": None,
        "\ufeff": None,
        "\u2019": "'",
    }
)
ENCODING_FIX = "Save the file as UTF-8, or give its code page, as in encoding=cp1252."


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells, without their outer spaces."""
    try:
        cells = next(
            csv.reader(
                [line.strip(" ") if delimiter == " " else line],
                delimiter=delimiter,
                skipinitialspace=True,
            ),
            [],
        )
    except csv.Error as error:
        raise InputError(f"it is no table ({error}). Check that it is the right file.") from None
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell is a number under some decimal mark."""
    return bool(_NUMBER.fullmatch(cell.translate(_PLAIN)))


@dataclass(frozen=True)
class TextLines:
    """A text file's lines, and the delimiter of its table."""

    lines: list[str]
    delimiter: str

    @classmethod
    def read(cls, path: Path, encoding: str | None, *, most_bytes: int = -1) -> "TextLines":
        """The whole file, or its first bytes."""
        with reading_as("a table"), path.open("rb") as stream:
            check_size(path.stat().st_size, MAX_TEXT_BYTES)
            text = decode(stream.read(most_bytes), encoding)
        if "\0" in text or text.startswith("PK\x03\x04"):
            raise InputError("it is not a text table. If it is a spreadsheet, save it as CSV.")
        lines = _with_quotes_whole(text.split("\n")) if '"' in text else text.split("\n")
        if declared := re.fullmatch(r'"?sep=(.)"?\1*', lines[0].strip(" "), re.IGNORECASE):
            return cls(["", *lines[1:]], declared[1])
        head = [line[:_CHARACTERS_SNIFFED].replace("\n", " ") for line in lines[:LINES_SNIFFED]]
        sample = [line for line in head if line.strip() and not is_comment(line)]
        if not sample:
            raise InputError("it is empty. Check that it is the right file.")
        return cls(lines, _delimiter(sample))

    def cells(self, index: int) -> list[str]:
        """The cells of one line; none if it is blank."""
        cells = split(self.lines[index], self.delimiter)
        return cells if any(cells) else []


def _with_quotes_whole(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell. Blank ones take their place, so that line numbers stay true."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or not _OPEN_QUOTE.search(line):
            continue
        for last in range(first + 1, min(first + LINES_SNIFFED, len(lines))):
            if lines[last].count('"') % 2:
                if _CLOSING_QUOTE.match(lines[last]):
                    whole = "\n".join(lines[first : last + 1])
                    lines[first : last + 1] = [whole, *[""] * (last - first)]
                break
    return lines


def is_comment(line: str) -> bool:
    """Whether a line begins as OpenBCI's and NumPy's comments do."""
    start = line.lstrip(' "')
    return start.startswith(("%", "#")) and not _SPREADSHEET_ERROR.match(start)


def _delimiter(sample: Sequence[str]) -> str:
    """Return the first delimiter that splits most lines, or a comma for a table of one column."""
    for delimiter in _DELIMITERS:
        if sum(len(split(line, delimiter)) > 1 for line in sample) > len(sample) / 2:
            return delimiter
    return ","


def decimal_mark(cells: Iterable[str], delimiter: str, options: ReadOptions) -> str:
    """Work out the decimal mark from some cells. A number such as `1,234` is no evidence."""
    if options.decimal is not None:
        return options.decimal
    shown: Counter[str] = Counter()
    unclear = []
    for cell in filter(is_number, cells):
        marks = re.findall(r"[.,]", cell)
        if len(marks) == 1 and _GROUPED.fullmatch(cell):
            unclear.append(cell)
        elif marks:
            is_grouping = len(marks) > 1 and len(set(marks)) == 1
            shown[{",": ".", ".": ","}[marks[-1]] if is_grouping else marks[-1]] += 1
    if shown:
        return shown.most_common(1)[0][0]
    in_use = {"," if "," in cell else "." for cell in unclear}
    if not in_use or in_use == {"," if delimiter == ";" else "."}:
        return "," if in_use == {","} else "."
    raise InputError(
        f"'{unclear[0]}' could have decimals or thousands. Say which mark is the decimal one: "
        "decimal='.' or decimal=','."
    )


def numbers(cells: pd.Series, decimal: str, column: str) -> pd.Series:
    """A column of text, indexed by line number, as floats. A blank is NaN."""
    text = cells.fillna("").astype(str).str.translate(_PLAIN).str.strip()
    grouping = r"[ ',]" if decimal == "." else r"[ '.]"
    is_grouped = text.str.fullmatch(
        rf"[+-]?[1-9]\d{{0,2}}({grouping}\d{{3}})+({re.escape(decimal)}\d*)?"
    )
    plain = text.mask(is_grouped, text.str.replace(grouping, "", regex=True))
    if decimal == ",":
        plain = plain.str.translate(str.maketrans(",.", ".,"))
    values = pd.to_numeric(plain, errors="coerce").astype(float)
    for line, cell in text[values.isna() & ~text.str.lower().isin(MISSING)][:1].items():
        raise InputError(
            f"line {line}: '{cell}' in column {column} is no number with the decimal mark "
            f"'{decimal}'. Correct it."
        )
    return values


def _key(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.translate(_PLAIN).strip().lower())


def find_header(lines: TextLines, names: Collection[str]) -> int | None:
    """The first line that has a cell among `names`."""
    sniffed = range(min(LINES_SNIFFED, len(lines.lines)))
    found = [i for i in sniffed if any(_key(cell) in names for cell in lines.cells(i))]
    return next(
        (i for i in found if sum(map(bool, lines.cells(i))) > 1), found[0] if found else None
    )


def read_records(lines: TextLines, header: int) -> pd.DataFrame:
    """A small table as text, indexed by line number, with its column names in lower case."""
    names = [_key(cell) for cell in lines.cells(header)]
    if repeated := [name for name, n in Counter(names).items() if name and n > 1]:
        raise InputError(
            f"line {header + 1}: the column {listing(repeated)} is there twice. Keep one."
        )
    rows = {}
    for index in range(header + 1, len(lines.lines)):
        cells = [cell.translate(_PLAIN).strip() for cell in lines.cells(index)]
        if (
            not cells
            or [_key(cell) for cell in cells] == names
            or lines.lines[index].startswith("# ")
        ):
            continue
        if any(
            cell and not name for cell, name in zip(cells, names + [""] * len(cells), strict=False)
        ):
            raise InputError(
                f"line {index + 1} has a value under no column name. Name its column, or quote a "
                f"cell that holds '{lines.delimiter}'."
            )
        rows[index + 1] = (cells + [""] * len(names))[: len(names)]
    for line, cells in {header + 1: names, **rows}.items():
        for cell in cells:
            check_decoded(cell, f"{ENCODING_FIX} (line {line})")
    if not rows:
        raise InputError("it has a header but no rows. Add some.")
    table = pd.DataFrame(np.array(list(rows.values()), object), index=list(rows), columns=names)
    return table.loc[:, table.columns != ""]
