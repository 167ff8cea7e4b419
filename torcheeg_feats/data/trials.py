"""The container of trials, which reads one subject at a time."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located, unknown, warn_of
from torcheeg_feats._base.mne_objects import refuse_mne
from torcheeg_feats._base.tensors import tensor_to_array
from torcheeg_feats.electrodes import check_names

# Columns of a trial table that identify a trial; every other one is a label.
IDENTIFIERS = ("subject", "session", "trial")


@dataclass(frozen=True)
class SubjectData:
    """One subject's trials in memory, each `(channel, time)` in microvolts."""

    signals: np.ndarray | list[np.ndarray]
    table: pd.DataFrame
    baselines: np.ndarray | list[np.ndarray] | None = None
    notes: tuple[str, ...] = ()
    onset: float | None = None  # the seconds of each trial before its stimulus, if that is known

    def select(self, rows: Sequence[int]) -> "SubjectData":
        """Keep only the trials at `rows`."""
        if list(rows) == list(range(len(self.signals))):
            return self
        baselines = None if self.baselines is None else [self.baselines[row] for row in rows]
        table = self.table.iloc[list(rows)].reset_index(drop=True)
        signals = [self.signals[row] for row in rows]
        return dataclasses.replace(self, signals=signals, table=table, baselines=baselines)


@dataclass(frozen=True)
class SubjectSource:
    """How to read one subject. It can be sent to another process."""

    subject: str
    location: str
    reader: Callable[[], SubjectData]
    # Where the trials stand among all, if a file interleaves its subjects.
    rows: tuple[int, ...] | None = None

    def read(self) -> SubjectData:
        """The subject's trials, with `subject`, `session` and `trial` leading their table."""
        with located(self.location):
            data = self.reader()
        table = data.table.reset_index(drop=True).reindex(range(len(data.signals)))
        leading = {
            "subject": self.subject,
            "session": table["session"].astype(str) if "session" in table else "1",
            "trial": table.get("trial", np.arange(len(table))),
        }
        labels = [name for name in table.columns if name not in IDENTIFIERS]
        return dataclasses.replace(
            data,
            table=table.assign(**leading)[[*IDENTIFIERS, *labels]],
            notes=tuple(f"{self.location}: {note}" for note in data.notes),
        )


