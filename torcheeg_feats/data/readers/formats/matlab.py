"""A lab's own `.mat` file of any version: an array of samples, perhaps with its rate and names."""

import dataclasses
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, unknown
from torcheeg_feats._base.limits import MAX_ARRAY_BYTES, check_size
from torcheeg_feats.data.readers.channels.names import non_eeg_kind
from torcheeg_feats.data.readers.contents import Channel, Epochs, FileContents, Mark, read_epochs
from torcheeg_feats.data.readers.files import reading_as
from torcheeg_feats.data.readers.options import ReadOptions

from .arrays import array_contents, axes_of
from .timestamps import choose_rate
from .values import marker_marks

# The usual names of variables and fields, in lower case and without underscores.
RATE = re.compile(r"fs|sfreq|srate|sr|fsample|hz|freq|rate|sampl(e|ing)(rate|freq(uency)?)")
_SIGNALS = re.compile(r"(eeg|raw)?(data|eeg|signals?)|x|trials?")
_NAMES = re.compile(r"(ch|chan|channel|electrode)(s|names?|labels?)?|labels?|clab|names")
_MIN_SAMPLES = 16

Variables = dict[str, Any]  # by dotted name, such as `EEG.data`


def plain_name(name: str) -> str:
    """The last part of a dotted name, in lower case and without underscores."""
    return name.rpartition(".")[2].lower().replace("_", "")


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, dict) and prefix.count(".") < 3:
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _read_variables(path: Path) -> Variables:
    import pymatreader

    with reading_as("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        check_size(path.stat().st_size, MAX_ARRAY_BYTES)
        return dict(_flattened(pymatreader.read_mat(path)))


def _is_numbers(value: Any, *n_axes: int) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim in n_axes


def _is_cell_of_trials(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(_is_numbers(x, 2) for x in value)


def _signal_name(variables: Variables, wanted: str | None) -> str:
    sizes = {
        name: sum(x.size for x in value) if isinstance(value, list) else value.size
        for name, value in variables.items()
        if _is_cell_of_trials(value) or (_is_numbers(value, 1, 2, 3) and value.size >= _MIN_SAMPLES)
    }
    if not sizes:
        raise InputError(
            f"it holds no array of samples, only {listing(variables, most=12)}. Save the EEG as a "
            "matrix with a row or a column for each channel."
        )
    if wanted is not None:
        if wanted not in sizes:
            raise unknown("variable", wanted, sizes)
        return wanted
    large = [name for name, size in sizes.items() if size > 0.6 * max(sizes.values())]
    usual = [name for name in sizes if _SIGNALS.fullmatch(plain_name(name))]
    matrices = [name for name in sizes if not _is_numbers(variables[name], 1)]
    for found in (
        usual,
        [name for name in matrices if sizes[name] > 0.05 * max(sizes.values())],
        large,
    ):
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise InputError(
        f"several variables may be the EEG. Name one of {listing(found, most=12)}, as in "
        f"variable={found[0]}."
    )


def _beside(variables: Variables, signal: str, fits: Callable[[str, Any], Any]) -> Any:
    """The first value that `fits`, looking first in the struct that holds the signal."""
    scope = signal.rpartition(".")[0]
    names = sorted(variables, key=lambda name: not name.startswith(f"{scope}."))
    return next(
        (variables[name] for name in names if fits(plain_name(name), variables[name])), None
    )


def _texts(value: Any) -> list[str] | None:
    items = value.tolist() if isinstance(value, np.ndarray) and value.dtype.kind in "UO" else value
    is_texts = isinstance(items, list) and items and all(isinstance(item, str) for item in items)
    return [item.strip() for item in items] if is_texts else None


def _per_trial(own: Variables, n_trials: int, names: list[str] | None) -> pd.DataFrame:
    """The variables with one value per trial, and the columns of FieldTrip's `trialinfo`."""
    table = pd.DataFrame(index=range(n_trials))
    for name, value in own.items():
        texts = _texts(value)
        if name == "trialinfo" and _is_numbers(value, 2) and len(value) == n_trials:
            table[[f"trialinfo{i + 1}" for i in range(value.shape[1])]] = value
        elif "." in name or name in ("time", "times", "trial") or (texts and texts == names):
            continue
        elif (texts or _is_numbers(value, 1)) and len(value) == n_trials:
            table[name] = texts or value
    return table


def _onset(own: Variables) -> float | None:
    """The seconds before the stimulus, as EEGLAB and FieldTrip state them."""
    if isinstance(times := own.get("time"), list) and _is_numbers(times[0], 1):
        starts = {round(float(each[0]), 6) for each in times}
        return 0.0 - starts.pop() if len(starts) == 1 else None
    return 0.0 - own["xmin"] if isinstance(own.get("xmin"), int | float) else None


def _marks(own: Variables, contents: FileContents) -> list[Mark]:
    """EEGLAB's events, and the changes of any marker variable that has a value for each sample."""
    marks = []
    if "event.latency" in own and "event.type" in own:
        latencies, kinds = (
            np.atleast_1d(np.array(own[f"event.{f}"], object)) for f in ("latency", "type")
        )
        marks += [
            Mark(at - 1, 0, f"{kind:.15g}" if isinstance(kind, float) else str(kind))
            for at, kind in zip(latencies, kinds, strict=True)
        ]
    for name, value in own.items():
        if (
            non_eeg_kind(name) == "marker"
            and _is_numbers(value, 1)
            and len(value) == contents.n_times
        ):
            marks += marker_marks(value)
    sfreq = contents.sfreq
    return [
        mark._replace(onset=mark.onset / sfreq, duration=mark.duration / sfreq) for mark in marks
    ]


def _cell_contents(
    trials: list[np.ndarray], axes: tuple[str, ...], first: FileContents
) -> FileContents:
    """The contents of a cell array with a matrix for each trial, given those of its first."""
    trials = [trial if axes[0] == "channel" else trial.T for trial in trials]
    if len({len(trial) for trial in trials}) > 1:
        raise InputError("the trials in its cell array differ in their channels. Save them apart.")
    lengths = [trial.shape[1] for trial in trials]
    return dataclasses.replace(
        first,
        n_times=sum(lengths),
        read=partial(read_epochs, trials, np.cumsum([0, *lengths])),
        epochs=Epochs(lengths, pd.DataFrame()),
    )


def open_matlab(path: Path, options: ReadOptions) -> FileContents:
    """Open the samples in a `.mat` file, which may be in EEGLAB's or FieldTrip's struct."""
    variables = _read_variables(path)
    signal = _signal_name(variables, options.variable)
    value, beside = variables[signal], partial(_beside, variables, signal)
    x = value[0] if isinstance(value, list) else np.atleast_2d(value)
    names = _texts(
        beside(lambda name, v: _NAMES.fullmatch(name) and len(set(_texts(v) or ())) in x.shape)
    )
    stated = beside(lambda name, v: RATE.fullmatch(name) and isinstance(v, int | float) and v > 0)
    sfreq, notes = choose_rate(options.sfreq, stated and float(stated), None)
    axes = axes_of(x.shape, len(names or options.ch_names or ()), options)
    if names and len(names) != x.shape[axes.index("channel")]:
        names = None
    contents = array_contents("MATLAB", lambda: x, axes, names, sfreq, notes)
    if isinstance(value, list):
        contents = _cell_contents(value, axes, contents)
    if unit := beside(lambda name, v: name in ("unit", "units") and isinstance(v, str)):
        channels: list[Channel] = [channel._replace(unit=unit) for channel in contents.channels]
        contents = dataclasses.replace(contents, channels=channels)
    scope = signal[: signal.rfind(".") + 1]
    own = {
        n.removeprefix(scope): v
        for n, v in variables.items()
        if n.startswith(scope) and n != signal
    }
    with reading_as("a MATLAB file"):
        if contents.epochs is None:
            return dataclasses.replace(contents, marks=_marks(own, contents))
        lengths = contents.epochs.lengths
        epochs = Epochs(lengths, _per_trial(own, len(lengths), names), _onset(own))
    return dataclasses.replace(contents, epochs=epochs)
