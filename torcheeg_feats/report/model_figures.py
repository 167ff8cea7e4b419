"""The figures of how the networks trained, and of what the models used."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from torcheeg_feats import electrodes
from torcheeg_feats._base.figure_names import label

from .panels import (
    BASELINE,
    HONEST,
    MAX_BARS,
    OPTIMISTIC,
    in_band_order,
    panels,
)
from .saved_run import PARTS, PROBLEM, SavedRun, pipeline_names
from .scalp import scalp_map

MAX_FOLDS = 40
_MEASURED = [*PROBLEM, *PARTS, "method"]


def _first_rows(table: pd.DataFrame, keys: list[str]) -> list[pd.Series]:
    return [row for _, row in table.drop_duplicates(keys).iterrows()]


def _title(run: SavedRun, row: pd.Series, shown: Callable[[str], str] = label) -> str:
    rows = run.rows("summary", row, PROBLEM).drop_duplicates(PARTS)
    is_own = (rows[PARTS] == row[PARTS]).all(axis=1)
    name = pipeline_names(rows)[is_own].iloc[0] if len(rows) > 1 else row["classifier"]
    return f"{run.title(row, shown)}\n{shown(name)}"


def training(run: SavedRun) -> Figure | None:
    """Each network's loss after each epoch: one line per fold, with a dot at the epoch that was kept."""
    keys = [*PROBLEM, *PARTS]

    def draw(ax: Axes, row: pd.Series) -> None:
        folds = list(run.rows("training", row, keys).groupby(["subject", "fold"], sort=False))
        style: dict[str, Any] = {"linewidth": 1, "alpha": 0.8 if len(folds) <= 6 else 0.35}
        for _, curves in folds[:MAX_FOLDS]:
            marker = "." if len(curves) == 1 else ""
            ax.plot(
                curves["epoch"],
                curves["train_loss"],
                marker + "-",
                color=HONEST,
                label="training",
                **style,
            )
            if curves["val_loss"].notna().any():
                kept = curves.loc[curves["val_loss"].idxmin()]
                ax.plot(
                    curves["epoch"],
                    curves["val_loss"],
                    color=OPTIMISTIC,
                    label="validation",
                    **style,
                )
                ax.plot(
                    kept["epoch"], kept["val_loss"], "o", color="0.2", markersize=3, label="kept"
                )
        ax.set(xlabel="epoch", ylabel="loss", ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    shown = _first_rows(run.tables["training"], keys)
    return panels(
        shown, partial(_title, run), 3.0, draw, across=3 if len(shown) % 3 == 0 else 2, most=12
    )


def measured_models(run: SavedRun) -> list[dict[str, Any]]:
    """For each model and method in `attribution`, its title and the groups that stand out."""
    found = []
    for row in _first_rows(run.tables["attribution"], _MEASURED):
        rows = run.rows("attribution", row, _MEASURED).sort_values("importance", ascending=False)
        clear = rows[rows["stands_out"] & (rows["by"] != "column") & (rows["value"] != "signal")]
        title = _title(run, row, str).replace("\n", ", ")
        is_tested = bool(rows["p_holm"].notna().any())
        found.append(
            {
                "title": title,
                "method": row["method"],
                "names": clear["value"].tolist(),
                "is_tested": is_tested,
            }
        )
    return found


def attribution(run: SavedRun, by: str) -> Figure | None:
    """The importance of each electrode, on a head; or of each band or family, with its interval."""

    def of(row: pd.Series) -> pd.DataFrame:
        rows = run.rows("attribution", row, _MEASURED)
        return rows[rows["by"] == by].sort_values("importance", ascending=False, kind="stable")

    def draw(ax: Axes, row: pd.Series) -> None:
        rows, axis_label = of(row), f"importance by {row['method']}"
        if is_on_head:
            values = rows.set_index("value")["importance"]
            scalp_map(
                values, ax=ax, label=axis_label, marked=rows["value"][rows["stands_out"]].tolist()
            )
            return
        rows = (in_band_order(rows) if by == "band" else rows)[:MAX_BARS]
        y = np.arange(len(rows))
        ax.barh(
            y, rows["importance"], color=np.where(rows["stands_out"], HONEST, "0.75"), alpha=0.8
        )
        ax.hlines(y, rows["ci_low"], rows["ci_high"], "0.2", linewidth=0.8, label="95 % interval")
        ax.axvline(0, color=BASELINE, linewidth=0.8)
        ax.set_yticks(y, rows["value"].map(label))
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=axis_label)

    shown = [row for row in _first_rows(run.tables["attribution"], _MEASURED) if len(of(row)) > 1]
    if not shown:
        return None
    is_on_head = by == "channel" and all(
        any(map(electrodes.position, of(row)["value"])) for row in shown
    )
    height = 4.0 if is_on_head else 1.5 + 0.2 * min(max(len(of(row)) for row in shown), MAX_BARS)
    return panels(shown, partial(_title, run), height, draw, width_alone=4.8 if is_on_head else 7)
