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

from . import figures, model_figures, panels, run_files, usage_figures, verdict
from .saved_run import PARTS, PROBLEM, SavedRun, beside_on_test, pipeline_names

_MOST_TESTS_SHOWN, _MOST_WARNINGS_SHOWN, _MOST_COUNTED_PIPELINES = 40, 8, 6


def _draw(run: SavedRun) -> dict[str, Figure | None]:
    scalp = usage_figures.electrode_usage(run)
    return {
        "pipelines": figures.pipelines(run),
        "weights": figures.weights(run),
        "feature_counts": figures.feature_counts(run),
        "recall_and_precision": figures.recall_and_precision(run),
        "class_subsets": figures.class_subsets(run),
        "subjects": figures.subjects(run),
        "confusion": figures.confusion(run),
        "subject_confusion": figures.subject_confusion(run),
        "predicted_ratings": figures.predicted_ratings(run),
        "roc": figures.roc(run),
        "training": model_figures.training(run),
        "attribution_by_electrode": model_figures.attribution(run, "channel"),
        **{f"attribution_by_{by}": model_figures.attribution(run, by) for by in ("band", "family")},
        **{f"usage_by_{by}": usage_figures.usage(run, by) for by in ("family", "band", "type")},
        "usage_by_electrode": scalp or usage_figures.usage(run, "channel"),
        "electrodes_by_group": usage_figures.electrodes_by_group(run),
        "bands_by_count": usage_figures.bands_by_count(run),
        "electrodes_by_count": usage_figures.electrodes_by_count(run),
    }


def _save_figures(run: SavedRun, folder: Path) -> dict[str, str]:
    """Write each figure as a PNG file, and return it as a data URL for the page."""
    addresses = {}
    with matplotlib.rc_context(panels.STYLE), warnings.catch_warnings():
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


def _best_counts(run: SavedRun, headline: pd.Series) -> dict[str, Any] | None:
    """Each subject's on-test score and count under the first pipelines, above their means."""
    rows = run.rows("subjects", headline, PROBLEM)
    if not run.record.get("per_subject", {}).get(headline["split"]):
        return None
    rows = rows[(rows["tuning"] == "on_test") & rows["k"].notna()]
    if rows.empty:
        return None
    rows = rows.assign(pipeline=pipeline_names(rows))
    names = rows["pipeline"].unique()[:_MOST_COUNTED_PIPELINES].tolist()
    cells = rows.set_index("pipeline").loc[names, ["subject", "score", "k"]]
    lines = [(name, _records(own)) for name, own in cells.groupby("subject", sort=False)]
    means = _records(cells.groupby("pipeline", sort=False)[["score", "k"]].mean())
    return {"names": names, "lines": [*lines, ("Mean", means)]}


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
        usage = usage_figures.usage_rows(run, headline, "family")
        problems.append(
            {
                "title": run.title(headline),
                "headline": _records(rows)[0],
                "rows": _records(rows),
                "tests": _headline_tests(run, headline),
                "best": _records(run.rows("best", headline, PROBLEM)),
                "counts": _best_counts(run, headline),
                "usage": _records(usage)[0] if len(usage) else None,
            }
        )
    shown = scores["target"].isin([headline["target"] for headline in run.headlines()])
    return {
        "run": run.record,
        "problems": problems,
        "is_combined": bool(len(run.tables["weights"])),
        "is_regression": run.is_regression,
        "measured": model_figures.measured_models(run),
        "rejected": _rejected(run),
        "subsets": _records(scores[~shown]),
        "has_grid": bool(scores["on_test"].notna().any()),
        "most": {
            "pipelines": panels.MOST_PIPELINES,
            "curves": panels.MOST_CURVES,
            "bars": panels.MOST_BARS,
            "subjects": panels.MOST_SUBJECTS,
            "folds": model_figures.MOST_FOLDS,
            "warnings": _MOST_WARNINGS_SHOWN,
        },
        "percent": lambda fraction: verdict.percent(fraction).replace(" ", "\N{NO-BREAK SPACE}"),
        "number": verdict.number,
        "p_text": verdict.p_text,
        "name_of_test": verdict.name_of_test,
        "metric": verdict.metric_words(run.headlines()[0]),
        "verdict": verdict.verdict_sentence,
    }


def write_report(folder: str | PathLike[str]) -> Path:
    """Draw `report.html` and `figures/` again, from the tables of a run.

    Args:
        folder: The run's folder.

    Returns:
        The path of the page.

    Example:
        >>> from torcheeg_feats import run, simulate
        >>> config = {"features": ["band_power"], "targets": ["arousal"], "split": {"scheme": "kfold"}}
        >>> trials = simulate(subjects=1, seconds=2)
        >>> write_report(run(config, data=trials, jobs=1, quiet=True).folder).name
        'report.html'
    """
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
    run_files.add_to_record(folder, ["report.html", *(f"figures/{name}.png" for name in images)])
    return folder / "report.html"
