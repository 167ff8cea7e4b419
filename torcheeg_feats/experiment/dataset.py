"""From a config to the feature rows of all its subjects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data import Trials, load, simulate
from ..data.labels import Classes
from ..errors import InputError, located
from ..features import FeatureExtractor
from .cache import Cache, digest
from .config import Config
from .extraction import ExtractionJob, UnusableData, extract_subject, same_length
from .progress import Reporter, raise_failures
from .samples import Layout, Samples
from .workers import Workers


@dataclass(frozen=True)
class Dataset:
    """The trial table of a run, and its feature rows."""

    table: pd.DataFrame
    samples: Samples
    content: str
    skipped: list[tuple[str, ...]]
    seconds: tuple[float, float]  # the shortest and the longest trial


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


def build_dataset(
    config: Config,
    trials: Trials,
    extractor: FeatureExtractor,
    average_by: Classes | None,
    cache: Cache,
    workers: Workers,
    reporter: Reporter,
    *,
    keep_signals: bool,
) -> Dataset:
    """Extract every subject. One that fails is named only after the others are done."""
    drop = config.data.bad_trials == "drop"
    jobs = [
        ExtractionJob(
            source,
            extractor,
            config.dtype,
            drop,
            cache,
            None
            if average_by is None
            else average_by.codes[trials.table["subject"] == source.subject],
            keep_signals,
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
    for subject in done:
        reporter.note(*subject.notes)
        skipped += subject.skipped

    table = pd.concat([subject.trials for subject in done], ignore_index=True)
    firsts = np.cumsum([0] + [len(subject.trials) for subject in done])
    samples = Samples(
        np.concatenate([subject.values for subject in done]),
        np.concatenate(
            [s.trial_of_row + first for s, first in zip(done, firsts[:-1], strict=True)]
        ),
        Layout.of(extractor),
        same_length([subject.signals for subject in done]) if keep_signals else None,
    )
    if config.normalize_subjects:
        samples = samples.normalized_within(pd.factorize(table["subject"])[0])
    seconds = min(s.seconds[0] for s in done), max(s.seconds[1] for s in done)
    if seconds[1] > 1.1 * seconds[0] and not any(
        step.name in ("crop", "windows") for step in extractor.steps
    ):
        reporter.note(
            f"trials last from {seconds[0]:g} to {seconds[1]:g} s. Counts and energies grow with "
            "the length, "
            "which can give a label away: set `window`, or crop the trials."
        )
    return Dataset(table, samples, digest([subject.content for subject in done]), skipped, seconds)
