"""Preparing arrays, `Trials` and MNE `Epochs` for a network's `predict`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located, warn_of
from torcheeg_feats._rows.in_memory import RowView, read_rows, rules_from_options
from torcheeg_feats._rows.limits import Rejection
from torcheeg_feats._rows.rejection import beyond_limits
from torcheeg_feats.data.lazy import Signals
from torcheeg_feats.data.subject import SubjectData, SubjectSource
from torcheeg_feats.data.trials import Trials
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.mne_input import holds_mne, mne_to_array
from torcheeg_feats.features.families.evoked import lost_onset_warnings
from torcheeg_feats.functional._runtime.signal import as_float_tensor

from .batches import without_image_axis

_MAX_LENGTH_RATIO = 1.1
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]*")


class Rows(NamedTuple):
    """The trials to predict, or their windows."""

    signals: Tensor  # (row, channel, time)
    n_per_trial: list[int]
    sfreq: float
    ch_names: Sequence[str]
    baselines: RowView | None

    def batches(self, batch_size: int) -> Iterator[dict[str, Tensor]]:
        """Yield the rows in their order."""
        for start in range(0, len(self.signals), batch_size):
            rows = slice(start, start + batch_size)
            batch = {"x": self.signals[rows]}
            if self.baselines is not None:
                batch["baseline"] = torch.from_numpy(self.baselines[rows])
            yield batch

    def mean_per_trial(self, outputs: Tensor) -> np.ndarray:
        """Average outputs `(row, ..., output)` over all the rows of each trial."""
        means = [part.flatten(0, -2).mean(0) for part in outputs.split(self.n_per_trial)]
        return torch.stack(means).numpy()


def _from_trials(trials: Trials, sfreq: float, ch_names: Sequence[str]) -> Trials:
    if not np.isclose(trials.sfreq, sfreq):
        raise InputError(
            f"the data is sampled at {trials.sfreq:g} Hz, but the model was built for {sfreq:g} Hz. "
            f"Read it with the option resample={sfreq:g}."
        )
    with located(f"the model needs the channels {listing(ch_names)}"):
        picks = electrodes.indices(ch_names, trials.ch_names)
    picked = trials._changed(lambda data: data.mapped(itemgetter(picks)))
    return replace(picked, ch_names=list(ch_names))


def _checked_array(x: Any, n_channels: int) -> np.ndarray:
    x = without_image_axis(as_float_tensor(x))
    if x.ndim != 3 or x.shape[1] != n_channels or len(x) == 0:
        raise InputError(
            f"the signals must be (trial, {n_channels} channels, time), not {tuple(x.shape)}."
        )
    return x.detach().cpu().numpy()


def _from_array(x: Any, baseline: Any, sfreq: float, ch_names: Sequence[str]) -> Trials:
    onset = None
    signals: Signals
    if isinstance(x, list | tuple) and x and not holds_mne(x):  # they may differ in length
        signals = [_checked_array(as_float_tensor(trial)[None], len(ch_names))[0] for trial in x]
    else:
        with located(f"the model needs the channels {listing(ch_names)} at {sfreq:g} Hz"):
            x, onset = mne_to_array(x, sfreq, ch_names)
        signals = _checked_array(x, len(ch_names))
    if baseline is not None:
        with located("baseline"):
            baseline = _checked_array(mne_to_array(baseline, sfreq, ch_names)[0], len(ch_names))
        if len(baseline) != len(signals):
            raise InputError(f"give one baseline for each of the {len(signals)} trials.")
    data = SubjectData(signals, pd.DataFrame(), baseline, onset=onset)
    return Trials((SubjectSource("1", "the signals", lambda: data),), sfreq, list(ch_names))


def rows_to_predict(
    data: Any,
    baseline: Any,
    extractor: FeatureExtractor,
    window: float | None,
    overlap: float,
    *,
    with_baselines: bool,
) -> Rows:
    """Take the extractor's channels from the data, check them, and cut them into windows if asked."""
    sfreq = float(extractor.sfreq)
    ch_names = extractor.settings()["ch_names"]
    if baseline is not None and (isinstance(data, Trials) or not with_baselines):
        raise InputError(
            "baseline is for arrays or Epochs, and a family with that option. Leave it out here."
        )
    if isinstance(data, Trials):
        trials = _from_trials(data, sfreq, ch_names)
    else:
        trials = _from_array(data, baseline, sfreq, ch_names)
    # Every trial must get a prediction, so artefacts are warned of and not left out.
    rules = rules_from_options(
        trials, window=window, overlap=overlap, reject=None, bad_trials="stop"
    )
    rules = rules.for_baselines(with_baselines)
    n_trials = len(trials.table)
    rows = read_rows(trials, np.ones(n_trials, bool), rules)
    warn_of(*lost_onset_warnings(extractor, rows.onsets))

    n_per_trial = np.bincount(rows.trial_of_row, minlength=n_trials)
    if not n_per_trial.all():
        raise InputError(
            f"the trial at position {n_per_trial.argmin()}: every window holds a break or bad "
            "span. Give a shorter window."
        )
    order = np.argsort(rows.trial_of_row, kind="stable")
    baselines = None if rows.baselines is None else RowView(rows.baselines, order)
    signals = torch.from_numpy(rows.signals[order])
    return Rows(signals, n_per_trial.tolist(), sfreq, ch_names, baselines)


def _length_warnings(rows: Rows, training_n_times: float | None) -> list[str]:
    n_times = rows.signals.shape[-1]
    if training_n_times is None:
        return []
    if max(n_times, training_n_times) <= _MAX_LENGTH_RATIO * min(n_times, training_n_times):
        return []
    trained_seconds = training_n_times / rows.sfreq
    return [
        f"these signals last {n_times / rows.sfreq:g} s, but the model was trained on "
        f"{trained_seconds:g} s. Counts and energies grow with the length: give "
        f"window={trained_seconds:g}."
    ]


def _artefact_warnings(rows: Rows, peak_to_peak: float | None, flat: float | None) -> list[str]:
    limits = Rejection.model_construct(peak_to_peak=peak_to_peak, flat=flat)
    is_beyond, _ = beyond_limits(rows.signals, rows.ch_names, limits)
    parts = torch.from_numpy(is_beyond).split(rows.n_per_trial)
    positions = [position for position, part in enumerate(parts) if part.any()]
    if not positions:
        return []
    return [
        f"the trial at position {listing(positions, most=8)} is beyond the limits that `reject` set "
        "in training. The model has seen no such artefact, so do not trust that prediction."
    ]


def mismatch_warnings(rows: Rows, training_rows: Mapping[str, float | None]) -> list[str]:
    """Warn of rows that are unlike those in training: in their length, or by an artefact."""
    return [
        *_length_warnings(rows, training_rows.get("n_times")),
        *_artefact_warnings(rows, training_rows.get("peak_to_peak"), training_rows.get("flat")),
    ]


def class_values(names: Sequence[str]) -> np.ndarray:
    """The class names as an array, of integers if they are all whole numbers."""
    if all(_WHOLE_NUMBER.fullmatch(name) for name in names):
        return np.array([int(name) for name in names])
    return np.array(names)


@contextmanager
def evaluating(model: nn.Module) -> Iterator[None]:
    """Turn off dropout and gradients. Afterwards, each module has the mode that it had before."""
    modes = {module: module.training for module in model.modules()}  # the user may freeze some
    model.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for module, mode in modes.items():
            module.training = mode
