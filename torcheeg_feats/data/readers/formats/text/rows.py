"""Tables that have a channel in each row."""

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.data.readers.channels.names import names_a_site
from torcheeg_feats.data.readers.formats.arrays import MAX_CHANNELS, axes_of
from torcheeg_feats.data.readers.options import ReadOptions

from .tables import LINES_SNIFFED, TextLines, is_comment, is_number, split

_CELLS_SNIFFED = 8


def _first_cells(line: str, delimiter: str) -> list[str]:
    return split(line[:400], delimiter)[:_CELLS_SNIFFED]


def _width(line: str, delimiter: str) -> int:
    return len(line.split()) if delimiter == " " else line.rstrip(delimiter).count(delimiter) + 1


def _table_lines(lines: TextLines) -> tuple[dict[int, str], int]:
    """The lines that are no title or comment, by their numbers, and their usual count of cells."""
    filled = {
        n: line
        for n, line in enumerate(lines.lines, 1)
        if line.strip(f' \t"{lines.delimiter}') and not is_comment(line)
    }
    widths = {n: _width(filled[n], lines.delimiter) for n in list(filled)[:LINES_SNIFFED]}
    ordered = sorted(widths.values())
    width = ordered[len(ordered) // 2] if ordered else 0
    first = next((n for n in widths if widths[n] > width / 2), 0)
    return {n: line for n, line in filled.items() if n >= first}, width


def has_channels_in_rows(lines: TextLines, options: ReadOptions) -> bool:
    """Decide by the table's shape, before any cell is parsed. A shape that fits neither way is refused."""
    rows, width = _table_lines(lines)
    if options.axes is None and width <= min(len(rows), MAX_CHANNELS):
        return False
    heads = [_first_cells(line, lines.delimiter) for line in list(rows.values())[:LINES_SNIFFED]]
    has_samples = any(sum(map(is_number, cells)) > len(cells) / 2 for cells in heads)
    if options.axes is None and width <= MAX_CHANNELS:
        if sum(names_a_site(cells[0]) for cells in heads if cells) > len(heads) / 2:
            return True
        has_names = sum(map(is_number, heads[0])) <= len(heads[0]) / 2
        if width <= 2 * _CELLS_SNIFFED or not has_samples or (has_names and width < 4 * len(rows)):
            return False
        if has_names and any(map(names_a_site, heads[0])):
            return False
    return axes_of((len(rows), width), None, options)[0] == "channel"


def transposed(lines: TextLines) -> TextLines:
    """The same table with a channel in each column. Its titles and comments stay above it."""
    rows, _ = _table_lines(lines)
    delimiter = lines.delimiter
    cells = {n: split(line.rstrip(f"{delimiter} "), delimiter) for n, line in rows.items()}
    width = max(map(len, cells.values()))
    for number, own in cells.items():
        is_header = number == min(cells) and len(own) == width - 1  # R leaves out its corner
        if is_header:
            own.insert(0, "")
        elif len(own) < width:
            raise InputError(
                f"its channels are in rows, but line {number} has {len(own)} values and another "
                f"has {width}. Give every channel the same samples."
            )
    quoted = ([f'"{c}"' if delimiter in c or not c else c for c in own] for own in cells.values())
    above = lines.lines[: min(rows) - 1]
    return TextLines([*above, *map(delimiter.join, zip(*quoted, strict=True))], delimiter)
