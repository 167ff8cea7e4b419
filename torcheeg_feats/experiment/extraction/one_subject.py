"""Computing the features of one subject's trials."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.notes import at
from torcheeg_feats._rows.dropped import DroppedTrials
from torcheeg_feats._rows.screening import Screened, UnusableData, screen
from torcheeg_feats.data.subject import SubjectData
from torcheeg_feats.experiment.execution.digests import digest, signal_digest
from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features.preprocessing import windows_of

from .averaging import LEFT_OUT, averaged
from .job import ExtractionJob


class AllRejected(UnusableData):
    """Artefacts or breaks leave nothing of a subject."""

    losses: DroppedTrials


@dataclass(frozen=True)
class SubjectFeatures:
    """A subject's feature rows: one per trial, or one per window."""

    trials: pd.DataFrame
    values: np.ndarray
    trial_of_row: np.ndarray
    window_of_row: np.ndarray  # counted with the windows that were left out
    data_digest: str = ""  # a digest of the signals and labels
    used: pd.DataFrame = field(default_factory=pd.DataFrame)  # see `_trials_used`
    notes: tuple[str, ...] = ()  # what the reader cut or left out
    quality_warnings: tuple[str, ...] = ()  # on flat or clipped channels, and on units
    skipped: tuple[tuple[str, ...], ...] = ()
    seconds: tuple[float, float] = (0, 0)  # the shortest and the longest trial
    signals: np.ndarray | None = None  # per row, after preprocessing
    mean_codes: tuple[int, ...] = ()  # the class of each trial, if they are means
    onset: float | None = None
    losses: DroppedTrials | None = None
    rows: Sequence[int] | None = None  # see `SubjectData`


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
    for positions, piece in data.pieces():
        for rows in _batches(piece):
            batch = piece.select(rows)
            baseline = None
            if batch.baselines is not None and job.extractor._reads_baseline:
                baseline = np.asarray(batch.baselines, dtype)
            with located(f"trial {batch.table['trial'].iloc[0]}"), torch.no_grad():
                values = (
                    extract(np.asarray(batch.signals, dtype), baseline, data.onset).cpu().numpy()
                )
            parts = values.reshape(len(rows), -1, values.shape[-1])
            per_trial |= zip((positions[row] for row in rows), parts, strict=True)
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


def _trials_used(data: SubjectData, members: Sequence[Any]) -> pd.DataFrame:
    """List each trial in use with a digest of its signal, and the table row that it goes into."""
    rows = [(row, position) for row, positions in enumerate(members) for position in positions]
    used = data.table.iloc[[position for _, position in rows]][["subject", "trial"]]
    trials = (data.signals[position] for _, position in rows)
    described = [(signal_digest(trial), trial.shape[-1]) for trial in trials]
    return used.assign(
        row=[row for row, _ in rows],
        signal=[name for name, _ in described],
        n_times=[n_times for _, n_times in described],
    )


def _kept_rows(
    data: SubjectData, arrays: Arrays, is_kept: Sequence[np.ndarray | None]
) -> tuple[SubjectFeatures, Any]:
    """Take the rows of the windows that are used. Also return their index among all rows."""
    trial_of_row = arrays["trial_of_row"]
    window_of_row = np.arange(len(trial_of_row)) - np.searchsorted(trial_of_row, trial_of_row)
    kept: Any = slice(None)
    if any(mask is not None and not mask.all() for mask in is_kept):
        counts = zip(is_kept, np.bincount(trial_of_row), strict=True)
        kept = np.concatenate([np.ones(n, bool) if mask is None else mask for mask, n in counts])
    return SubjectFeatures(
        data.table, arrays["values"][kept], trial_of_row[kept], window_of_row[kept]
    ), kept


def extract_pieces(
    screened: Screened, job: ExtractionJob, device: str
) -> Iterator[SubjectFeatures]:
    """Compute a subject's features a few trials at a time, so that neither need fit in memory."""
    if not screened.positions:
        return
    job.extractor.to(device)
    for rows, piece in screened.data.pieces():
        with located(job.source.place):
            arrays = _compute_rows(piece, job)
        yield _kept_rows(piece, arrays, screened.is_kept[rows.start : rows.stop])[0]


def _signals_digest(data: SubjectData) -> str:
    parts = (data.signals, data.baselines)
    return digest(*(list(part) if isinstance(part, np.ndarray) else part for part in parts))


def extract_subject(job: ExtractionJob, device: str) -> tuple[SubjectFeatures, bool]:
    """Read, check and extract one subject, and say whether the cache had its features."""
    screened = screen(job.source, job.rules)
    data = screened.data
    good = screened.positions
    skipped = screened.skipped
    notes = (*data.notes, *at(job.source.place, screened.losses.notes()))
    if not good:
        error = AllRejected(
            " ".join([notes[-1], "Nothing of this subject is left.", *screened.quality_warnings])
        )
        error.losses = screened.losses
        raise error
    with located(job.source.place):
        if data.onset is None:
            data = dataclasses.replace(data, onset=job.onset)
        data = dataclasses.replace(data, notes=notes)
        members: list[Any] = [[row] for row in range(len(good))]
        mean_codes: tuple[int, ...] = ()
        if job.averaging is not None:
            members, codes = job.averaging.members(good), job.averaging.codes[good]
            surplus = sorted(set(np.flatnonzero(codes >= 0)).difference(*members))
            names = data.table["trial"].astype(str)[surplus]
            skipped += [
                (job.averaging.target, job.source.subject, name, LEFT_OUT) for name in names
            ]
            mean_codes = tuple(int(codes[rows[0]]) for rows in members)
        used = _trials_used(data, members if job.list_trials else [])
        if job.averaging is not None:
            data = averaged(data, members)
        if len(data.signals) == 0:
            raise UnusableData(
                "no usable trial is left. Repair the recording, or leave this subject out."
            )

        signals, extractor = _signals_digest(data), job.extractor.to(device)
        arrays, was_cached = job.cache.get(
            "features",
            [signals, data.onset, extractor, job.dtype, extractor.compiled],
            lambda _: _compute_rows(data, job),
        )
        features, kept = _kept_rows(data, arrays, screened.is_kept)
        preprocessed = _preprocessed(data, extractor)[kept] if job.keep_signals else None
    lengths = [trial.shape[-1] / float(extractor.sfreq) for trial in data.signals]
    identity: list[Any] = [signals, data.table.to_csv()]
    if isinstance(kept, np.ndarray):
        identity.append(kept)
    return dataclasses.replace(
        features,
        data_digest=digest(*identity),
        used=used,
        notes=data.notes,
        quality_warnings=tuple(screened.quality_warnings),
        skipped=tuple(skipped),
        seconds=(min(lengths), max(lengths)),
        signals=preprocessed,
        mean_codes=mean_codes,
        onset=data.onset,
        losses=screened.losses,
        rows=data.rows,
    ), was_cached


def window_rows(features: SubjectFeatures, extractor: FeatureExtractor) -> pd.DataFrame:
    """Repeat the trial table's rows once per window, and add each window's number and start time."""
    rows = features.trials.iloc[features.trial_of_row].reset_index(drop=True)
    if windows := windows_of(extractor.steps):
        if clash := {"window", "window_start"} & set(rows):
            raise InputError(
                f"the label '{clash.pop()}' has the name of an output column: rename it."
            )
        rows.insert(3, "window", features.window_of_row)
        rows.insert(4, "window_start", features.window_of_row * windows.frames.hop / windows.sfreq)
    return rows
