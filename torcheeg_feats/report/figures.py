"""The report's figures. Each has one panel per target, or is None if there is nothing to show."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from torcheeg_feats import electrodes

from .saved_run import PARTS, PROBLEM, SavedRun, beside_on_test, pipeline_names
from .scalp import scalp_map
from .verdict import metric_words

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
MOST_PIPELINES, MOST_CURVES, MOST_BARS = 30, 8, 12
_WIDTH, _MOST_PANELS, _MOST_CHARACTERS, _TITLE_WIDTH = 10.0, 8, 44, 32
_BAND_ORDER = ["delta", "theta", "slow_alpha", "alpha", "beta", "gamma"]


def _short(text: object) -> str:
    text = str(text)
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"


def _percent(fraction: float, _: object) -> str:
    """A tick's label, with decimals only where it has them."""
    return f"{round(100 * fraction, 6):g}%"


def _panels(
    run: SavedRun, rows: Sequence[pd.Series], height: float, draw: Callable[[Axes, pd.Series], None]
) -> Figure | None:
    rows = rows[:_MOST_PANELS]
    if not rows:
        return None
    across = min(len(rows), 2)
    down = math.ceil(len(rows) / across)
    figure = Figure(figsize=(_WIDTH if across == 2 else 7, height * down), layout="constrained")
    entries: dict[str, Any] = {}
    for position, row in enumerate(rows, 1):
        ax = figure.add_subplot(down, across, position)
        draw(ax, row)
        ax.set_title(textwrap.fill(_short(run.title(row)), _TITLE_WIDTH))
        handles, labels = ax.get_legend_handles_labels()
        entries |= {label.strip(): handle for label, handle in zip(labels, handles, strict=True)}
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 3)
        )
    return figure


def _bars(ax: Axes, names: pd.Series, values: pd.Series, spreads: pd.Series) -> None:
    y = np.arange(len(names))
    ax.barh(y, values, color=HONEST, alpha=0.75)
    ends = (values - spreads).clip(0), values + spreads
    ax.hlines(y, *ends, "0.2", linewidth=0.8, label="one standard deviation")
    ax.set_yticks(y, names.map(_short))
    ax.set(ylim=(len(names) - 0.4, -0.6))


def pipelines(run: SavedRun) -> Figure | None:
    """Draw each pipeline's held-out score with its interval, beside its optimistic on-test score."""

    def of(headline: pd.Series) -> pd.DataFrame:
        return beside_on_test(run.rows("summary", headline, PROBLEM))[:MOST_PIPELINES]

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = of(headline)
        y = np.arange(len(rows))
        ax.hlines(y, rows["ci_low"], rows["ci_high"], color=HONEST, linewidth=1.2)
        interval = ", with 95 % interval" * bool(rows["ci_low"].notna().any())
        ax.plot(rows["score"], y, "o", color=HONEST, label=f"held out{interval}")
        if rows["on_test"].notna().any():
            ax.plot(
                rows["on_test"],
                y,
                "D",
                color=OPTIMISTIC,
                fillstyle="none",
                label="on test (optimistic)",
            )
        ax.axvline(headline["baseline"], color=BASELINE, linestyle="--", label="baseline")
        ax.set_yticks(y, pipeline_names(rows).map(_short))
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=metric_words(headline))
        ax.xaxis.set_major_formatter(_percent)
        ax.grid(axis="y", color="0.92")

    headlines = run.headlines()
    return _panels(run, headlines, 1.4 + 0.22 * max(len(of(row)) for row in headlines), draw)


def weights(run: SavedRun) -> Figure | None:
    """Each pipeline's share of the weight in a combined headline."""

    def of(headline: pd.Series) -> pd.DataFrame:
        rows = run.rows("weights", headline, PROBLEM)
        return rows[rows["combination"] == headline["classifier"]][:MOST_PIPELINES]

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = of(headline)
        _bars(ax, pipeline_names(rows), rows["share"], rows["share_sd"])
        ax.axvline(1 / len(rows), color=BASELINE, linestyle="--", label="equal weights")
        ax.set(xlabel="share of the weight", xlim=(0, None))
        ax.xaxis.set_major_formatter(_percent)

    shown = [row for row in run.headlines() if len(of(row))]
    return _panels(run, shown, 1.4 + 0.22 * max((len(of(row)) for row in shown), default=0), draw)


