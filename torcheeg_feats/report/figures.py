"""The figures of scores. Each has one panel per target, or is None if there is nothing to show."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from torcheeg_feats._base.figure_names import NARROW, label, text_width
from torcheeg_feats._metrics import METRICS

from .panels import (
    BASELINE,
    HONEST,
    MAX_CURVES,
    MAX_PIPELINES,
    MAX_SUBJECTS,
    OPTIMISTIC,
    as_percent,
    bars,
    count_axis,
    panels,
)
from .saved_run import PARTS, PROBLEM, SavedRun, beside_on_test, pipeline_names
from .verdict import metric_words, number

_SMALL_PANEL_LABEL, _SUBJECT_LABEL, _PANEL_WIDTH = 12, 16, 56  # in Latin letters


def pipelines(run: SavedRun) -> Figure | None:
    """Draw each pipeline's held-out score with its interval, beside its optimistic on-test score."""

    def of(headline: pd.Series) -> pd.DataFrame:
        return beside_on_test(run.rows("summary", headline, PROBLEM))[:MAX_PIPELINES]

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
        ax.set_yticks(y, pipeline_names(rows).map(label))
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=metric_words(headline))
        as_percent(ax.xaxis, headline["metric"])
        ax.grid(axis="y", color="0.92")

    headlines = run.headlines()
    return panels(headlines, run.title, 1.4 + 0.22 * max(len(of(row)) for row in headlines), draw)


def weights(run: SavedRun) -> Figure | None:
    """Each pipeline's share of the weight in a combined headline."""

    def of(headline: pd.Series) -> pd.DataFrame:
        rows = run.rows("weights", headline, PROBLEM)
        return rows[rows["combination"] == headline["classifier"]][:MAX_PIPELINES]

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = of(headline)
        bars(ax, pipeline_names(rows).map(label), rows["share"], rows["share_sd"])
        ax.axvline(1 / len(rows), color=BASELINE, linestyle="--", label="equal weights")
        ax.set(xlabel="share of the weight", xlim=(0, None))
        as_percent(ax.xaxis)

    shown = [row for row in run.headlines() if len(of(row))]
    return panels(
        shown, run.title, 1.4 + 0.22 * max((len(of(row)) for row in shown), default=0), draw
    )


def _count_curves(run: SavedRun, headline: pd.Series) -> dict[str, pd.DataFrame]:
    """For the first pipelines with several counts, the best grid point at each count."""
    grid = run.rows("grid", headline, PROBLEM)
    grid = grid[grid.groupby(PARTS)["k"].transform("nunique") > 1] if len(grid) else grid
    if grid.empty:
        return {}
    name = headline["metric"]
    merit = pd.Series(METRICS[name].merit(grid[name].to_numpy()), grid.index)
    curves = list(grid.groupby(pipeline_names(grid), sort=False))[:MAX_CURVES]
    return {
        str(name): rows.loc[merit[rows.index].groupby(rows["k"]).idxmax()] for name, rows in curves
    }


def _against_count(ax: Axes, curves: dict[str, pd.DataFrame], column: str) -> None:
    for name, rows in curves.items():
        # The space keeps a name that begins with an underscore in the legend.
        marker = "o" if len(rows) <= 20 else ""
        ax.plot(rows["k"], rows[column], marker=marker, markersize=3, label=f" {label(name)}")
    count_axis(ax, np.unique(np.concatenate([rows["k"] for rows in curves.values()])))
    ax.set(xlabel="k")
    as_percent(ax.yaxis, column)


def feature_counts(run: SavedRun) -> Figure | None:
    """The score on the test folds at each count of the grid, with the spread of the first two curves."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        curves, metric = _count_curves(run, headline), headline["metric"]
        _against_count(ax, curves, metric)
        for color, rows in zip(("C0", "C1"), curves.values(), strict=False):
            if "score_sd" in rows:
                ends = ((rows[metric] + side * rows["score_sd"]).clip(0, 1) for side in (-1, 1))
                ax.fill_between(rows["k"], *ends, color=color, alpha=0.13, linewidth=0)
        ax.axhline(headline["baseline"], color=BASELINE, linestyle="--", label="baseline")
        ax.set(ylabel=f"{metric_words(headline)} on the test folds")

    return panels([row for row in run.headlines() if _count_curves(run, row)], run.title, 3.7, draw)


def recall_and_precision(run: SavedRun) -> Figure | None:
    """The mean recall and precision of the classes at each count of the grid."""

    def draw(ax: Axes, row: pd.Series) -> None:
        _against_count(ax, _count_curves(run, row), row["column"])
        ax.set(ylabel=f"{row['words']} on the test folds")

    columns = {"balanced_accuracy": "mean recall", "macro_precision": "mean precision"}
    rows = [
        pd.Series({**headline, "column": column, "words": words})
        for headline in run.headlines()
        if not run.is_regression and _count_curves(run, headline)
        for column, words in columns.items()
    ]
    return panels(rows, run.title, 3.7, draw)


def class_subsets(run: SavedRun) -> Figure | None:
    """The mean and the best score among the subsets of each number of classes."""
    summary, cells = run.tables["summary"], run.tables["confusion"]

    def of(headline: pd.Series) -> pd.DataFrame:
        rows = beside_on_test(summary[summary["split"] == headline["split"]])
        subsets = rows[rows["target"].str.startswith(f"{headline['target']}[")]
        whole = rows[rows["target"] == headline["target"]].merge(subsets[PARTS].drop_duplicates())
        return pd.concat([whole, subsets], ignore_index=True)

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = of(headline)
        sizes = rows["target"].map(cells.groupby("target")["true"].nunique())
        for color, (name, own) in enumerate(
            list(rows.groupby(pipeline_names(rows), sort=False))[:4]
        ):
            best = own["on_test"].fillna(own["score"]).groupby(sizes).max()
            ax.plot(
                own["score"].groupby(sizes).mean(), f"o-C{color}", label=f" {label(name)}: mean"
            )
            text = f" {label(name)}: best (optimistic)"
            ax.plot(best, f"D:C{color}", fillstyle="none", label=text)
        ax.plot(rows["baseline"].groupby(sizes).mean(), "--", color=BASELINE, label="baseline")
        ax.set(xlabel="number of classes", ylabel=metric_words(headline), xticks=np.unique(sizes))
        as_percent(ax.yaxis, headline["metric"])

    return panels([row for row in run.headlines() if len(of(row))], run.title, 4.2, draw)


def subjects(run: SavedRun) -> Figure | None:
    """The headline score of each subject."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = run.rows("subjects", headline, [*PROBLEM, *PARTS, "tuning"])
        x = np.arange(len(rows))
        ax.bar(x, rows["score"], 0.7, color=HONEST, alpha=0.75, label=metric_words(headline))
        ax.hlines(rows["baseline"], x - 0.45, x + 0.45, color="0.1", label="baseline")
        step = math.ceil(len(rows) / 40)
        names = [label(name, _SUBJECT_LABEL) for name in rows["subject"][::step]]
        is_crowded = len(names) > 8 or len(names) * max(map(text_width, names)) > _PANEL_WIDTH
        ax.set_xticks(x[::step], names, rotation=90 * is_crowded, fontsize=7)
        ax.set(ylim=(0, None if run.is_regression else 1.02), xlabel="subject")
        as_percent(ax.yaxis, headline["metric"])

    return panels(run.headlines(), run.title, 3.0, draw)


