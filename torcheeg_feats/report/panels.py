"""What the report's figures share: their style, their panels and their kinds of axes."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from torcheeg_feats._metrics import METRICS

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names are users' text, dollar signs included
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
HONEST, OPTIMISTIC, BASELINE = "#1f5fa6", "#d9822b", "0.35"
MAX_PIPELINES = 30
MAX_CURVES = 8
MAX_BARS = 12
MAX_SUBJECTS = 35
_WIDTH, _TITLE_WIDTH = 10.0, 32
_BAND_ORDER = ["delta", "theta", "slow_alpha", "alpha", "beta", "gamma"]


def as_percent(axis: Axis, metric: str = "accuracy") -> None:
    """Label fractions in percent, with decimals only where a tick has them. Not every metric is shown so."""
    if METRICS[metric].in_percent:
        axis.set_major_formatter(lambda fraction, _: f"{round(100 * fraction, 6):g}%")


def count_axis(ax: Axes, counts: np.ndarray) -> None:
    """Mark a few counts on a logarithmic x axis. Many keep a linear one."""
    if len(counts) <= 10:
        ax.set_xscale("log")
        ax.set_xticks(counts, [f"{count:.0f}" for count in counts])
        ax.xaxis.set_minor_locator(NullLocator())


def in_band_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of the named bands first, from slow to fast."""
    place = rows["value"].map({name: i for i, name in enumerate(_BAND_ORDER)})
    return rows.loc[place.sort_values(kind="stable").index]


def panels(
    rows: Sequence[pd.Series],
    title: Callable[[pd.Series], str],
    height: float,
    draw: Callable[[Axes, pd.Series], None],
    *,
    across: int = 2,
    most: int = 8,
    width_alone: float = 7,
) -> Figure | None:
    """Draw one panel for each of the first rows, above one legend. Without rows there is no figure."""
    rows = rows[:most]
    if not rows:
        return None
    across = min(len(rows), across)
    down = math.ceil(len(rows) / across)
    figure = Figure(
        figsize=(_WIDTH if across > 1 else width_alone, height * down), layout="constrained"
    )
    entries: dict[str, Any] = {}
    for position, row in enumerate(rows, 1):
        ax = figure.add_subplot(down, across, position)
        draw(ax, row)
        lines = title(row).split("\n")
        ax.set_title("\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in lines))
        handles, labels = ax.get_legend_handles_labels()
        entries |= {text.strip(): handle for text, handle in zip(labels, handles, strict=True)}
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 3)
        )
    return figure


def bars(ax: Axes, names: pd.Series, values: pd.Series, spreads: pd.Series) -> None:
    y = np.arange(len(names))
    ax.barh(y, values, color=HONEST, alpha=0.75)
    ends = (values - spreads).clip(0), values + spreads
    ax.hlines(y, *ends, "0.2", linewidth=0.8, label="one standard deviation")
    ax.set_yticks(y, names)
    ax.set(ylim=(len(names) - 0.4, -0.6))
