"""Putting the figures and tables into one self-contained page."""

import base64
import io
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from torcheeg_feats._base import atomic
from torcheeg_feats._base.errors import InputError

from . import figures, verdict
from .saved_run import PARTS, PROBLEM, SavedRun, beside_on_test

_MOST_TESTS_SHOWN, _MOST_WARNINGS_SHOWN = 40, 8


def _draw(run: SavedRun) -> dict[str, Figure | None]:
    scalp = figures.electrode_usage(run)
    return {
        "pipelines": figures.pipelines(run),
        "weights": figures.weights(run),
        "feature_counts": figures.feature_counts(run),
        "subjects": figures.subjects(run),
        "confusion": figures.confusion(run),
        "roc": figures.roc(run),
        **{f"usage_by_{by}": figures.usage(run, by) for by in ("family", "band", "type")},
        "usage_by_electrode": scalp or figures.usage(run, "channel"),
    }


def _save_figures(run: SavedRun, folder: Path) -> dict[str, str]:
    """Write each figure as a PNG file, and return it as a data URL for the page."""
    addresses = {}
    with matplotlib.rc_context(figures.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, figure in _draw(run).items():
            if figure is not None:
                image = io.BytesIO()
                figure.savefig(image, format="png", dpi=150, facecolor="white")
                atomic.write(folder / f"{name}.png", image.getvalue())
                addresses[name] = (
                    "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
                )
    return addresses


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")


def _headline_tests(run: SavedRun, headline: pd.Series) -> list[dict[Any, Any]]:
    return _records(run.rows("comparisons", headline, [*PROBLEM, *PARTS])[:_MOST_TESTS_SHOWN])


def _rejected(run: SavedRun) -> list[dict[str, Any]]:
    """For each target, what each subject lost of each class, below the sums over all subjects."""
    found = []
    for target, rows in run.tables["rejected"].groupby("target", sort=False):
        counts = rows.drop(columns=["target", "share_left_out"]).set_index(["subject", "class"])
        classes, sums = sorted(rows["class"].unique()), counts.groupby("class").sum()
        parts = [("All subjects", sums)] * (rows["subject"].nunique() > 1)
        parts += [(name, own.droplevel(0)) for name, own in counts.groupby("subject", sort=False)]
        lines = [(name, _records(own.reindex(classes, fill_value=0))) for name, own in parts]
        found.append(
            {
                "target": target,
                "classes": classes,
                "lines": lines,
                "has_windows": bool(sums["windows"].any()),
            }
        )
    return found


def _context(run: SavedRun) -> dict[str, Any]:
    scores = beside_on_test(run.tables["summary"])
    problems = []
    for headline in run.headlines():
        rows = scores[(scores[PROBLEM] == headline[PROBLEM]).all(axis=1)]
        usage = figures.usage_rows(run, headline, "family")
        problems.append(
            {
                "title": run.title(headline),
                "headline": _records(rows)[0],
                "rows": _records(rows),
                "tests": _headline_tests(run, headline),
                "usage": _records(usage)[0] if len(usage) else None,
            }
        )
    shown = scores["target"].isin([headline["target"] for headline in run.headlines()])
    return {
        "run": run.record,
        "problems": problems,
        "is_combined": bool(len(run.tables["weights"])),
        "rejected": _rejected(run),
        "subsets": _records(scores[~shown]),
        "has_grid": bool(scores["on_test"].notna().any()),
        "most": {
            "pipelines": figures.MOST_PIPELINES,
            "curves": figures.MOST_CURVES,
            "bars": figures.MOST_BARS,
            "warnings": _MOST_WARNINGS_SHOWN,
        },
        "percent": lambda fraction: verdict.percent(fraction).replace(" ", "\N{NO-BREAK SPACE}"),
        "p_text": verdict.p_text,
        "metric": verdict.metric_words(run.headlines()[0]),
        "verdict": verdict.verdict_sentence,
    }


def write_report(folder: str | PathLike[str]) -> Path:
    """Draw `report.html` and `figures/` from the tables in a run's folder, and give the page's path."""
    folder = Path(folder)
    run = SavedRun.read(folder)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    try:
        images = _save_figures(run, folder / "figures")
        page = environment.get_template("report.html.jinja").render(figures=images, **_context(run))
    except (KeyError, jinja2.UndefinedError) as error:
        raise InputError(
            f"the tables in {folder} lack something that the run wrote ({error}). Run the same "
            "command again to restore them."
        ) from error
    atomic.write(folder / "report.html", page)
    return folder / "report.html"
