"""Preparing arrays, `Trials` and MNE `Epochs` for a network's `predict`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from torcheeg_feats import electrodes
from torcheeg_feats._base.amplitudes import amplitude_warnings
from torcheeg_feats._base.errors import InputError, listing, located, warn_of
from torcheeg_feats._base.notes import one_per_kind
from torcheeg_feats.data import quality
from torcheeg_feats.data.subject import Damage, SubjectData, file_order
from torcheeg_feats.data.trials import Trials
from torcheeg_feats.features import FeatureExtractor, SlidingWindows
from torcheeg_feats.features._core.mne_input import holds_mne, mne_to_array
from torcheeg_feats.features.families.evoked import lost_onset_warnings
from torcheeg_feats.features.preprocessing import optional_windows
from torcheeg_feats.functional._runtime.signal import as_float_tensor

from .batches import without_image_axis

_MAX_LENGTH_RATIO = 1.1
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]*")


class _Trial(NamedTuple):
    signal: Tensor
    onset: float | None
    damage: Damage | None = None


class Rows(NamedTuple):
    """The trials to predict, or their windows."""

    signals: Tensor  # (row, channel, time)
    n_per_trial: list[int]
    sfreq: float

    def mean_per_trial(self, outputs: Tensor) -> np.ndarray:
        """Average outputs `(row, ..., output)` over all the rows of each trial."""
        means = [part.flatten(0, -2).mean(0) for part in outputs.split(self.n_per_trial)]
        return torch.stack(means).numpy()


def _from_trials(trials: Trials, sfreq: float, ch_names: Sequence[str]) -> list[_Trial]:
    if not np.isclose(trials.sfreq, sfreq):
        raise InputError(
            f"the data is sampled at {trials.sfreq:g} Hz, but the model was built for {sfreq:g} Hz. "
            f"Read it with the option resample={sfreq:g}."
        )
    with located(f"the model needs the channels {listing(ch_names)}"):
        picks = electrodes.indices(ch_names, trials.ch_names)
    gathered, positions = [], []
    notes: list[str] = []
    for source in trials.sources:
        data = source.read()
        positions.append(data.rows)
        notes += data.notes
        damages = data.damage or [None] * len(data.signals)
        for signal, damage in zip(data.signals, damages, strict=True):
            gathered.append(_Trial(as_float_tensor(signal[picks]), data.onset, damage))
    warn_of(*one_per_kind(notes))
    return [gathered[row] for row in np.arange(len(gathered))[file_order(positions)]]


def _from_array(x: Any, sfreq: float, ch_names: Sequence[str]) -> list[_Trial]:
    if isinstance(x, list | tuple) and x and not holds_mne(x):  # they may differ in length
        arrays = (as_float_tensor(signal)[None] for signal in x)
        return [_from_array(array, sfreq, ch_names)[0] for array in arrays]
    with located(f"the model needs the channels {listing(ch_names)} at {sfreq:g} Hz"):
        x, onset = mne_to_array(x, sfreq, ch_names)
    x = without_image_axis(as_float_tensor(x))
    if x.ndim != 3 or x.shape[1] != len(ch_names) or len(x) == 0:
        raise InputError(
            f"the signals must be (trial, {len(ch_names)} channels, time), not {tuple(x.shape)}."
        )
    return [_Trial(signal, onset) for signal in x.detach()]


def _check_quality(trials: Sequence[_Trial], sfreq: float, ch_names: Sequence[str]) -> None:
    """Refuse and warn of the same trials as a run does."""
    signals = [trial.signal.cpu().float().numpy() for trial in trials]
    table = pd.DataFrame({"trial": range(len(trials))})
    problems = quality.find_problems(SubjectData(signals, table), ch_names)
    for position, reason in quality.unusable_trials(problems, len(ch_names)).items():
        raise InputError(f"trial {position}: {reason}. Repair it, or leave it out.")
    warn_of(*quality.describe_problems(problems, len(trials)))
    warn_of(*amplitude_warnings(signals[0], sfreq, None))


def _rows_of_trial(trial: _Trial, windows: SlidingWindows | None) -> Tensor:
    if windows is None:
        return trial.signal[None]
    rows = windows(trial.signal)
    if trial.damage is not None:
        rows = rows[torch.from_numpy(~trial.damage.touches(*windows.spans(len(rows))))]
    if len(rows) == 0:
        raise InputError("every window holds a break or bad span. Give a shorter window.")
    return rows


def rows_to_predict(
    data: Any, extractor: FeatureExtractor, window: float | None, overlap: float
) -> Rows:
    """Take the extractor's channels from the data, check them, and cut them into windows if asked."""
    sfreq, ch_names = float(extractor.sfreq), extractor.settings()["ch_names"]
    windows = optional_windows(sfreq, ch_names, window, overlap)
    read = _from_trials if isinstance(data, Trials) else _from_array
    trials = read(data, sfreq, ch_names)
    warn_of(*lost_onset_warnings(extractor, {trial.onset for trial in trials}))
    _check_quality(trials, sfreq, ch_names)
    parts = []
    for position, trial in enumerate(trials):
        with located(f"trial {position}"):
            parts.append(_rows_of_trial(trial, windows))
    if len({rows.shape[-1] for rows in parts}) > 1:
        raise InputError("the trials differ in length: give a `window` in seconds.")
    return Rows(torch.cat(parts), [len(rows) for rows in parts], sfreq)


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
    spans = rows.signals.amax(-1) - rows.signals.amin(-1)
    is_beyond = ((spans > (peak_to_peak or np.inf)) | (spans < (flat or 0))).any(-1)
    parts = is_beyond.split(rows.n_per_trial)
    positions = [position for position, part in enumerate(parts) if part.any()]
    if not positions:
        return []
    return [
        f"trial {listing(positions, most=8)} is beyond the limits that `reject` set in training. "
        "The model has seen no such artefact, so do not trust that prediction."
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
