"""Putting the figures and tables into one self-contained page."""

import base64
import io
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from torcheeg_feats._base import atomic, safe_csv
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.figure_names import drawing_names
from torcheeg_feats._metrics import METRICS

from . import figures, model_figures, panels, run_files, usage_figures, verdict
from .run_contents import FIGURE_KEY, FIGURE_KEY_COLUMNS, refuse_existing, written_files
from .saved_run import PARTS, PROBLEM, SavedRun, beside_on_test, pipeline_names

_MAX_TESTS_SHOWN = 40
_MAX_WARNINGS_SHOWN = 8
_MAX_COUNTED_PIPELINES = 6


def _usage_by_electrode(run: SavedRun) -> Figure | None:
    return usage_figures.electrode_usage(run) or usage_figures.usage(run, "channel")


_FIGURES: dict[str, Callable[[SavedRun], Figure | None]] = {
    "pipelines": figures.pipelines,
    "weights": figures.weights,
    "feature_counts": figures.feature_counts,
    "recall_and_precision": figures.recall_and_precision,
    "class_subsets": figures.class_subsets,
    "subjects": figures.subjects,
    "confusion": figures.confusion,
    "subject_confusion": figures.subject_confusion,
    "predicted_ratings": figures.predicted_ratings,
    "roc": figures.roc,
    "training": model_figures.training,
    "attribution_by_electrode": partial(model_figures.attribution, by="channel"),
    "attribution_by_band": partial(model_figures.attribution, by="band"),
    "attribution_by_family": partial(model_figures.attribution, by="family"),
    "usage_by_family": partial(usage_figures.usage, by="family"),
    "usage_by_band": partial(usage_figures.usage, by="band"),
    "usage_by_type": partial(usage_figures.usage, by="type"),
    "usage_by_electrode": _usage_by_electrode,
    "electrodes_by_group": usage_figures.electrodes_by_group,
    "bands_by_count": usage_figures.bands_by_count,
    "electrodes_by_count": usage_figures.electrodes_by_count,
}


class _Picture(NamedTuple):
    """A drawn figure."""

    png: bytes
    key: dict[str, str]  # the name behind each number that stands for one

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def _draw(run: SavedRun) -> dict[str, _Picture]:
    pictures = {}
    with matplotlib.rc_context(panels.STYLE), drawing_names(run.names()) as key:
        for name, draw in _FIGURES.items():
            figure = draw(run)
            entries = key.take_entries()
            if figure is not None:
                image = io.BytesIO()
                figure.savefig(image, format="png", dpi=150, facecolor="white")
                pictures[name] = _Picture(image.getvalue(), entries)
    return pictures


def _save(page: str, pictures: dict[str, _Picture], folder: Path) -> None:
    """Write the page and the figures into a run's folder, with the key to their numbers."""
    files = {f"figures/{name}.png": picture.png for name, picture in pictures.items()}
    files["report.html"] = page.encode()
    own_files = written_files(folder, run_files.read_record(folder))
    key = [(name, *entry) for name, picture in pictures.items() for entry in picture.key.items()]
    has_key = bool(key) or FIGURE_KEY in own_files
    names = {*files, FIGURE_KEY} if has_key else set(files)
    refuse_existing(folder, names - own_files)
    run_files.add_to_record(folder, names)  # first, so that a killed attempt can be repeated
    for name, content in files.items():
        atomic.write(folder / name, content)
    if has_key:
        safe_csv.write_csv(folder / FIGURE_KEY, pd.DataFrame(key, columns=FIGURE_KEY_COLUMNS))


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.to_dict("records")


def _headline_tests(run: SavedRun, headline: pd.Series) -> list[dict[Any, Any]]:
    return _records(run.rows("comparisons", headline, [*PROBLEM, *PARTS])[:_MAX_TESTS_SHOWN])


def _best_counts(run: SavedRun, headline: pd.Series) -> dict[str, Any] | None:
    """Each subject's on-test score and count under the first pipelines, above their means."""
    rows = run.rows("subjects", headline, PROBLEM)
    if not run.record.get("per_subject", {}).get(headline["split"]):
        return None
    rows = rows[(rows["tuning"] == "on_test") & rows["k"].notna()]
    if rows.empty:
        return None
    rows = rows.assign(pipeline=pipeline_names(rows))
    names = rows["pipeline"].unique()[:_MAX_COUNTED_PIPELINES].tolist()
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
                "title": run.title(headline, str),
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
            "pipelines": panels.MAX_PIPELINES,
            "curves": panels.MAX_CURVES,
            "bars": panels.MAX_BARS,
            "subjects": panels.MAX_SUBJECTS,
            "folds": model_figures.MAX_FOLDS,
            "warnings": _MAX_WARNINGS_SHOWN,
        },
        "percent": lambda fraction: verdict.percent(fraction).replace(" ", "\N{NO-BREAK SPACE}"),
        "number": verdict.number,
        "p_text": verdict.p_text,
        "name_of_test": verdict.name_of_test,
        "metric": verdict.metric_words(run.headlines()[0]),
        "metric_name": run.headlines()[0]["metric"],
        "metrics": METRICS,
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
        pictures = _draw(run)
        page = environment.get_template("report.html.jinja").render(
            figures=pictures, **_context(run)
        )
    except (KeyError, jinja2.UndefinedError) as error:
        raise InputError(
            f"the tables in {folder} lack something that the run wrote ({error}). Run the same "
            "command again to restore them."
        ) from error
    _save(page, pictures, folder)
    return folder / "report.html"
