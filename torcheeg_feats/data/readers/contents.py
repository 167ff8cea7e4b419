"""What a reader finds in a file, before channels are chosen and values become microvolts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The `kind` of a channel that the file vouches for. Most formats call everything EEG by default.
EEG = "EEG"


class Channel(NamedTuple):
    """One signal of a file."""

    name: str
    kind: str | None = None  # what the file says that it is, such as `eog`
    unit: str | None = None  # as the file spells it; None if the format has no place for one
    gain: float = 1.0  # what `read` multiplies the file's values by
    sfreq: float | None = None  # where the channels of a file can differ in it
    is_bad: bool = False


class Mark(NamedTuple):
    """A marker or annotation, in seconds of the stored samples. A duration of 0 means it has none."""

    onset: float
    duration: float
    name: str
    is_listed: bool = True  # if not, it is an event only when it is asked for by name
    labels: tuple[tuple[str, Any], ...] = ()


class Break(NamedTuple):
    """A place where the recording is not continuous, or a bad span, in seconds of the stored samples."""

    start: float
    stop: float
    cause: str
    lost: float = 0.0  # the seconds that the recorder's clock ran on meanwhile
    is_slight: bool = False  # it is reported, but nothing is left out for it


class Epochs(NamedTuple):
    """The trials of a file that is cut already. Its samples are read as if they were joined."""

    lengths: Sequence[int]
    table: pd.DataFrame
    onset: float | None = None


@dataclass(frozen=True)
class FileContents:
    """A file's signals and marks.

    `read(positions, start, stop)` gives the samples of channels that share a rate, as
    `(channel, time)`. It counts samples at that rate.
    """

    kind: str
    sfreq: float
    n_times: int
    channels: Sequence[Channel]
    read: Callable[[Sequence[int], int, int], np.ndarray]
    marks: Sequence[Mark] = ()
    breaks: Sequence[Break] = ()
    notes: Sequence[str] = ()
    has_triggers: bool = True  # whether marker channels hold events that `marks` lacks
    epochs: Epochs | None = None
    listed_marks: Sequence[Mark] | None = None  # a table's, which come before the file's own

    def rate_of(self, position: int) -> float:
        """A channel's own sampling rate."""
        return self.channels[position].sfreq or self.sfreq

    def length_at(self, rate: float) -> int:
        """How many samples a channel of this rate has."""
        return round(self.n_times * rate / self.sfreq)


def read_array(x: Any, positions: Sequence[int], start: int, stop: int) -> np.ndarray:
    """A `FileContents.read` for an array `(channel, time)`."""
    return np.asarray(x[:, start:stop][list(positions)], float)


def read_epochs(
    trials: Any, starts: np.ndarray, positions: Sequence[int], start: int, stop: int
) -> np.ndarray:
    """A `FileContents.read` for trials `(channel, time)` that begin at `starts`, within one of them."""
    row = int(np.searchsorted(starts, start, "right")) - 1
    return read_array(trials[row], positions, start - starts[row], stop - starts[row])
