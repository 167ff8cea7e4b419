"""Printing. Users' text is shown as it is: never as markup, and without control characters."""

import io
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import rich.progress
from rich.console import Console
from rich.table import Table

from torcheeg_feats._base.errors import DataWarning
from torcheeg_feats._base.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

    from torcheeg_feats.data.overview import Overview


def escape_what_cannot_be_encoded() -> None:
    """Keep a name from failing a finished command, in a terminal that lacks its script."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def console() -> Console:
    """A console on standard output that takes no text for markup."""
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 140
    )


def line(*lines: str) -> None:
    """Print lines to standard output."""
    console().print("\n".join(map(printable, lines)), soft_wrap=True)


def error(*lines: str) -> None:
    """Print one message to standard error."""
    print("Error:", "\n".join(map(printable, lines)), file=sys.stderr)


def note(text: object) -> None:
    """Print a remark to standard error."""
    print(f"Note: {printable(text)}", file=sys.stderr)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Show warnings as plain notes, without a file and line. Another library's are shown once."""
    origins = set()

    def show(message: Warning | str, category: type[Warning], *origin: Any, **_: Any) -> None:
        file_and_line = origin[:2]
        if issubclass(category, DataWarning) or file_and_line not in origins:
            note(" ".join(str(message).splitlines()))
        origins.add(file_and_line)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def table(rows: "pd.DataFrame") -> None:
    """Print a whole table."""
    rows = rows.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    text = rows.rename(columns=printable).to_string(index=False, float_format="{:.4g}".format)
    line(*text.splitlines())


def track(steps: Iterable[Any], total: int, title: str) -> Iterable[Any]:
    """Show a progress bar, where there is a terminal."""
    console = Console(stderr=True)
    return rich.progress.track(
        steps, title, total, console=console, transient=True, disable=not console.is_terminal
    )


def definitions(title: str, entries: Mapping[str, object]) -> None:
    """Print names beside what they stand for."""
    table = Table(box=None, show_header=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, text in entries.items():
        table.add_row(printable(name), printable(text))
    line(title)
    console().print(table, "")


def overview(found: "Overview") -> None:
    """Print what `info` found."""
    definitions("Data", found.facts)
    if found.labels:
        definitions("Labels", found.labels)
    for flag in found.flags:
        line(f"Note: {flag}")
    if not found.flags and not found.failures:
        line("No flat, clipped or non-finite channel; the units look like microvolts.")
