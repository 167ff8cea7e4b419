"""Extracting every subject of a study, and concatenating their features."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats._rows.screening import UnusableData
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.execution.digests import digest
from torcheeg_feats.experiment.execution.executor import Executor, raise_failures
from torcheeg_feats.experiment.execution.memory import require_memory
from torcheeg_feats.experiment.feature_rows import FeatureRows, StoredColumns
from torcheeg_feats.experiment.planning.outline import read_outline
from torcheeg_feats.experiment.planning.plan import StudyPlan
from torcheeg_feats.experiment.planning.targets import Targets, study_targets
from torcheeg_feats.experiment.splitting.groups import Groups
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features.families.evoked import lost_onset_warnings

from .averaging import Averaging, plan_averaging
from .job import ExtractionJob
from .losses import class_warnings, loss_table
from .one_subject import (
    AllRejected,
    SubjectFeatures,
    concatenate_signals,
    extract_subject,
)


@dataclass(frozen=True)
class RunFeatures:
    """The trial table of a run, and its feature rows."""

    table: pd.DataFrame
    feature_rows: FeatureRows
    data_digest: str
    skipped: list[tuple[str, ...]]
    seconds: tuple[float, float]  # the shortest and the longest trial
    # The trials whose signal is also another's: subject, trial, their `row` in the table, and a
    # digest of the `signal`.
    copies: pd.DataFrame
    mean_codes: np.ndarray  # the class of each trial, if they are means
    onset: float | None = None  # the seconds before the stimulus, where all subjects agree on them
    rejected: pd.DataFrame = field(default_factory=pd.DataFrame)  # see `loss_table`
    lengths: np.ndarray | None = None  # of each trial, where the features see unequal ones


def _copy_warnings(copies: pd.DataFrame) -> list[str]:
    if copies.empty:
        return []
    names = "subject " + copies["subject"] + " trial " + copies["trial"].astype(str)
    equal = names.groupby(copies["signal"].to_numpy(), sort=False).agg(" = ".join)
    return [
        f"{len(copies)} trials of subject {listing(copies['subject'].unique(), most=8)} have "
        f"identical signals: {listing(equal, most=3)}. Check that no recording is listed twice."
    ]


def _count_warnings(used: pd.DataFrame, mean_codes: np.ndarray) -> list[str]:
    """Warn if one class's means hold more trials than another's, and so are less noisy."""
    if not len(mean_codes):
        return []
    counts = used.groupby("row").size().groupby(mean_codes).mean()
    if counts.max() <= 1.1 * counts.min():
        return []
    return [
        f"the means of one class hold {counts.max():.1f} trials on average, and those of another "
        f"{counts.min():.1f}, which can give the class away. Leave out the subjects that lack a "
        "class, or turn average_trials off."
    ]


def _length_warnings(seconds: tuple[float, float], extractor: FeatureExtractor) -> list[str]:
    if seconds[1] <= 1.1 * seconds[0] or any(
        s.name in ("crop", "windows") for s in extractor.steps
    ):
        return []
    return [
        f"trials last from {seconds[0]:g} to {seconds[1]:g} s. Counts and energies grow with "
        "the length, which can give a label away: set `window`, or crop the trials."
    ]


class _MemoryWatch:
    """Stops the extraction as soon as it is clear that the features of all subjects will not fit."""

    def __init__(self, n_subjects: int) -> None:
        self._n_subjects = n_subjects
        self._sizes: list[int] = []

    def __call__(self, result: SubjectFeatures | InputError) -> None:
        if isinstance(result, InputError):
            self._n_subjects -= 1
            return
        self._sizes.append(
            result.values.nbytes + (0 if result.signals is None else result.signals.nbytes)
        )
        to_come = min(self._sizes) * (self._n_subjects - len(self._sizes))
        # The subjects' tables are then joined, which holds them all twice.
        require_memory(sum(self._sizes) + 2 * to_come, "the table of features")


def _extract_each(
    plan: StudyPlan, averaging: Mapping[str, Averaging], executor: Executor
) -> tuple[list[SubjectFeatures], list[tuple[str, ...]], pd.DataFrame]:
    """Extract every subject, and list what was left out. A failure waits for the other subjects."""
    drop, reporter = plan.config.data.bad_trials == "drop", executor.reporter
    jobs = [
        ExtractionJob(
            source,
            plan.extractor,
            plan.config.dtype,
            drop,
            executor.cache,
            averaging.get(source.subject),
            plan.needs_signals,
            list_trials=True,
            rejection=plan.config.reject,
        )
        for source in plan.trials.sources
    ]
    results = executor.map("Features", extract_subject, jobs, watch=_MemoryWatch(len(jobs)))
    skipped: list[tuple[str, ...]] = [
        ("", job.source.subject, "", str(result))
        for job, result in zip(jobs, results, strict=True)
        if isinstance(result, UnusableData)
    ]
    done = [result for result in results if not isinstance(result, InputError)]
    n_forgiven = len(skipped) if drop else sum(isinstance(r, AllRejected) for r in results)
    if not (done and len(done) + n_forgiven == len(results)):
        raise_failures(results, "subjects")
    reader_notes = [note for subject in done for note in subject.notes]
    quality_notes = [note for subject in done for note in subject.quality_warnings]
    reporter.warn(*reporter.summarised(reader_notes), last=True)
    reporter.note(*reporter.summarised(quality_notes))
    skipped += [row for subject in done for row in subject.skipped]

    losses = [
        r.losses for r in results if isinstance(r, SubjectFeatures | AllRejected) and r.losses
    ]
    if plan.config.reject is None and not any(dropped.counts["cause"].any() for dropped in losses):
        return done, skipped, pd.DataFrame()
    rejected = loss_table(
        losses, partial(study_targets, plan.config, midpoints=plan.trials.midpoints)
    )
    reporter.warn(*class_warnings(rejected))
    return done, skipped, rejected


def _extract_all(
    plan: StudyPlan, averaging: Mapping[str, Averaging], executor: Executor
) -> RunFeatures:
    """Concatenate the subjects' features, and warn of what could give a label away."""
    extractor, reporter = plan.extractor, executor.reporter
    done, skipped, rejected = _extract_each(plan, averaging, executor)
    table = pd.concat([subject.trials for subject in done], ignore_index=True)
    with_first_trial = list(zip(done, np.cumsum([0] + [len(s.trials) for s in done]), strict=False))
    signals = [subject.signals for subject in done if subject.signals is not None]
    feature_rows = FeatureRows(
        np.concatenate([subject.values for subject in done]),
        np.concatenate([s.trial_of_row + first for s, first in with_first_trial]),
        StoredColumns.of(extractor),
        concatenate_signals(signals) if signals else None,
    )
    for step in plan.group_steps:
        feature_rows = step.apply(feature_rows, getattr(Groups.of(table), step.group))
    seconds = min(s.seconds[0] for s in done), max(s.seconds[1] for s in done)
    used = pd.concat([s.used.assign(row=s.used["row"] + first) for s, first in with_first_trial])
    copies = used[used["signal"].duplicated(keep=False)]
    mean_codes = np.array([code for subject in done for code in subject.mean_codes], int)
    onsets = {subject.onset for subject in done}
    reporter.warn(*(unequal := _length_warnings(seconds, extractor)))
    lengths = used.groupby("row")["n_times"].min().to_numpy() if unequal else None
    reporter.warn(*_copy_warnings(copies), *_count_warnings(used, mean_codes))
    if plan.needs_signals:
        reporter.warn(*lost_onset_warnings(extractor, onsets))
    data_digest = digest([subject.data_digest for subject in done])
    onset = onsets.pop() if len(onsets) == 1 else None
    return RunFeatures(
        table,
        feature_rows,
        data_digest,
        skipped,
        seconds,
        copies,
        mean_codes,
        onset,
        rejected,
        lengths,
    )


def extract_features(plan: StudyPlan, executor: Executor) -> list[tuple[RunFeatures, Targets]]:
    """Compute the features of all subjects, and pair them with the targets that they serve.

    There is one pair for all targets. With `average_trials`, each target has its own means of
    trials, and so a pair of its own.
    """
    config, midpoints = plan.config, plan.trials.midpoints
    if not plan.config.average_trials:
        features = _extract_all(plan, {}, executor)
        return [(features, study_targets(config, features.table, midpoints))]
    table = read_outline(plan.trials).table
    targets, pairs = study_targets(config, table, midpoints), []
    for name, classes in targets.classes.items():
        features = _extract_all(
            plan, plan_averaging(name, classes.codes, table["subject"]), executor
        )
        of_means = {name: Classes(classes.names, features.mean_codes)}
        pairs.append((features, replace(targets, classes=of_means)))
    return pairs
