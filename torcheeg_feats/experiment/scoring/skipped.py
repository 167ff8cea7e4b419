"""Telling the user which subjects and trials were left out."""

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._base.notes import MAX_IN_FULL
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.report.run_files import TABLES

_MAX_SUBJECTS_NAMED = 8
_MAX_WARNINGS = 20


def _sentence(rows: pd.DataFrame) -> str:
    """Say who was skipped for one target, and why the first of them was."""
    who = [f"{r.subject} trial {r.trial}" if r.trial else r.subject for r in rows.itertuples()]
    if len(rows) > 1 and rows["trial"].ne("").all():
        names = f"{len(rows)} trials (subject {listing(who, most=3)})"
    elif len(rows) > _MAX_SUBJECTS_NAMED:
        names = f"{len(rows)} subjects ({listing(who, most=_MAX_SUBJECTS_NAMED)})"
    else:
        names = f"subject {listing(who)}"
    first = rows.iloc[0]
    sentence = f"skipped {names}: {first['reason'].rstrip('.')}."
    if rows["reason"].nunique() > 1:
        sentence += " That is the first one's reason, and skipped.csv gives the others."
    return f"{first['target']}: {sentence}" if first["target"] else sentence


def warn_about_skipped(
    skipped: list[tuple[str, ...]], reporter: Reporter, *, has_scores: bool
) -> pd.DataFrame:
    """Warn of what was left out, and return the table `skipped`. Fail if nothing was scored."""
    table = pd.DataFrame(skipped, columns=TABLES["skipped"]).drop_duplicates()
    lines = []
    for _, rows in table.groupby([table["target"], table["trial"] == ""], sort=False):
        # A reason can name a file or a channel, so there may be as many reasons as rows.
        if rows["reason"].nunique() > MAX_IN_FULL:
            lines.append(_sentence(rows))
        else:
            lines += [_sentence(same) for _, same in rows.groupby("reason", sort=False)]
    if not has_scores:
        has_one_class = table["reason"].str.startswith("one class only")
        problem = f"nothing is left to score. {' '.join(lines[:3])}"
        if table["subject"][has_one_class].nunique() > 1:
            problem += " If each subject has one class, use split.scheme=leave_one_subject_out."
        raise InputError(problem)
    if len(lines) > _MAX_WARNINGS:
        lines = [*lines[:_MAX_WARNINGS], "more was skipped: see skipped.csv."]
    reporter.warn(*lines)
    return table
