"""Recognising what this package wrote, among other programs' files of the same names."""

import json
from pathlib import Path
from typing import Any

from .inputs import unwatched

RUN_RECORD = "run.json"


def _has_keys(path: Path, *keys: str) -> bool:
    try:
        with unwatched():  # a command may replace its own earlier output
            content: Any = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(content, dict) and all(key in content for key in keys)


def is_run_folder(folder: Path) -> bool:
    """Whether a folder holds the record of a run, of any release."""
    return _has_keys(folder / RUN_RECORD, "format_version", "status", "identity")


def settings_file(table: Path) -> Path:
    """The file beside a feature table in CSV that holds its settings."""
    return table.with_name(f"{table.name}.json")


def is_feature_table(path: Path) -> bool:
    """Whether a file is a feature table in CSV."""
    if path.suffix.lower() != ".csv":
        return False
    return _has_keys(settings_file(path), "format_version", "features", "sfreq", "ch_names")
