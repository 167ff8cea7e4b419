"""Reading and checking one subject's trials, and computing their features."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats.data import quality
from torcheeg_feats.data.trials import SubjectData, SubjectSource
from torcheeg_feats.experiment.execution.cache import (
    NO_CACHE,
    Arrays,
    Cache,
    digest,
    extractor_key,
    signal_digest,
)
from torcheeg_feats.features import FeatureExtractor, SlidingWindows

from .averaging import LEFT_OUT, Averaging, averaged


class UnusableData(InputError):
    """A subject's files cannot be read, or hold no usable trial; the settings are not at fault."""


@dataclass(frozen=True)
class SubjectFeatures:
    """A subject's feature rows: one per trial, or one per window."""

    trials: pd.DataFrame
    values: np.ndarray
    trial_of_row: np.ndarray
    data_digest: str  # a digest of the signals and labels
    used: pd.DataFrame  # see `_trials_used`; empty unless the job lists its trials
    notes: tuple[str, ...] = ()  # what the reader cut or left out
    quality_warnings: tuple[str, ...] = ()  # on flat or clipped channels, and on units
    skipped: tuple[tuple[str, ...], ...] = ()
    seconds: tuple[float, float] = (0, 0)  # the shortest and the longest trial
    signals: np.ndarray | None = None  # per row, after preprocessing
    mean_codes: tuple[int, ...] = ()  # the class of each trial, if they are means
    onset: float | None = None


@dataclass(frozen=True)
class ExtractionJob:
    """All that a worker needs to compute one subject's features."""

    source: SubjectSource
    extractor: FeatureExtractor
    dtype: str = "float32"
    drop_bad_trials: bool = False
    cache: Cache = NO_CACHE
    averaging: Averaging | None = None
    keep_signals: bool = False
    list_trials: bool = False  # fill `used`, which takes a digest of every trial
    is_fitted: bool = False  # fitted families are ready, so compute their columns, not summaries
    onset: float | None = None  # for data that does not say where its stimulus lies


def _batches(data: SubjectData) -> list[list[int]]:
    """Group the rows of the trials by length, since only equal lengths can share a batch."""
    by_length: dict[Any, list[int]] = {}
    for row, trial in enumerate(data.signals):
        before = None if data.baselines is None else data.baselines[row].shape
        by_length.setdefault((trial.shape, before), []).append(row)
    return list(by_length.values())


def _compute_rows(data: SubjectData, job: ExtractionJob) -> Arrays:
    """Compute the stored values of every trial or window, and the trial that each row belongs to."""
    per_trial: dict[int, np.ndarray] = {}
    dtype, extract = job.dtype, job.extractor if job.is_fitted else job.extractor._summarise
    for rows in _batches(data):
        batch = data.select(rows)
        baseline = None if batch.baselines is None else np.asarray(batch.baselines, dtype)
        with located(f"trial {batch.table['trial'].iloc[0]}"), torch.no_grad():
            values = extract(np.asarray(batch.signals, dtype), baseline, data.onset).cpu().numpy()
        per_trial |= zip(rows, values.reshape(len(rows), -1, values.shape[-1]), strict=True)
    ordered = [per_trial[row] for row in range(len(per_trial))]
    trial_of_row = np.repeat(np.arange(len(ordered)), [len(part) for part in ordered])
    values = np.concatenate(ordered)
    if not np.isfinite(values).all():
        trial = data.table["trial"].iloc[trial_of_row[np.isfinite(values).all(1).argmin()]]
        raise InputError(
            f"trial {trial} gives features that are not finite in {dtype}. Check that the signals "
            "are in microvolts, or compute in float64 (dtype=float64)."
        )
    return {"values": values, "trial_of_row": trial_of_row}


def _preprocessed(data: SubjectData, extractor: FeatureExtractor) -> np.ndarray:
    """Return the preprocessed signal of each feature row, for a network."""
    parts = [
        extractor.preprocessed(torch.from_numpy(trial.astype(np.float32))).cpu().numpy()
        for trial in data.signals
    ]
    return concatenate_signals([part.reshape(-1, *part.shape[-2:]) for part in parts])


