"""Trials or their windows as one array in memory, checked as a run checks them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from torcheeg_feats._base.errors import InputError, check_choices, located, warn_of
from torcheeg_feats._base.notes import one_per_kind
from torcheeg_feats._base.sections import validated
from torcheeg_feats.data import Trials
from torcheeg_feats.features.preprocessing import optional_windows

from .limits import Rejection
from .rules import RowRules
from .screening import screen_or_drop


class SignalRows(NamedTuple):
    """Trials or their windows in memory."""

    signals: np.ndarray  # (row, channel, time)
    trial_of_row: np.ndarray  # a position in the trial table
    digests: np.ndarray  # of each trial's signal, if they were asked for
    onsets: set[float | None]
    baselines: "RowView | None"  # each row's trial's, if the rules ask for them


@dataclass(frozen=True)
class RowView:
    """Some rows of a large array, which are copied only as they are asked for."""

    array: Any
    rows: np.ndarray

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.array[self.rows[index]]


class _GrowingArray:
    """Rows that are appended in place, so that memory never holds them twice."""

    def __init__(self, if_unequal: str) -> None:
        self.array = np.empty(0, np.float32)
        self._if_unequal = if_unequal

    def append(self, rows: np.ndarray) -> None:
        n_rows = len(self.array)
        if n_rows and rows.shape[1:] != self.array.shape[1:]:
            raise InputError(self._if_unequal)
        self.array.resize((n_rows + len(rows), *rows.shape[1:]), refcheck=False)
        self.array[n_rows:] = rows


def rules_from_options(
    trials: Trials, *, window: float | None, overlap: float, reject: Any, bad_trials: str
) -> RowRules:
    """Check the options that a data set and a data module share."""
    check_choices("bad_trials", [bad_trials], ["stop", "drop"])
    with located("reject"):
        rejection = None if reject is None else validated(Rejection, reject)
    windows = optional_windows(trials.sfreq, trials.ch_names, window, overlap)
    rules = RowRules(
        sfreq=trials.sfreq,
        ch_names=trials.ch_names,
        steps=[] if windows is None else [windows],
        rejection=rejection,
        drop_bad_trials=bad_trials == "drop",
    )
    rules.check()
    return rules


def _rows_of_trial(trial: np.ndarray, is_kept: np.ndarray | None, rules: RowRules) -> np.ndarray:
    signal = trial.astype(np.float32)
    if rules.windows is None:
        return signal[None]
    windows = rules.windows(signal).numpy()
    return windows if is_kept is None else windows[is_kept]


def read_rows(
    trials: Trials,
    is_wanted: np.ndarray,
    rules: RowRules,
    *,
    digest_of: Callable[[np.ndarray], str] | None = None,
) -> SignalRows:
    """Read some trials, whole or as windows, and warn of all that is left out."""
    if not is_wanted.any():
        raise InputError("none of these trials has a label: choose other subjects.")
    signals = _GrowingArray("the trials differ in length: give a `window` in seconds.")
    baselines = _GrowingArray("the baselines differ in length: read them with baseline=SECONDS.")
    n_rows_by_trial: dict[int, int] = {}
    digests = np.full(len(is_wanted), "", object)
    onsets: set[float | None] = set()
    notes: list[str] = []
    for source in trials.sources:
        positions = np.flatnonzero(trials.table["subject"] == source.subject)
        wanted = np.flatnonzero(is_wanted[positions])
        if len(wanted) == 0:
            continue
        screened = screen_or_drop(source, rules, notes, rows=wanted.tolist())
        if screened is None:
            continue
        notes += screened.notes(source)
        onsets.add(screened.data.onset)
        used = positions[wanted][screened.positions].tolist()
        for position, trial, is_kept in zip(
            used, screened.data.signals, screened.is_kept, strict=True
        ):
            if digest_of is not None:
                digests[position] = digest_of(trial)
            rows = _rows_of_trial(trial, is_kept, rules)
            signals.append(rows)
            n_rows_by_trial[position] = len(rows)
        if screened.data.baselines is not None:
            for baseline in screened.data.baselines:
                baselines.append(baseline[None])
    if not n_rows_by_trial:
        raise InputError("no trial is left.", *one_per_kind(notes))
    warn_of(*one_per_kind(notes), stacklevel=3)
    n_rows = list(n_rows_by_trial.values())
    trial_of_row = np.repeat(list(n_rows_by_trial), n_rows)
    baseline_of_row = None
    if rules.with_baselines:
        baseline_of_row = RowView(baselines.array, np.repeat(np.arange(len(n_rows)), n_rows))
    return SignalRows(signals.array, trial_of_row, digests, onsets, baseline_of_row)
