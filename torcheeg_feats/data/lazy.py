"""Trials that stay in their file until they are asked for, so that a long recording fits in memory."""

import ctypes
import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from torcheeg_feats._base.errors import located

Reader = Callable[[], np.ndarray]


@dataclass(frozen=True)
class LazyTrials:
    """A list of trials `(channel, time)`, each of which is read whenever it is taken."""

    readers: Sequence[Reader]
    sizes: Sequence[int]  # how many values each holds in its file

    def __len__(self) -> int:
        return len(self.readers)

    def __getitem__(self, row: int) -> np.ndarray:
        return self.readers[row]()

    def __iter__(self) -> Iterator[np.ndarray]:
        return (read() for read in self.readers)


Signals = np.ndarray | list[np.ndarray] | LazyTrials


def picked(trials: Signals, rows: Sequence[int]) -> Signals:
    """The trials at `rows`."""
    if not isinstance(trials, LazyTrials):
        return [trials[row] for row in rows]
    return LazyTrials([trials.readers[row] for row in rows], [trials.sizes[row] for row in rows])


def _changed(read: Reader, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return change(read())


def mapped(trials: Signals, change: Callable[[np.ndarray], np.ndarray]) -> Signals:
    """Apply `change` to each trial, as late as possible."""
    if not isinstance(trials, LazyTrials):
        return [change(trial) for trial in trials]
    return LazyTrials([partial(_changed, read, change) for read in trials.readers], trials.sizes)


def _read_at(place: object, read: Reader) -> np.ndarray:
    with located(place):
        return read()


def naming(place: object, trials: Signals) -> Signals:
    """Put `place` in front of the errors that reading the trials will raise."""
    if not isinstance(trials, LazyTrials):
        return trials
    return LazyTrials([partial(_read_at, place, read) for read in trials.readers], trials.sizes)


def joined(parts: Sequence[Any]) -> Signals:
    """The trials of several files, one after another."""
    if not all(isinstance(part, LazyTrials) for part in parts):
        return [trial for part in parts for trial in part]
    return LazyTrials(
        [read for part in parts for read in part.readers],
        [size for part in parts for size in part.sizes],
    )


def in_memory(trials: Signals) -> Signals:
    """Read the trials that are still in their file."""
    return list(trials) if isinstance(trials, LazyTrials) else trials


def release_freed_memory() -> None:
    """Have glibc return the gaps in its heap. Small results that are kept stop it from reusing them."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
