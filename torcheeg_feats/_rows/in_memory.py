"""Trials or their windows as one array in memory, checked as a run checks them."""

from collections.abc import Callable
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
    rows_by_trial: dict[int, np.ndarray] = {}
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
            rows_by_trial[position] = _rows_of_trial(trial, is_kept, rules)
    if not rows_by_trial:
        raise InputError("no trial is left.", *one_per_kind(notes))
    warn_of(*one_per_kind(notes), stacklevel=3)
    parts = list(rows_by_trial.values())
    if len({rows.shape[-1] for rows in parts}) > 1:
        raise InputError("the trials differ in length: give a `window` in seconds.")
    trial_of_row = np.repeat(list(rows_by_trial), [len(rows) for rows in parts])
    return SignalRows(np.concatenate(parts), trial_of_row, digests, onsets)
