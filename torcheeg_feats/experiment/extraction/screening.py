"""Reading one subject, and deciding which of its trials and windows are used."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.notes import Note, at
from torcheeg_feats.data import quality
from torcheeg_feats.data.amplitudes import amplitude_warnings
from torcheeg_feats.data.subject import SubjectData
from torcheeg_feats.features.preprocessing import windows_of

from .job import ExtractionJob, UnusableData
from .losses import Losses
from .rejection import Verdict, judge


@dataclass(frozen=True)
class Screened:
    """The trials of a subject that are used, and an account of the rest."""

    data: SubjectData
    positions: list[int]  # of those trials among all that were read
    is_kept: list[np.ndarray | None]  # for each, which of its windows are used; None for all
    losses: Losses
    skipped: list[tuple[str, ...]]  # the unusable trials, as rows of a run's table of that name
    quality_warnings: list[Note]  # on flat or clipped channels, and on units


def _bad_rows(problems: pd.DataFrame, n_channels: int) -> dict[int, str]:
    """Map the row of each unusable trial to the reason: a non-finite value, or all channels flat."""
    flat = problems[problems["problem"] == "flat"].groupby("row").size()
    reasons = dict.fromkeys(flat.index[flat == n_channels], "every channel is flat")
    for row, found in problems[problems["problem"] == "not finite"].groupby("row"):
        reasons[row] = f"channel {found['channel'].iloc[0]} has a NaN or infinite value"
    return dict(sorted(reasons.items()))


def _verdicts(data: SubjectData, job: ExtractionJob, bad: dict[int, str]) -> list[Verdict]:
    verdicts, has_windows = [], windows_of(job.extractor.steps) is not None
    for row, damage in enumerate(data.damage or [None] * len(data.signals)):
        if row in bad:
            verdicts.append(Verdict(bad[row]))
        elif job.rejection or (has_windows and damage and damage.spans):
            with located(f"trial {data.table['trial'].iloc[row]}"):
                whole = job.averaging is not None
                verdicts.append(
                    judge(
                        data.signals[row], damage, job.extractor, job.rejection, whole_trials=whole
                    )
                )
        else:
            verdicts.append(Verdict())
    if any(family.smooths_windows for family in job.extractor.families):
        _refuse_gaps(verdicts, data)
    return verdicts


def _refuse_gaps(verdicts: list[Verdict], data: SubjectData) -> None:
    for trial, verdict in zip(data.table["trial"], verdicts, strict=True):
        if verdict.cause and not verdict.drops_trial:
            raise InputError(
                f"trial {trial}: lds would spread a window that is left out ({verdict.cause}) over "
                "its neighbours. Leave out whole trials, with reject.per=trial or by cutting them "
                "with `duration`, or turn lds off."
            )


def screen(job: ExtractionJob) -> Screened:
    """Read and check a subject. Long recordings stay in their files, and are read trial by trial."""
    ch_names, subject = job.extractor.settings()["ch_names"], job.source.subject
    try:
        data = job.source.read().held_if_small()
        problems = quality.find_problems(data, ch_names)
    except InputError as error:
        raise UnusableData(error) from None
    # A trial that is flat throughout is what `reject.flat` asks to leave out.
    rejects_flat = job.rejection is not None and job.rejection.flat is not None
    bad = _bad_rows(problems[(problems["problem"] != "flat") | (not rejects_flat)], len(ch_names))
    skipped = [("", subject, str(data.table["trial"].iloc[row]), why) for row, why in bad.items()]
    with located(job.source.place):
        if bad and not job.drop_bad_trials:
            raise InputError(
                f"trial {skipped[0][2]}: {skipped[0][3]} ({len(bad)} of {len(data.signals)} trials "
                "are bad). Repair them, or leave them out with data.bad_trials=drop in a run, or "
                "--drop-bad for extract."
            )
        if len(bad) == len(data.signals):
            raise UnusableData(
                "no usable trial is left. Repair the recording, or leave this subject out."
            )
        verdicts = _verdicts(data, job, bad)
    good = [row for row, verdict in enumerate(verdicts) if not verdict.drops_trial]
    warnings = quality.describe_problems(problems[problems["row"].isin(good)], len(good))
    first = data.signals[good[0] if good else 0]
    warnings += amplitude_warnings(first, float(job.extractor.sfreq), data.unit)
    return Screened(
        data.select(good),
        good,
        [verdicts[row].is_kept for row in good],
        Losses.of(data, verdicts, unusable=list(bad)),
        list(skipped),
        at(job.source.place, warnings),
    )
