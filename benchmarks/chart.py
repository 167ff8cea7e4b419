"""The README's chart, from the table of `families`."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


def draw(table: pd.DataFrame, path: Path) -> None:
    """Each family against its fastest peer."""
    rows = table.loc[table.groupby("work")["peer, s"].idxmin()].sort_values(
        "default", ascending=False
    )
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    ax, x = figure.add_subplot(), range(len(rows))
    ax.bar(x, rows["default"], color="#1f5fa6", label="default, with CPU kernels")
    if "tensor path" in rows:
        ax.plot(
            x, rows["tensor path"], "D", color="#d9822b", markersize=4.5, label="pure tensor path"
        )
    ax.axhline(1, color="0.2", linewidth=1)
    ax.set_xticks(
        x,
        rows["work"] + " (" + rows["peer"].str.partition(",")[0] + ")",
        rotation=50,
        ha="right",
        rotation_mode="anchor",
        fontsize=8,
    )
    ax.set(yscale="log", ylabel="times faster than the fastest peer", xlim=(-0.7, len(rows) - 0.3))
    ax.set_title("One simulated subject of DEAP's size, float32, two CPU threads", fontsize=10)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=120)
