"""CSV files in which names and labels stay text, even when a spreadsheet opens them."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from . import atomic

# Text that a spreadsheet would run as a formula, behind any apostrophes that guard it already.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def _guarded(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _unguarded(value: Any) -> Any:
    return (
        value[1:]
        if isinstance(value, str) and value[:1] == "'" and _FORMULA.match(value)
        else value
    )


def _mapped(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]).columns:
        changed = {v: change(v) for v in table[name].dropna().unique() if change(v) != v}
        if changed:
            table[name] = table[name].astype(object).map(lambda v, new=changed: new.get(v, v))
    return table.rename(columns=change)


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """The table as CSV, with an apostrophe before text that would be read as a formula."""
    return _mapped(table, _guarded).to_csv(index=False, header=header, lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write `csv_text` atomically."""
    atomic.write(path, csv_text(table))


def read_csv(path: Path, text_columns: Collection[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. In `text_columns`, `01` and `NA` stay as they are."""
    names = pd.read_csv(path, nrows=0).columns
    table = pd.read_csv(
        path,
        dtype={name: str for name in names if name in text_columns},
        keep_default_na=False,
        na_values={name: [""] for name in names if name not in text_columns},
    )
    return _mapped(table, _unguarded)
