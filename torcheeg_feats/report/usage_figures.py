"""The figures of what the selectors and gates chose."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torcheeg_feats import electrodes
from torcheeg_feats._base.figure_names import NARROW, WIDE, label

from .panels import BASELINE, MAX_BARS, MAX_CURVES, bars, count_axis, in_band_order, panels
from .saved_run import PARTS, PROBLEM, SavedRun
from .scalp import scalp_map


def usage_rows(run: SavedRun, headline: pd.Series, by: str) -> pd.DataFrame:
    """The usage of the target's first pipeline that ranks columns; from subsamples if there are any."""
    rows = run.rows("usage", headline, PROBLEM)
    if (rows["source"] == "resamples").any():
        rows = rows[rows["source"] == "resamples"]
        rows = rows[rows["top"] == rows["top"].iloc[0]]
    if len(rows):
        rows = rows[(rows[PARTS] == rows[PARTS].iloc[0]).all(axis=1)]
    return rows[rows["by"] == by]


def usage(run: SavedRun, by: str) -> Figure | None:
    """How often each family, type or band is chosen, relative to its share of the columns."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = usage_rows(run, headline, by).sort_values("usage", ascending=False, kind="stable")
        rows = (in_band_order(rows) if by == "band" else rows)[:MAX_BARS]
        names = rows["value"].map(partial(label, width=NARROW if by == "channel" else WIDE))
        bars(ax, names, rows["usage"], rows["usage_sd"])
        ax.axvline(1, color=BASELINE, linestyle="--", label="chosen at random")
        ax.set(xlabel=f"usage by {by}")

    sizes = [len(usage_rows(run, row, by)) for row in run.headlines()]
    shown = [row for row, size in zip(run.headlines(), sizes, strict=True) if size > 1]
    return panels(shown, run.title, 1.4 + 0.2 * min(max(sizes), MAX_BARS), draw)


def electrode_usage(run: SavedRun) -> Figure | None:
    """How often each electrode's columns are chosen."""

    def values(headline: pd.Series) -> pd.Series:
        rows = usage_rows(run, headline, "channel")
        return rows.set_index("value")["usage"] if len(rows) else pd.Series()

    def draw(ax: Axes, headline: pd.Series) -> None:
        scalp_map(values(headline), ax=ax, label="usage")

    placed = [row for row in run.headlines() if any(map(electrodes.position, values(row).index))]
    return panels(placed, run.title, 4.0, draw, width_alone=4.8)


def _heads(shown: list[pd.Series], quantity: str) -> Figure | None:
    """Draw a head for each row's `values`, under its `title`."""

    def draw(ax: Axes, row: pd.Series) -> None:
        scalp_map(row["values"], ax=ax, label=quantity)

    placed = [row for row in shown if any(map(electrodes.position, row["values"].index))]
    return panels(placed, lambda row: row["title"], 3.9, draw, width_alone=4.8)


def electrodes_by_group(run: SavedRun) -> Figure | None:
    """Where the columns of the four families and two bands that were chosen most lie."""
    rows, shown = run.rows("electrodes", run.headlines()[0], PROBLEM), []
    if rows.empty:
        return None
    rows = rows[(rows[PARTS] == rows[PARTS].iloc[0]).all(axis=1)]
    for by, most in (("family", 4), ("band", 2)):
        own = rows[rows["by"] == by]
        for name, share in own.groupby("value")["share_of_group"].first().nlargest(most).items():
            values = own[own["value"] == name].set_index("channel")["share"]
            title = f"{label(name)}\n{100 * share:.0f} % of the chosen columns"
            shown.append(pd.Series({"title": title, "values": values}))
    return _heads(shown, "share within the group")


def _by_top(run: SavedRun, headline: pd.Series, by: str) -> pd.DataFrame:
    """The usage among each number of top columns, if the first pipeline has several."""
    rows = run.rows("usage", headline, PROBLEM)
    rows = rows[(rows["source"] == "resamples") & (rows["by"] == by)]
    rows = rows[(rows[PARTS] == rows[PARTS].iloc[0]).all(axis=1)] if len(rows) else rows
    return rows.sort_values("top", kind="stable") if rows["top"].nunique() > 1 else rows[:0]


def bands_by_count(run: SavedRun) -> Figure | None:
    """The usage of each band among the top N columns of the subsamples."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = in_band_order(_by_top(run, headline, "band"))
        for name, usage in list(rows.groupby("value", sort=False))[:MAX_CURVES]:
            style: dict[str, Any] = {"marker": "o", "markersize": 3, "elinewidth": 0.6}
            ax.errorbar(
                usage["top"], usage["usage"], usage["usage_sd"], label=f" {label(name)}", **style
            )
        ax.axhline(1, color=BASELINE, linestyle="--", label="chosen at random")
        count_axis(ax, np.unique(rows["top"]))
        ax.set(xlabel="top columns", ylabel="usage by band", ylim=(0, None))

    shown = [row for row in run.headlines() if len(_by_top(run, row, "band"))]
    return panels(shown, run.title, 3.7, draw)


def electrodes_by_count(run: SavedRun) -> Figure | None:
    """The usage of each electrode among the top N columns of the subsamples, for the first target."""
    shown = [
        pd.Series({"title": f"top {top:.0f} columns", "values": own.set_index("value")["usage"]})
        for top, own in _by_top(run, run.headlines()[0], "channel").groupby("top")
    ]
    return _heads(shown, "usage")