@dataclass(frozen=True, repr=False)
class Trials:
    """Labelled EEG trials of one or more subjects. Signals are read when they are asked for.

    Iterating gives one `Trials` per subject.

    Attributes:
        sfreq: The sampling rate in Hz.
        ch_names: The EEG channels.
        dataset: The layout that was recognised, such as `deap`.
        simulated: Whether the simulator made the signals.
        midpoints: For each label that is a rating, the highest value that counts as low.
        set_aside: Channels of the files that are not EEG, each with the reason.
        notes: What a reader noticed while finding the files.
    """

    sources: tuple[SubjectSource, ...]
    sfreq: float
    ch_names: list[str]
    dataset: str = "arrays"
    simulated: bool = False
    midpoints: Mapping[str, float] = field(default_factory=dict)
    set_aside: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.sfreq < np.inf:
            raise InputError(f"sfreq must be the sampling rate in Hz, not {self.sfreq}.")
        object.__setattr__(self, "ch_names", list(check_names(self.ch_names)))

    @classmethod
    def from_arrays(
        cls, signals: Any, *, sfreq: float, ch_names: Sequence[str], **columns: Any
    ) -> Self:
        """Trials from an array `(trial, channel, time)` in microvolts.

        Each further keyword is one value per trial: `subject`, `session`, or a label.
        """
        refuse_mne(signals, "Use load(epochs).")
        signals = np.asarray(tensor_to_array(signals))
        check_layout(signals.shape, signals.dtype, len(ch_names))
        table = per_trial_table(columns, len(signals))
        sources = [
            SubjectSource(
                name, f"subject {name}", partial(SubjectData, signals[_as_slice(rows)], part), rows
            )
            for name, rows, part in by_subject(table)
        ]
        return cls(tuple(sources), float(sfreq), list(ch_names))

    @property
    def subjects(self) -> list[str]:
        """The subjects' names."""
        return [source.subject for source in self.sources]

    def select(self, subjects: Sequence[str | int] | str | int) -> Self:
        """The trials of the named subjects."""
        names = [subjects] if isinstance(subjects, str | int) else subjects
        by_name = {source.subject: source for source in self.sources}
        for name in names:
            if str(name) not in by_name:
                raise unknown("subject", name, by_name)
        if not names:
            raise InputError(f"choose at least one subject from: {listing(by_name)}.")
        chosen = dict.fromkeys(str(name) for name in names)
        return dataclasses.replace(self, sources=tuple(by_name[name] for name in chosen))

    def __iter__(self) -> Iterator[Self]:
        return (dataclasses.replace(self, sources=(source,)) for source in self.sources)

    def _read(self) -> Iterator[SubjectData]:
        for source in self.sources:
            data = source.read()
            warn_of(*data.notes, stacklevel=2)
            yield data

    def order(self) -> np.ndarray | slice:
        """The index that puts rows gathered subject by subject into the order of the file."""
        if len(self.sources) == 1 or self.sources[0].rows is None:
            return slice(None)
        return np.argsort(np.concatenate([source.rows or () for source in self.sources]))

    def _in_order(self, parts: Sequence[Any]) -> list[np.ndarray]:
        trials = [trial for part in parts for trial in part]
        return [trials[i] for i in np.arange(len(trials))[self.order()]]

    def signal_list(self) -> list[np.ndarray]:
        """All trials as a list of `(channel, time)` arrays, which may differ in length."""
        subjects = list(self._read())
        if onsets := sorted({data.onset for data in subjects if data.onset and data.onset > 0}):
            warn_of(
                f"these trials begin {listing(f'{s:g}' for s in onsets)} s before their stimulus "
                "(tmin, or offset), which an array does not record. For the family erp, call "
                f"extract(x, onset={onsets[0]:g}).",
                stacklevel=2,
            )
        return self._in_order([data.signals for data in subjects])

    def signals(self) -> np.ndarray:
        """All trials at once, `(trial, channel, time)` in microvolts."""
        return _stacked(self.signal_list())

    def baselines(self) -> np.ndarray:
        """The signal before each trial's stimulus, `(trial, channel, time)` in microvolts."""
        parts = [data.baselines for data in self._read()]
        if any(part is None for part in parts):
            raise InputError(f"this {self.dataset} data has no signal from before the stimulus.")
        return _stacked(self._in_order(parts))

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per trial: `subject`, `session`, `trial`, then the labels."""
        table = pd.concat([data.table for data in self._read()], ignore_index=True)
        return table.iloc[self.order()].reset_index(drop=True)

    def __repr__(self) -> str:
        kind = f"simulated {self.dataset}" if self.simulated else self.dataset
        return (
            f"<Trials: {kind}, {len(self.sources)} subjects, "
            f"{len(self.ch_names)} channels at {self.sfreq:g} Hz>"
        )


def _stacked(trials: list[np.ndarray]) -> np.ndarray:
    lengths = sorted({trial.shape[-1] for trial in trials})
    if len(lengths) > 1:
        raise InputError(
            f"the trials differ in length ({lengths[0]} to {lengths[-1]} samples), so they make "
            "no single array. Take them one by one from signal_list()."
        )
    return np.stack(trials)


def _as_slice(rows: tuple[int, ...]) -> slice | list[int]:
    """Rows as a slice where they are consecutive, so that indexing copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else list(rows)


def check_layout(shape: tuple[int, ...], dtype: np.dtype, n_channels: int) -> None:
    """Refuse an array that is not real numbers in the shape (trial, channel, time)."""
    if dtype.kind not in "fiu":
        raise InputError(f"the signals must be real numbers, not {dtype}.")
    if len(shape) == 3 and shape[1] == n_channels and 0 not in shape:
        return
    problem = f"the signals must have the shape (trial, {n_channels} channels, time), not {shape}."
    if len(shape) == 3 and shape[1] != n_channels and n_channels in shape:
        axis = 2 if shape[2] == n_channels else 0
        raise InputError(f"{problem} The axes look swapped: use X.swapaxes(1, {axis}).")
    if len(shape) == 2:
        raise InputError(f"{problem} For a single recording, use X[None].")
    raise InputError(f"{problem} Give one name per channel in ch_names.")


def per_trial_table(columns: Mapping[str, Any], n_trials: int) -> pd.DataFrame:
    """A table of arrays that each hold one value per trial."""
    table = pd.DataFrame({"trial": np.arange(n_trials)})
    for name, column in columns.items():
        values = np.asarray(tensor_to_array(column))
        if values.shape not in ((n_trials,), (n_trials, 1)):
            raise InputError(
                f"'{name}' must hold one value for each of the {n_trials} trials, "
                f"but has the shape {values.shape}."
            )
        table[name] = (values.astype(str) if values.dtype.kind == "S" else values).ravel()
    for name in set(IDENTIFIERS) & set(columns):
        if table[name].isna().any():
            raise InputError(
                f"'{name}' is missing for trial {table[name].isna().idxmax()}: fill it."
            )
        if table[name].dtype.kind == "f" and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(int)
    return table


def by_subject(table: pd.DataFrame) -> Iterator[tuple[str, tuple[int, ...], pd.DataFrame]]:
    """Yield each subject's name, row numbers and rows. Without that column, all are subject 1."""
    names = table["subject"].astype(str) if "subject" in table else np.full(len(table), "1")
    for name, part in table.groupby(names, sort=False):
        yield str(name), tuple(part.index), part
