"""Telling the user which subjects and trials were left out."""

import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.report.run_files import TABLES


def warn_about_skipped(
    skipped: list[tuple[str, ...]], reporter: Reporter, *, has_scores: bool
) -> pd.DataFrame:
    """Warn of what was left out, and return the table `skipped`. Fail if nothing was scored."""
    table = pd.DataFrame(skipped, columns=TABLES["skipped"]).drop_duplicates()
    lines = []
    for (target, reason), rows in table.groupby(["target", "reason"], sort=False):
        who = [
            f"{row.subject} trial {row.trial}" if row.trial else row.subject
            for row in rows.itertuples()
        ]
        names = f"subject {listing(who, most=8)}"
        if len(rows) > 1 and rows["trial"].ne("").all():
            names = f"{len(rows)} trials (subject {listing(who, most=3)})"
        reason = f"skipped {names}: {reason.rstrip('.')}."
        lines.append(f"{target}: {reason}" if target else reason)
    if not has_scores:
        has_one_class = table["reason"].str.startswith("one class only")
        advice = " If each subject has one class, use split.scheme=leave_one_subject_out." * (
            table["subject"][has_one_class].nunique() > 1
        )
        raise InputError(f"nothing is left to score. {' '.join(lines[:3])}{advice}")
    reporter.warn(*lines[:20], *(["more was skipped: see skipped.csv."] if lines[20:] else []))
    return table
