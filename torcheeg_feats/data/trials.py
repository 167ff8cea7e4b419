"""The container of trials, which reads one subject at a time."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from torcheeg_feats._base.amplitudes import amplitude_warnings
from torcheeg_feats._base.errors import InputError, listing, unknown, warn_of
from torcheeg_feats._base.html_tables import html_table
from torcheeg_feats._base.mne_objects import refuse_mne
from torcheeg_feats._base.notes import at, one_per_kind
from torcheeg_feats._base.tensors import tensor_to_array
from torcheeg_feats.electrodes import check_names

from . import lazy
from .spellings import composed, one_spelling
from .subject import IDENTIFIERS, SubjectData, SubjectSource, file_order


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
        doubts: Why the first recording does not look like EEG in microvolts. `load` warns of them.
        file_labels: For each channel, what the first recording calls it.

    Example:
        >>> trials = simulate(subjects=2, trials=10, seconds=2)
        >>> trials.signals().shape, trials.subjects
        ((20, 32, 256), ['s01', 's02'])
    """

    sources: tuple[SubjectSource, ...]
    sfreq: float
    ch_names: list[str]
    dataset: str = "arrays"
    simulated: bool = False
    midpoints: Mapping[str, float] = field(default_factory=dict)
    set_aside: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = field(default=(), kw_only=True)
    file_labels: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if not 0 < self.sfreq < np.inf:
            raise InputError(f"sfreq must be the sampling rate in Hz, not {self.sfreq}.")
        object.__setattr__(self, "ch_names", list(check_names(self.ch_names)))

    @classmethod
    def from_arrays(
        cls, signals: Any, *, sfreq: float, ch_names: Sequence[str], **columns: Any
    ) -> Self:
        """Make trials from signals in memory.

        Args:
            signals: An array or tensor `(trial, channel, time)` in microvolts.
            sfreq: The sampling rate in Hz.
            ch_names: One name for each channel.
            columns: One value for each trial: its `subject`, `session`, `block` or a label.
                `baseline` may be the signals `(trial, channel, time)` from before each stimulus.

        Example:
            >>> x = np.zeros((2, 1, 256))
            >>> trials = Trials.from_arrays(x, sfreq=128, ch_names=["Cz"], mood=["calm", "tense"])
            >>> trials.table.columns.tolist()
            ['subject', 'session', 'trial', 'mood']
        """
        refuse_mne(signals, "Use load(epochs).")
        if isinstance(signals, list | tuple) and len({np.shape(trial) for trial in signals}) > 1:
            raise InputError(
                "the trials differ in shape. Crop them to one length, or save each to a file and "
                "list those in a manifest."
            )
        signals = np.asarray(tensor_to_array(signals))
        check_layout(signals.shape, signals.dtype, len(ch_names))
        baselines = _pop_baselines(columns, signals)
        sources = []
        for name, rows, part in by_subject(per_trial_table(columns, len(signals))):
            of_subject = _as_slice(rows)
            before = None if baselines is None else baselines[of_subject]
            reader = partial(SubjectData, signals[of_subject], part, before)
            sources.append(SubjectSource(name, f"subject {name}", reader, rows))
        trials = cls(tuple(sources), float(sfreq), list(ch_names))
        warn_of(*amplitude_warnings(signals[0], trials.sfreq, None), stacklevel=2)
        return trials

    @property
    def subjects(self) -> list[str]:
        """The subjects' names."""
        return [source.subject for source in self.sources]

    def select(self, subjects: Sequence[str | int] | str | int) -> Self:
        """Keep the trials of some `subjects`, given by name."""
        names = [subjects] if isinstance(subjects, str | int) else subjects
        by_name = {composed(source.subject): source for source in self.sources}
        chosen = dict.fromkeys(composed(str(name)) for name in names)
        for name in chosen:
            if name not in by_name:
                raise unknown("subject", name, by_name)
        if not chosen:
            raise InputError(f"choose at least one subject from: {listing(by_name)}.")
        return dataclasses.replace(self, sources=tuple(by_name[name] for name in chosen))

    def __iter__(self) -> Iterator[Self]:
        return (dataclasses.replace(self, sources=(source,)) for source in self.sources)

    def _changed(self, change: Callable[[SubjectData], SubjectData]) -> Self:
        """The same trials, with `change` applied to each subject when it is read."""
        sources = [
            dataclasses.replace(s, reader=partial(_read_changed, s.reader, change))
            for s in self.sources
        ]
        return dataclasses.replace(self, sources=tuple(sources))

    def _read(self) -> Iterator[SubjectData]:
        notes: list[str] = []
        for source in self.sources:
            data = source.read()
            notes += data.notes
            yield data
        warn_of(*one_per_kind(notes), stacklevel=2)

    def order(self) -> np.ndarray | slice:
        """The index that puts rows gathered subject by subject into the order of the file."""
        if len(self.sources) == 1 or self.sources[0].rows is None:
            return slice(None)
        return file_order([source.read().rows for source in self.sources])

    def signal_list(self) -> list[np.ndarray]:
        """All trials as a list of `(channel, time)` arrays, which may differ in length."""
        subjects = [data.changed(lazy.in_memory) for data in self._read()]
        doubts = []
        for source, data in zip(self.sources, subjects, strict=True):
            if data.unit:
                doubts += at(
                    source.place, amplitude_warnings(data.signals[0], self.sfreq, data.unit)
                )
        warn_of(*one_per_kind(doubts), stacklevel=2)
        if onsets := sorted({data.onset for data in subjects if data.onset and data.onset > 0}):
            warn_of(
                f"these trials begin {listing(f'{s:g}' for s in onsets)} s before their stimulus "
                "(tmin, or offset), which an array does not record. For the family erp, call "
                f"extract(x, onset={onsets[0]:g}).",
                stacklevel=2,
            )
        return _in_order([data.signals for data in subjects], subjects)

    def signals(self) -> np.ndarray:
        """All trials at once, `(trial, channel, time)` in microvolts."""
        return _stacked(self.signal_list())

    def baselines(self) -> np.ndarray:
        """The signal before each trial's stimulus, `(trial, channel, time)` in microvolts."""
        subjects = list(self._read())
        parts = [data.baselines for data in subjects]
        if any(part is None for part in parts):
            raise InputError(f"this {self.dataset} data has no signal from before the stimulus.")
        return _stacked(_in_order(parts, subjects))

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per trial: `subject`, `session`, `trial`, then the labels."""
        tables, rows = zip(*((data.table, data.rows) for data in self._read()), strict=True)
        return pd.concat(tables, ignore_index=True).iloc[file_order(rows)].reset_index(drop=True)

    def _repr_html_(self) -> str:
        # The labels are left out, since they would take reading every subject.
        rows = [
            ("subjects", f"{len(self.sources)}: {listing(self.subjects, most=8)}"),
            ("channels", f"{len(self.ch_names)}: {listing(self.ch_names, most=64)}"),
            ("sampling rate", f"{self.sfreq:g} Hz"),
            *(("note", note) for note in self.notes),
        ]
        return html_table(f"Trials: {'simulated' if self.simulated else self.dataset}", (), rows)

    def __repr__(self) -> str:
        kind = f"simulated {self.dataset}" if self.simulated else self.dataset
        kind = kind.removesuffix(" simulator")
        return (
            f"<Trials: {kind}, {len(self.sources)} subjects, "
            f"{len(self.ch_names)} channels at {self.sfreq:g} Hz>"
        )


def _read_changed(
    read: Callable[[], SubjectData], change: Callable[[SubjectData], SubjectData]
) -> SubjectData:
    return change(read())


def _in_order(parts: Sequence[Any], subjects: Sequence[SubjectData]) -> list[np.ndarray]:
    trials = [trial for part in parts for trial in part]
    return [trials[i] for i in np.arange(len(trials))[file_order([s.rows for s in subjects])]]


def _stacked(trials: list[np.ndarray]) -> np.ndarray:
    lengths = sorted({trial.shape[-1] for trial in trials})
    if len(lengths) > 1:
        raise InputError(
            f"the trials differ in length ({lengths[0]} to {lengths[-1]} samples), so they make "
            "no single array. Take them one by one from signal_list()."
        )
    return np.stack(trials)


def _pop_baselines(columns: dict[str, Any], signals: np.ndarray) -> np.ndarray | None:
    """Take `baseline` out of the columns if it holds signals. It may also be a label's name."""
    if getattr(columns.get("baseline"), "ndim", 1) != 3:
        return None
    baselines = np.asarray(tensor_to_array(columns.pop("baseline")))
    if baselines.shape[:2] != signals.shape[:2]:
        raise InputError(
            f"baseline has the shape {baselines.shape}, but the signals have {len(signals)} trials "
            f"of {signals.shape[1]} channels. Give it as (trial, channel, time)."
        )
    return baselines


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
    for name, part in table.groupby(np.array(one_spelling("subject", names)), sort=False):
        yield str(name), tuple(part.index), part
