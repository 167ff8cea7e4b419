"""Printing. Users' text is shown as it is: never as markup, and without control characters."""

import io
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import rich.progress
from rich import box
from rich.console import Console
from rich.table import Table

from torcheeg_feats._base.errors import DataWarning
from torcheeg_feats._base.terminal import printable
from torcheeg_feats.report.verdict import (
    RMSE,
    metric_words,
    number,
    percent,
    score_text,
    verdict_sentence,
)

if TYPE_CHECKING:
    import pandas as pd

    from torcheeg_feats.data.overview import Overview
    from torcheeg_feats.experiment import Run

_MOST_ROWS = 24


def escape_what_cannot_be_encoded() -> None:
    """Keep a name from failing a finished command, in a terminal that lacks its script."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _console() -> Console:
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 140
    )


def line(*lines: str) -> None:
    """Print lines to standard output."""
    _console().print("\n".join(map(printable, lines)), soft_wrap=True)


def error(*lines: str) -> None:
    """Print one message to standard error."""
    print("Error:", "\n".join(map(printable, lines)), file=sys.stderr)


def note(text: object) -> None:
    """Print a remark to standard error."""
    print(f"Note: {printable(text)}", file=sys.stderr)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Show warnings as plain notes, without a file and line. Another library's are shown once."""
    origins = set()

    def show(message: Warning | str, category: type[Warning], *origin: Any, **_: Any) -> None:
        file_and_line = origin[:2]
        if issubclass(category, DataWarning) or file_and_line not in origins:
            note(" ".join(str(message).splitlines()))
        origins.add(file_and_line)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def table(rows: "pd.DataFrame") -> None:
    """Print a whole table."""
    rows = rows.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    text = rows.rename(columns=printable).to_string(index=False, float_format="{:.4g}".format)
    line(*text.splitlines())


def track(steps: Iterable[Any], total: int, title: str) -> Iterable[Any]:
    """Show a progress bar, where there is a terminal."""
    console = Console(stderr=True)
    return rich.progress.track(
        steps, title, total, console=console, transient=True, disable=not console.is_terminal
    )


def definitions(title: str, entries: Mapping[str, object]) -> None:
    """Print names beside what they stand for."""
    table = Table(box=None, show_header=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, text in entries.items():
        table.add_row(printable(name), printable(text))
    line(title)
    _console().print(table, "")


def overview(found: "Overview") -> None:
    """Print what `info` found."""
    definitions("Data", found.facts)
    if found.labels:
        definitions("Labels", found.labels)
    for flag in found.flags:
        line(f"Note: {flag}")
    if not found.flags and not found.failures:
        line("No flat, clipped or non-finite channel; the units look like microvolts.")


def _score_columns(metric: str) -> list[tuple[str, str, Callable[[float], str]]]:
    """Each score's heading, key and wording. The baseline stands beside the metric that it belongs to."""
    if metric == RMSE:
        keys = {"r": "pearson_r", "MAE": "mae", "RMSE": "rmse", "baseline": "baseline"}
        return [(heading, key, number) for heading, key in keys.items()]
    shares = [*["accuracy", "balanced_accuracy"][:: -1 if metric == "accuracy" else 1], "baseline"]
    return [
        *((key.partition("_")[0], key, percent) for key in shares),
        ("AUC", "auc", lambda auc: f"{auc:.3f}" if auc >= 0 else "-"),
    ]


def scores(run: "Run") -> None:
    """Print a run's scores, its warnings, and its headlines in words."""
    summary = run.summary
    headlines = summary[summary["headline"]]
    is_long = len(summary) > _MOST_ROWS
    parts = ["target", "split", "features", "selector", "classifier"]
    shown = summary.merge(headlines[parts]) if is_long else summary
    names = [
        part for part in parts if part in ("target", "classifier") or summary[part].nunique() > 1
    ]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in [*names, "tuning"]:
        table.add_column(name, overflow="fold")
    columns = _score_columns(summary["metric"][0])
    for heading, _, _ in columns:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in shown.to_dict("records"):
        numbers = [as_text(row[key]) for _, key, as_text in columns]
        texts = [printable(row[name]) for name in [*names, "tuning"]]
        table.add_row(*texts, *numbers, style="dim" if row["tuning"] == "on_test" else None)
    _console().print(table)

    for text in run.warnings:
        line(f"Warning: {text}")
    simulated = " (simulated data)" if summary["simulated"].any() else ""
    for row in headlines.to_dict("records"):
        split = f", {row['split']}" if "split" in names else ""
        line(
            f"{row['target']}{split}{simulated}: {metric_words(row)} {score_text(row, 'score')} "
            f"against a baseline of {score_text(row, 'baseline')}. {verdict_sentence(row)}"
        )
    if (shown["tuning"] == "on_test").any():
        line("on_test picks its grid point on the test folds: it is optimistic. Report nested.")
    if is_long:
        line(f"All {len(summary):,} rows: {run.folder / 'summary.csv'}")
    line(f"Report: {run.folder / 'report.html'}")
