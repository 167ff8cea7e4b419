"""A finished run's scores in the terminal."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from rich import box
from rich.table import Table

from torcheeg_feats._base.terminal import printable
from torcheeg_feats._metrics import METRICS
from torcheeg_feats.experiment import Run
from torcheeg_feats.report.verdict import metric_text, metric_words, score_text, verdict_sentence

from .display import console, line

_MAX_ROWS = 24


def _score_columns(summary: pd.DataFrame) -> list[tuple[str, str, Callable[[float], str]]]:
    """Each score's heading, key and wording. The baseline follows the run's own metric."""
    usual = ["accuracy", "balanced_accuracy", "auc", "pearson_r", "mae"]
    if "window_accuracy" in summary and summary["window_accuracy"].notna().any():
        usual.append("window_accuracy")
    name = summary["metric"][0]
    others = [key for key in usual if key != name and METRICS[key].task == METRICS[name].task]
    columns = [(METRICS[key].heading, key, partial(metric_text, key)) for key in [*others, name]]
    return [*columns, ("Baseline", "baseline", partial(metric_text, name))]


def print_scores(run: Run) -> None:
    """Print a run's scores, its warnings, and its headlines in words."""
    summary = run.summary
    headlines = summary[summary["headline"]]
    is_long = len(summary) > _MAX_ROWS
    parts = ["target", "split", "features", "selector", "classifier"]
    shown = summary.merge(headlines[parts]) if is_long else summary
    names = [
        part for part in parts if part in ("target", "classifier") or summary[part].nunique() > 1
    ]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in [*names, "tuning"]:
        table.add_column(name, overflow="fold")
    columns = _score_columns(summary)
    for heading, _, _ in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in shown.to_dict("records"):
        numbers = [as_text(row[key]) for _, key, as_text in columns]
        texts = [printable(row[name]) for name in [*names, "tuning"]]
        table.add_row(*texts, *numbers, style="dim" if row["tuning"] == "on_test" else None)
    console().print(table)

    for text in run.warnings:
        line(f"Warning: {text}")
    simulated = " (simulated data)" if summary["simulated"].any() else ""
    for row in headlines.to_dict("records"):
        split = f", {row['split']}" if "split" in names else ""
        line(
            f"{row['target']}{split}{simulated}: {metric_words(row)} {score_text(row, 'score')} "
            f"against a baseline of {score_text(row, 'baseline')}. {verdict_sentence(row)}"
        )
    for row in shown.to_dict("records"):
        if row.get("seeds", 0) > 1:
            line(
                f"{', '.join(row[name] for name in names)}: over {row['seeds']:.0f} seeds the score is "
                f"{score_text(row, 'seed_mean')}, with a standard deviation of {score_text(row, 'seed_sd')}."
            )
    if (shown["tuning"] == "on_test").any():
        line("on_test picks its grid point on the test folds: it is optimistic. Report nested.")
    if is_long:
        line(f"All {len(summary):,} rows: {run.folder / 'summary.csv'}")
    line(f"Report: {run.folder / 'report.html'}")
