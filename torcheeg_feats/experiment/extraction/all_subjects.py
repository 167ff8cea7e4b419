"""From a config to the feature rows of all its subjects."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats.data import Trials, load, simulate
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.experiment.execution.cache import Cache, digest
from torcheeg_feats.experiment.execution.progress import raise_failures
from torcheeg_feats.experiment.execution.reporter import Reporter
from torcheeg_feats.experiment.execution.workers import Workers
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features.families.temporal import lost_onset_warnings

from .averaging import Averaging
from .feature_rows import FeatureRows, StoredColumns
from .one_subject import (
    ExtractionJob,
    SubjectFeatures,
    UnusableData,
    concatenate_signals,
    extract_subject,
)


@dataclass(frozen=True)
class RunFeatures:
    """The trial table of a run, and its feature rows."""

    table: pd.DataFrame
    feature_rows: FeatureRows
    content: str
    skipped: list[tuple[str, ...]]
    seconds: tuple[float, float]  # the shortest and the longest trial
    # The trials whose signal is also another's: subject, trial, their `row` in the table, and a
    # digest of the `signal`.
    copies: pd.DataFrame
    mean_codes: np.ndarray  # the class of each trial, if they are means
    onset: float | None = None  # the seconds before the stimulus, where all subjects agree on them


def open_trials(config: Config, given: Trials | None) -> Trials:
    """The trials given, those at the config's path, or else simulated ones."""
    data = config.data
    if given is not None:
        trials = given
    elif data.path is not None:
        trials = load(data.path, **data.options)
    else:
        trials = simulate(**{"seed": config.seed} | data.simulate)
    with located("data.subjects"):
        return trials if data.subjects is None else trials.select(data.subjects)


def build_extractor(config: Config, trials: Trials) -> FeatureExtractor:
    """The config's extractor for these trials."""
    windows = [{"windows": {"seconds": config.window, "overlap": config.window_overlap}}]
    return FeatureExtractor(
        config.features,
        sfreq=trials.sfreq,
        ch_names=trials.ch_names,
        preprocess=[*config.preprocess, *(windows if config.window else [])],
        compiled=config.compiled,
    )


def readable_table(trials: Trials) -> pd.DataFrame:
    """The trial table of the subjects that can be read. Extraction tells of the others."""
    tables, failure = [], None
    for source in trials.sources:
        try:
            tables.append(source.read().table)
        except InputError as error:
            failure = error
    if failure and not tables:
        raise failure
    return pd.concat(tables, ignore_index=True)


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
    """Subjects that lack a class can leave the means of one class larger than another's."""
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


def extract_subjects(
    config: Config,
    trials: Trials,
    extractor: FeatureExtractor,
    averaging: Mapping[str, Averaging],
    cache: Cache,
    workers: Workers,
    reporter: Reporter,
    *,
    keep_signals: bool,
) -> RunFeatures:
    """Extract every subject. One that fails is named only after the others are done."""
    drop = config.data.bad_trials == "drop"
    jobs = [
        ExtractionJob(
            source,
            extractor,
            config.dtype,
            drop,
            cache,
            averaging.get(source.subject),
            keep_signals,
            list_trials=True,
        )
        for source in trials.sources
    ]
    results = reporter.map("Features", workers, extract_subject, jobs)
    skipped: list[tuple[str, ...]] = [
        ("", job.source.subject, "", str(result))
        for job, result in zip(jobs, results, strict=True)
        if isinstance(result, UnusableData)
    ]
    done = [result for result in results if not isinstance(result, InputError)]
    if not (drop and done and len(done) + len(skipped) == len(results)):
        raise_failures(results, "subjects")
    for job, subject in zip(jobs, results, strict=True):
        if isinstance(subject, SubjectFeatures):
            where = job.source.location
            reporter.warn(
                *(note.removeprefix(f"{where}: ") for note in subject.notes), about=where, last=True
            )
            reporter.note(*subject.quality_warnings)
            skipped += subject.skipped

    table = pd.concat([subject.trials for subject in done], ignore_index=True)
    firsts = np.cumsum([0] + [len(subject.trials) for subject in done])
    feature_rows = FeatureRows(
        np.concatenate([subject.values for subject in done]),
        np.concatenate(
            [s.trial_of_row + first for s, first in zip(done, firsts[:-1], strict=True)]
        ),
        StoredColumns.of(extractor),
        concatenate_signals([subject.signals for subject in done]) if keep_signals else None,
    )
    if config.normalize_subjects:
        feature_rows = feature_rows.normalized_within(pd.factorize(table["subject"])[0])
    seconds = min(s.seconds[0] for s in done), max(s.seconds[1] for s in done)
    if seconds[1] > 1.1 * seconds[0] and not any(
        step.name in ("crop", "windows") for step in extractor.steps
    ):
        reporter.warn(
            f"trials last from {seconds[0]:g} to {seconds[1]:g} s. Counts and energies grow with "
            "the length, "
            "which can give a label away: set `window`, or crop the trials."
        )
    used = pd.concat(
        [s.used.assign(row=s.used["row"] + first) for s, first in zip(done, firsts, strict=False)]
    )
    copies = used[used["signal"].duplicated(keep=False)]
    mean_codes = np.array([code for subject in done for code in subject.mean_codes], int)
    reporter.warn(*_copy_warnings(copies), *_count_warnings(used, mean_codes))
    content = digest([subject.content for subject in done])
    onsets = {subject.onset for subject in done}
    if keep_signals:
        reporter.warn(*lost_onset_warnings(extractor, onsets))
    onset = onsets.pop() if len(onsets) == 1 else None
    return RunFeatures(table, feature_rows, content, skipped, seconds, copies, mean_codes, onset)