def feature_counts(run: SavedRun) -> Figure | None:
    """The score on the test folds at each count of the grid."""

    def curves(headline: pd.Series) -> pd.DataFrame:
        grid = run.rows("grid", headline, PROBLEM)
        return grid[grid.groupby(PARTS)["k"].transform("nunique") > 1] if len(grid) else grid

    def draw(ax: Axes, headline: pd.Series) -> None:
        grid = curves(headline)
        for name, rows in list(grid.groupby(pipeline_names(grid), sort=False))[:MOST_CURVES]:
            best = rows.groupby("k")[headline["metric"]].max()
            # The space keeps a name that begins with an underscore in the legend.
            ax.plot(
                best.index,
                best,
                marker="o" if len(best) <= 20 else "",
                markersize=3,
                label=f" {_short(name)}",
            )
        ax.axhline(headline["baseline"], color=BASELINE, linestyle="--", label="baseline")
        counts = np.unique(grid["k"])
        if len(counts) <= 10:
            ax.set_xscale("log")
            ax.set_xticks(counts, map(str, counts))
            ax.xaxis.set_minor_locator(NullLocator())
        ax.set(xlabel="k", ylabel=f"{metric_words(headline)} on the test folds")
        ax.yaxis.set_major_formatter(_percent)

    return _panels(run, [row for row in run.headlines() if len(curves(row))], 3.7, draw)


def subjects(run: SavedRun) -> Figure | None:
    """The headline score of each subject."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = run.rows("subjects", headline, [*PROBLEM, *PARTS, "tuning"])
        x = np.arange(len(rows))
        ax.bar(x, rows["score"], 0.7, color=HONEST, alpha=0.75, label=metric_words(headline))
        ax.hlines(rows["baseline"], x - 0.45, x + 0.45, color="0.1", label="baseline")
        step = math.ceil(len(rows) / 40)
        ax.set_xticks(
            x[::step],
            rows["subject"][::step].map(_short),
            rotation=90 * (len(rows) > 8),
            fontsize=7,
        )
        ax.set(ylim=(0, 1.02), xlabel="subject")
        ax.yaxis.set_major_formatter(_percent)

    return _panels(run, run.headlines(), 3.0, draw)


def confusion(run: SavedRun) -> Figure | None:
    """The headline's counts of true against predicted classes."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = run.rows("confusion", headline, [*PROBLEM, *PARTS, "tuning"])
        classes = [_short(name) for name in rows["true"].unique()]
        counts = rows["count"].to_numpy().reshape(len(classes), -1)
        shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
        ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (true, predicted), count in np.ndenumerate(
            counts if len(classes) <= 12 else counts[:0]
        ):
            ink = "white" if shares[true, predicted] > 0.55 else "0.1"
            ax.text(predicted, true, str(count), ha="center", va="center", color=ink)
        slant: dict[str, Any] = (
            {"rotation": 35, "ha": "right"} if len("".join(classes)) > 20 else {}
        )
        ax.set_xticks(range(len(classes)), classes, **slant)
        ax.set_yticks(range(len(classes)), classes)
        ax.set(xlabel="predicted", ylabel="true")

    return _panels(run, run.headlines(), 3.2, draw)


def roc(run: SavedRun) -> Figure | None:
    """The headline's ROC curve of each class against the rest."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        curves = run.rows("roc", headline, PROBLEM).groupby("class", sort=False)
        for name, rows in list(curves)[:MOST_CURVES]:
            rates = [[0, *rows[f"{side}_positive_rate"]] for side in ("false", "true")]
            color = colors.setdefault(name, f"C{len(colors)}")
            ax.plot(*rates, color=color, label=f" {_short(name)} against the rest")
        ax.plot([0, 1], [0, 1], color=BASELINE, linestyle="--", label="guessing")
        ax.text(0.97, 0.04, f"AUC {headline['auc']:.3f}", ha="right", transform=ax.transAxes)
        ax.set(xlabel="false positive rate", ylabel="true positive rate", aspect="equal")

    colors: dict[object, str] = {}  # the panels share one legend
    shown = [row for row in run.headlines() if len(run.rows("roc", row, PROBLEM))]
    return _panels(run, shown, 3.8, draw)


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
        if by == "band":  # the named bands always show, in their natural order
            place = rows["value"].map({name: i for i, name in enumerate(_BAND_ORDER)})
            rows = rows.loc[place.sort_values(kind="stable").index]
        rows = rows[:MOST_BARS]
        _bars(ax, rows["value"], rows["usage"], rows["usage_sd"])
        ax.axvline(1, color=BASELINE, linestyle="--", label="chosen at random")
        ax.set(xlabel=f"usage by {by}")

    sizes = [len(usage_rows(run, row, by)) for row in run.headlines()]
    shown = [row for row, size in zip(run.headlines(), sizes, strict=True) if size > 1]
    return _panels(run, shown, 1.4 + 0.2 * min(max(sizes), MOST_BARS), draw)


def electrode_usage(run: SavedRun) -> Figure | None:
    """How often each electrode's columns are chosen."""

    def values(headline: pd.Series) -> pd.Series:
        rows = usage_rows(run, headline, "channel")
        return rows.set_index("value")["usage"] if len(rows) else pd.Series()

    def draw(ax: Axes, headline: pd.Series) -> None:
        scalp_map(values(headline), ax=ax, label="usage")

    placed = [row for row in run.headlines() if any(map(electrodes.position, values(row).index))]
    return _panels(run, placed, 4.0, draw)
