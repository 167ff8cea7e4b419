"""A run's tables, as the report needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from torcheeg_feats._base.figure_names import label

from . import run_files

PARTS = ["features", "selector", "classifier"]
PROBLEM = ["target", "split"]
_NAME_COLUMNS = ["target", *PARTS, "subject", "true", "class", "value", "channel"]


@dataclass(frozen=True)
class SavedRun:
    """The record and the tables of a finished run."""

    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @classmethod
    def read(cls, folder: Path) -> "SavedRun":
        """Read the record and the tables. The predictions can be large, and only a regression draws them."""
        record = run_files.read_finished_record(folder)
        names = [
            name
            for name in run_files.TABLES
            if name != "predictions" or record.get("task") == "regression"
        ]
        return cls(record, {name: run_files.read_table(folder, name) for name in names})

    @property
    def is_regression(self) -> bool:
        """Whether the targets are continuous."""
        return self.record.get("task") == "regression"

    def headlines(self) -> list[pd.Series]:
        """The summary row of each target's first pipeline, under each split."""
        summary = self.tables["summary"]
        chosen = summary[summary["headline"]]
        return [row for _, row in (chosen if len(chosen) else summary[:1]).iterrows()]

    def rows(self, table: str, like: pd.Series, columns: list[str]) -> pd.DataFrame:
        """The rows of a table that agree with `like` in some columns."""
        rows = self.tables[table]
        return rows[(rows[columns] == like[columns]).all(axis=1)]

    def names(self) -> set[str]:
        """Every text in the tables that a figure may draw."""
        texts: set[str] = set()
        for table in self.tables.values():
            for column in table.columns.intersection(_NAME_COLUMNS):
                texts.update(map(str, table[column].unique()))
        return texts

    def title(self, row: pd.Series, name: Callable[[str], str] = label) -> str:
        """A target's name as a figure draws it, with its split if the run has several."""
        split = f", {row['split'].replace('_', ' ')}" if len(self.record["splits"]) > 1 else ""
        return f"{name(row['target'])}{split}"


def pipeline_names(rows: pd.DataFrame) -> pd.Series:
    """A name for each row's pipeline, from the parts that differ between the rows."""
    parts = [part for part in PARTS if rows[part].nunique() > 1] or PARTS
    return rows[parts].agg(" · ".join, axis=1)


def beside_on_test(summary: pd.DataFrame) -> pd.DataFrame:
    """Merge a summary into one row per pipeline, with its on-test score in the column `on_test`."""
    is_optimistic = summary["tuning"] == "on_test"
    optimistic = summary.loc[is_optimistic, [*PROBLEM, *PARTS, "score"]]
    return summary[~is_optimistic].merge(
        optimistic.rename(columns={"score": "on_test"}), how="left", on=[*PROBLEM, *PARTS]
    )
