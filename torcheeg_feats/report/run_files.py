"""The files of a run's folder, shared by the runner that writes and the report that reads them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from torcheeg_feats._base import atomic, safe_csv
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.own_outputs import RUN_RECORD

from . import verdict

RUN_FORMAT_VERSION = 6
RECORD = RUN_RECORD
_PIPELINE = ["target", "split", "features", "selector", "classifier"]
# Each table's leading columns, which are written even when it has no rows.
TABLES = {
    "summary": [*_PIPELINE, "tuning"],
    "subjects": [*_PIPELINE, "tuning", "subject"],
    "predictions": [*_PIPELINE, "tuning", "subject", "session", "trial"],
    "confusion": [*_PIPELINE, "tuning", "true", "predicted"],
    "grid": [*_PIPELINE, "setting"],
    "comparisons": [*_PIPELINE, "differs_in", "other"],
    "usage": [*_PIPELINE, "source", "top", "by", "value"],
    "selected": [*_PIPELINE, "column"],
    "columns": ["name", "family", "kind", "band", "channel", "channel2"],
    "skipped": ["target", "subject", "trial", "reason"],
    "rejected": ["target", "subject", "class"],
    "roc": [*_PIPELINE, "class"],
    "weights": [*_PIPELINE, "combination"],
    "training": [*_PIPELINE, "subject", "fold", "epoch"],
    "attribution": [*_PIPELINE, "method", "by", "value"],
    "electrodes": [*_PIPELINE, "by", "value", "channel"],
    "subject_confusion": [*_PIPELINE, "tuning", "subject", "true", "predicted"],
    "best": [*_PIPELINE, "tuning", "subject", "setting"],
}
# The first version of the format that has each later table.
_SINCE_VERSION = {"rejected": 3, "roc": 4, "weights": 4} | dict.fromkeys(
    ("training", "attribution", "electrodes", "subject_confusion", "best"), 5
)
_TEXT_COLUMNS = {"baseline_per"}.union(*TABLES.values()) - {"top", "fold", "epoch"}
_VERSION_1_WARNING = (
    "an earlier release scored this run. Its intervals and verdicts are about plain accuracy, and "
    "can be too sure. Run the study again to renew them."
)


def tables_of_version(version: int) -> list[str]:
    """The names of the tables that a run folder of this format version has."""
    return [name for name in TABLES if version >= _SINCE_VERSION.get(name, 1)]


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Write `run.json`."""
    content = {"format_version": RUN_FORMAT_VERSION} | record
    atomic.write(folder / RECORD, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_record(folder: Path) -> dict[str, Any]:
    """Read `run.json`."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        version = int(record["format_version"])
    except OSError:
        raise InputError(
            f"{folder} has no {RECORD}, so it is no run's folder. Check the path."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / RECORD} is damaged. Run the study again with --overwrite."
        ) from None
    if version > RUN_FORMAT_VERSION:
        raise InputError(f"{folder} was written by a later release: upgrade torcheeg-feats.")
    return record | {"warnings": [_VERSION_1_WARNING]} if version == 1 else record


def read_finished_record(folder: Path) -> dict[str, Any]:
    """Read `run.json`, and refuse a run whose files may be incomplete."""
    record = read_record(folder)
    if record.get("status") != "finished":
        raise InputError(f"the run in {folder} has not finished. Run its command again.")
    return record


def add_to_record(folder: Path, files: Iterable[str]) -> None:
    """List more files as the run's own. A record of version 5 or earlier has no such list."""
    record = read_record(folder)
    if "files" not in record:
        return
    listed = sorted({*record["files"], *files})
    if listed != record["files"]:
        write_record(folder, record | {"files": listed})


def _from_version_1(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table of scores with the columns that version 2 adds. Version 1 judged plain accuracy."""
    scores = {"score": table["accuracy"], "baseline": table["majority_baseline"]}
    if name == "subjects":
        return table.assign(**scores)
    is_above = (table["p_baseline"] < verdict.SIGNIFICANCE) & (scores["score"] > scores["baseline"])
    standing = is_above.map({True: verdict.ABOVE, False: verdict.NOT_ABOVE})
    return table.assign(
        metric="accuracy",
        **scores,
        baseline_per="",
        verdict=standing.where(table["tuning"] != "on_test", verdict.NONE),
        p_verdict=table["p_baseline"],
    )


def read_table(folder: Path, name: str) -> pd.DataFrame:
    """One of `TABLES`, with its names and labels as text."""
    path = folder / f"{name}.csv"
    record = read_finished_record(folder)
    version, is_regression = record["format_version"], record.get("task") == "regression"
    if name not in tables_of_version(version):
        return pd.DataFrame(columns=TABLES[name])
    try:
        table = safe_csv.read_csv(
            path, _TEXT_COLUMNS - ({"true", "predicted"} if is_regression else set())
        )
    except (OSError, ValueError):
        table = pd.DataFrame()
    if not set(TABLES[name]) <= set(table.columns):
        raise InputError(
            f"{path} is missing or was changed. Run the same command again to restore it."
        )
    if name in ("summary", "subjects") and version < 4:  # no class scores were kept
        return (_from_version_1(name, table) if version == 1 else table).assign(auc=float("nan"))
    return table
