"""Reading one subject, and deciding which of its trials and windows are used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from torcheeg_feats._base.amplitudes import amplitude_warnings
from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.notes import Note, at, of_kind
from torcheeg_feats.data import quality
from torcheeg_feats.data.subject import SubjectData, SubjectSource

from .dropped import DroppedTrials
from .rejection import RejectionResult, judge
from .rules import RowRules

_NO_BASELINES = (
    "the trials have no signal from before the stimulus, which a family with baseline=True needs. "
    "Read recordings with the option baseline=SECONDS, give arrays a `baseline`, or use features "
    "without that option."
)


class UnusableData(InputError):
    """A subject's files cannot be read, or hold no usable trial; the settings are not at fault."""


@dataclass(frozen=True)
class Screened:
    """The trials of a subject that are used, and an account of the rest."""

    data: SubjectData
    positions: list[int]  # of those trials among all that were read
    is_kept: list[np.ndarray | None]  # for each, which of its windows are used; None for all
    losses: DroppedTrials
    skipped: list[tuple[str, ...]]  # the unusable trials, as rows of a run's table of that name
    quality_warnings: list[Note]  # on flat or clipped channels, and on units

    def notes(self, source: SubjectSource) -> list[str]:
        """Say what is doubtful about the trials, and which were left out."""
        notes: list[str] = [*self.quality_warnings]
        for _, subject, trial, reason in self.skipped:
            notes += at(f"dropped {subject} trial {trial}", [of_kind("bad trial", f"{reason}.")])
        return notes + list(at(source.place, self.losses.notes()))


def _judge_trials(data: SubjectData, rules: RowRules, bad: dict[int, str]) -> list[RejectionResult]:
    results = []
    # An intact trial is judged only to count its windows, so one stands for all of its length.
    intact_by_length: dict[int, RejectionResult] = {}
    for row, damage in enumerate(data.damage or [None] * len(data.signals)):
        with located(f"trial {data.table['trial'].iloc[row]}"):
            if row in bad:
                result = RejectionResult(bad[row])
            elif rules.rejection is None and rules.windows is None:
                result = RejectionResult()
            elif rules.rejection or (damage and damage.spans):
                result = judge(data.signals[row], damage, rules)
            else:
                trial = data.signals[row]
                if trial.shape[-1] not in intact_by_length:
                    intact_by_length[trial.shape[-1]] = judge(trial, None, rules)
                result = intact_by_length[trial.shape[-1]]
        results.append(result)
    if rules.smooths_windows:
        _refuse_gaps(results, data)
    return results


def _refuse_gaps(results: list[RejectionResult], data: SubjectData) -> None:
    for trial, result in zip(data.table["trial"], results, strict=True):
        if result.cause and not result.drops_trial:
            raise InputError(
                f"trial {trial}: lds would spread a window that is left out ({result.cause}) over "
                "its neighbours. Leave out whole trials, with reject.per=trial or by cutting them "
                "with `duration`, or turn lds off."
            )


def screen(
    source: SubjectSource, rules: RowRules, *, rows: Sequence[int] | None = None
) -> Screened:
    """Read and check a subject. Long recordings stay in their files, and are read trial by trial.

    With `rows`, only the trials at those positions are taken.
    """
    ch_names, subject = rules.ch_names, source.subject
    try:
        data = source.read()
        if rows is not None:
            data = data.select(rows)
        if not rules.with_baselines:
            data = replace(data, baselines=None)
        data = data.held_if_small()
        problems = quality.find_problems(data, ch_names)
    except InputError as error:
        raise UnusableData(error) from None
    if rules.needs_baselines and data.baselines is None:
        raise InputError(f"{source.place}: {_NO_BASELINES}")
    if not rules.needs_baselines:
        problems = problems[problems["problem"] != quality.FLAT_BASELINE]
    # A trial that is flat throughout is what `reject.flat` asks to leave out.
    rejects_flat = rules.rejection is not None and rules.rejection.flat is not None
    serious = problems[problems["problem"] != "flat"] if rejects_flat else problems
    bad = quality.unusable_trials(serious, len(ch_names))
    skipped = [("", subject, str(data.table["trial"].iloc[row]), why) for row, why in bad.items()]
    with located(source.place):
        if bad and not rules.drop_bad_trials:
            _, _, trial, reason = skipped[0]
            raise InputError(
                f"trial {trial}: {reason} ({len(bad)} of {len(data.signals)} trials "
                "are bad). Repair them, or leave them out with data.bad_trials=drop in a run, "
                "--drop-bad for extract, or bad_trials='drop' for an EEGDataModule or EEGDataset. "
                "For predict, remove them from the data."
            )
        if len(bad) == len(data.signals):
            raise UnusableData(
                "no usable trial is left. Repair the recording, or leave this subject out."
            )
        results = _judge_trials(data, rules, bad)
    good = [row for row, result in enumerate(results) if not result.drops_trial]
    warnings = quality.describe_problems(problems[problems["row"].isin(good)], len(good))
    first = data.signals[good[0] if good else 0]
    warnings += amplitude_warnings(first, rules.sfreq, data.unit)
    return Screened(
        data.select(good),
        good,
        [results[row].is_kept for row in good],
        DroppedTrials.of(data, results, unusable=list(bad)),
        list(skipped),
        at(source.place, warnings),
    )


def screen_or_drop(
    source: SubjectSource, rules: RowRules, notes: list[str], *, rows: Sequence[int] | None = None
) -> Screened | None:
    """As `screen`, but add a note and return None for an unusable subject that may be dropped."""
    try:
        return screen(source, rules, rows=rows)
    except UnusableData as error:
        if not rules.drop_bad_trials:
            raise
        notes += at(f"dropped subject {source.subject}", [of_kind("unusable", str(error))])
        return None
