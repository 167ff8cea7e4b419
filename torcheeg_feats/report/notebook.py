"""How a run shows itself in a notebook."""

import base64
from html import escape
from pathlib import Path

from torcheeg_feats._base import safe_csv
from torcheeg_feats._base.html_tables import html_table

from . import run_files, verdict
from .run_contents import FIGURE_KEY


def _key_entries(folder: Path, figure: str) -> list[str]:
    """The names behind the numbers in a figure."""
    if not (folder / FIGURE_KEY).is_file():
        return []
    key = safe_csv.read_csv(folder / FIGURE_KEY, ["figure", "number", "name"])
    rows = key[key["figure"] == figure]
    return [f"{number} {name}" for number, name in zip(rows["number"], rows["name"], strict=True)]


def run_html(folder: Path) -> str:
    """Show the headlines with their verdicts, the warnings, and the figure of all pipelines."""
    record, summary = run_files.read_record(folder), run_files.read_table(folder, "summary")
    chosen = summary[summary["headline"]]
    headlines = [row.to_dict() for _, row in (chosen if len(chosen) else summary[:1]).iterrows()]
    rows = (
        [
            row["target"],
            row["split"],
            *(verdict.score_text(row, k) for k in ("score", "baseline")),
            verdict.verdict_sentence(row),
        ]
        for row in headlines
    )
    caption = f"Run {record['name']}" + ", on simulated data" * record["data"]["simulated"]
    header = ["target", "split", verdict.metric_words(headlines[0]), "baseline", "verdict"]
    parts = [html_table(caption, header, rows)]
    parts += [f"<p>Warning: {escape(text)}</p>" for text in record["warnings"]]
    if (figure := folder / "figures" / "pipelines.png").is_file():
        address = "data:image/png;base64," + base64.b64encode(figure.read_bytes()).decode()
        parts.append(f'<img src="{address}" width="640" alt="The score of each pipeline">')
        parts += [f"<p>{escape(entry)}</p>" for entry in _key_entries(folder, figure.stem)]
    return "".join([*parts, f"<p>The whole report: {escape(str(folder / 'report.html'))}</p>"])