def _draw_confusion(
    ax: Axes, rows: pd.DataFrame, *, most_counted: int = 12, label_width: int = NARROW
) -> None:
    classes = [label(name, label_width) for name in rows["true"].unique()]
    counts = rows["count"].to_numpy().reshape(len(classes), -1)
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (true, predicted), count in np.ndenumerate(
        counts if len(classes) <= most_counted else counts[:0]
    ):
        ink = "white" if shares[true, predicted] > 0.55 else "0.1"
        ax.text(predicted, true, str(count), ha="center", va="center", color=ink)
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right"} if text_width("".join(classes)) > 20 else {}
    )
    ax.set_xticks(range(len(classes)), classes, **slant)
    ax.set_yticks(range(len(classes)), classes)
    ax.set(xlabel="predicted", ylabel="true")


def confusion(run: SavedRun) -> Figure | None:
    """The headline's counts of true against predicted classes."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        _draw_confusion(ax, run.rows("confusion", headline, [*PROBLEM, *PARTS, "tuning"]))

    return None if run.is_regression else panels(run.headlines(), run.title, 3.2, draw)


def subject_confusion(run: SavedRun) -> Figure | None:
    """Each subject's counts of true against predicted classes, for the first headline."""
    cells = run.rows("subject_confusion", run.headlines()[0], PROBLEM)
    subjects = [row for _, row in cells.drop_duplicates("subject").iterrows()]

    def draw(ax: Axes, row: pd.Series) -> None:
        own = cells[cells["subject"] == row["subject"]]
        _draw_confusion(ax, own, most_counted=6, label_width=_SMALL_PANEL_LABEL)
        ax.tick_params(labelsize=7)
        ax.set(xlabel="", ylabel="")

    shown = subjects if len(subjects) > 1 else []
    return panels(
        shown,
        lambda row: label(row["subject"], _SUBJECT_LABEL),
        2.0,
        draw,
        across=5,
        most=MAX_SUBJECTS,
    )


def predicted_ratings(run: SavedRun) -> Figure | None:
    """The headline's predicted against the true ratings."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        rows = run.rows("predictions", headline, [*PROBLEM, *PARTS, "tuning"])
        alpha = min(max(100 / len(rows), 0.15), 0.7)
        ax.scatter(rows["true"], rows["predicted"], 10, HONEST, alpha=alpha, linewidths=0)
        ends = [rows["true"].min(), rows["true"].max()]
        ax.plot(ends, ends, color=BASELINE, linestyle="--", label="a perfect prediction")
        ax.text(0.03, 0.93, f"r = {number(headline['pearson_r'])}", transform=ax.transAxes)
        ax.set(xlabel="true", ylabel="predicted")

    return panels(run.headlines() if run.is_regression else [], run.title, 3.8, draw)


def roc(run: SavedRun) -> Figure | None:
    """The headline's ROC curve of each class against the rest."""

    def draw(ax: Axes, headline: pd.Series) -> None:
        curves = run.rows("roc", headline, PROBLEM).groupby("class", sort=False)
        for name, rows in list(curves)[:MAX_CURVES]:
            rates = [[0, *rows[f"{side}_positive_rate"]] for side in ("false", "true")]
            color = colors.setdefault(name, f"C{len(colors)}")
            ax.plot(*rates, color=color, label=f" {label(name, NARROW)} against the rest")
        ax.plot([0, 1], [0, 1], color=BASELINE, linestyle="--", label="guessing")
        ax.text(0.97, 0.04, f"AUC {headline['auc']:.3f}", ha="right", transform=ax.transAxes)
        ax.set(xlabel="false positive rate", ylabel="true positive rate", aspect="equal")

    colors: dict[object, str] = {}  # the panels share one legend
    shown = [row for row in run.headlines() if len(run.rows("roc", row, PROBLEM))]
    return panels(shown, run.title, 3.8, draw)