def concatenate_signals(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Join signals `(row, channel, time)` for a network."""
    if len({part.shape[-1] for part in parts}) > 1:
        raise InputError("a network needs trials of one length: set `window`, or crop them.")
    return np.concatenate(parts)


def _bad_rows(problems: pd.DataFrame, n_channels: int) -> dict[int, str]:
    """Map the row of each unusable trial to the reason: a non-finite value, or all channels flat."""
    flat = problems[problems["problem"] == "flat"].groupby("row").size()
    reasons = dict.fromkeys(flat.index[flat == n_channels], "every channel is flat")
    for row, found in problems[problems["problem"] == "not finite"].groupby("row"):
        reasons[row] = f"channel {found['channel'].iloc[0]} has a NaN or infinite value"
    return dict(sorted(reasons.items()))


def _trials_used(data: SubjectData, members: Sequence[Any]) -> pd.DataFrame:
    """List each trial in use with a digest of its signal, and the table row that it goes into."""
    rows = [(row, position) for row, positions in enumerate(members) for position in positions]
    used = data.table.iloc[[position for _, position in rows]][["subject", "trial"]]
    return used.assign(
        row=[row for row, _ in rows],
        signal=[signal_digest(data.signals[position]) for _, position in rows],
    )


def extract_subject(job: ExtractionJob, device: str) -> tuple[SubjectFeatures, bool]:
    """Read, check and extract one subject, and say whether the cache had its features."""
    try:
        data, subject = job.source.read(), job.source.subject
    except InputError as error:
        raise UnusableData(error) from None
    ch_names = job.extractor.settings()["ch_names"]
    shares_a_file = job.source.rows is not None and job.source.location != f"subject {subject}"
    where = job.source.location + (f", subject {subject}" if shares_a_file else "")
    with located(where):
        problems = quality.find_problems(data, ch_names)
        bad = _bad_rows(problems, len(ch_names))
        names = data.table["trial"].astype(str).tolist()
        skipped = [("", subject, names[row], why) for row, why in bad.items()]
        if bad and not job.drop_bad_trials:
            raise InputError(
                f"trial {skipped[0][2]}: {skipped[0][3]} ({len(bad)} of {len(data.signals)} "
                "trials are "
                "bad). Repair them, or leave them out with data.bad_trials=drop (--drop-bad)."
            )
        good = [row for row in range(len(data.signals)) if row not in bad]
        quality_warnings = quality.describe_problems(
            problems[problems["row"].isin(good)], len(good)
        )
        data = data.select(good)
        if data.onset is None:
            data = dataclasses.replace(data, onset=job.onset)
        members: list[Any] = [[row] for row in range(len(good))]
        mean_codes: tuple[int, ...] = ()
        if job.averaging is not None:
            members, codes = job.averaging.members(good), job.averaging.codes[good]
            surplus = set(np.flatnonzero(codes >= 0)).difference(*members)
            skipped += [
                (job.averaging.target, subject, names[good[i]], LEFT_OUT) for i in sorted(surplus)
            ]
            mean_codes = tuple(int(codes[rows[0]]) for rows in members)
        used = _trials_used(data, members if job.list_trials else [])
        if job.averaging is not None:
            data = averaged(data, members)
        if len(data.signals) == 0:
            raise UnusableData(
                "no usable trial is left. Repair the recording, or leave this subject out."
            )
        quality_warnings += quality.unit_warnings(data)

        signals = digest(
            list(data.signals), None if data.baselines is None else list(data.baselines)
        )
        extractor = job.extractor.to(device)
        arrays, was_cached = job.cache.get(
            "features",
            [signals, data.onset, extractor_key(extractor), job.dtype, extractor.compiled],
            lambda: _compute_rows(data, job),
        )
        kept = _preprocessed(data, extractor) if job.keep_signals else None
    lengths = [trial.shape[-1] / float(extractor.sfreq) for trial in data.signals]
    return SubjectFeatures(
        data.table,
        arrays["values"],
        arrays["trial_of_row"],
        digest(signals, data.table.to_csv()),
        used,
        data.notes,
        tuple(f"{where}: {text}" for text in quality_warnings),
        tuple(skipped),
        (min(lengths), max(lengths)),
        kept,
        mean_codes,
        data.onset,
    ), was_cached


def window_rows(features: SubjectFeatures, extractor: FeatureExtractor) -> pd.DataFrame:
    """Repeat the trial table's rows once per window, and add each window's number and start time."""
    rows = features.trials.iloc[features.trial_of_row].reset_index(drop=True)
    last = extractor.steps[-1] if extractor.steps else None
    if isinstance(last, SlidingWindows):
        if clash := {"window", "window_start"} & set(rows):
            raise InputError(
                f"the label '{clash.pop()}' has the name of an output column: rename it."
            )
        number = rows.groupby(features.trial_of_row).cumcount()
        rows.insert(3, "window", number)
        rows.insert(4, "window_start", number * last.frames.hop / last.sfreq)
    return rows
