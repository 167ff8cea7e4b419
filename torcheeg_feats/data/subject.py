"""One subject's trials, and how to read them."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from torcheeg_feats._base.errors import InputError, listing, located
from torcheeg_feats._base.notes import at

from . import lazy

# Columns of a trial table that identify a trial; every other one is a label.
IDENTIFIERS = ("subject", "session", "trial")
PIECE_VALUES = 2**23  # 64 MiB in double precision
_TINY = 1e-7  # seconds, far below a sample


class Damage(NamedTuple):
    """The breaks and bad spans inside a trial."""

    cause: str
    spans: tuple[tuple[float, float], ...]  # that no window may touch, in seconds of the trial
    drops_trial: bool

    def touches(self, starts: np.ndarray, seconds: float) -> np.ndarray:
        """Whether each window, from one of `starts` in seconds of the trial, holds any of the spans."""
        first, last = np.reshape(self.spans, (-1, 2)).T[:, :, None]
        return ((first < starts + seconds - _TINY) & (last > starts + _TINY)).any(0)


@dataclass(frozen=True)
class SubjectData:
    """One subject's trials, each `(channel, time)` in microvolts."""

    signals: lazy.Signals
    table: pd.DataFrame
    baselines: lazy.Signals | None = None
    notes: tuple[str, ...] = ()
    onset: float | None = None  # the seconds of each trial before its stimulus, if that is known
    unit: str | None = None  # that the file's values were taken to have, if `unit` can change it
    damage: Sequence[Damage | None] | None = None  # per trial
    rows: Sequence[int] | None = None  # as `SubjectSource.rows`, for these trials
    left_out: pd.DataFrame | None = None  # the table of the trials that their damage has dropped

    def changed(self, change: Callable[[lazy.Signals], lazy.Signals]) -> "SubjectData":
        """Apply `change` to the trials and to their baselines."""
        baselines = None if self.baselines is None else change(self.baselines)
        return dataclasses.replace(self, signals=change(self.signals), baselines=baselines)

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "SubjectData":
        """Apply `change` to each trial and each baseline."""
        return self.changed(partial(lazy.mapped, change=change))

    def select(self, rows: Sequence[int]) -> "SubjectData":
        """Keep only the trials at `rows`."""
        if list(rows) == list(range(len(self.signals))):
            return self
        return dataclasses.replace(
            self.changed(partial(lazy.picked, rows=rows)),
            table=self.table.iloc[list(rows)].reset_index(drop=True),
            damage=None if self.damage is None else [self.damage[row] for row in rows],
            rows=None if self.rows is None else [self.rows[row] for row in rows],
        )

    def piece_rows(self) -> list[range]:
        """Divide the trials into runs that are small enough to read at once."""
        if not isinstance(self.signals, lazy.LazyTrials):
            return [range(len(self.signals))]
        pieces, first, n_values = [], 0, 0
        for row, size in enumerate(self.signals.sizes):
            if n_values and n_values + size > PIECE_VALUES:
                pieces.append(range(first, row))
                first, n_values = row, 0
            n_values += size
        return [*pieces, range(first, len(self.signals))]

    def held_if_small(self) -> "SubjectData":
        """Read the trials into memory if they are one such run, so that they are read only once."""
        return self if len(self.piece_rows()) > 1 else self.changed(lazy.in_memory)

    def pieces(self) -> Iterator[tuple[range, "SubjectData"]]:
        """Yield the rows and the trials of each such run, read into memory."""
        for rows in self.piece_rows():
            if rows.start:
                lazy.release_freed_memory()
            yield rows, self.select(rows).changed(lazy.in_memory)


def _without_damaged(data: SubjectData) -> SubjectData:
    """Move the trials that their damage drops to `left_out`, and name those that stay."""
    damaged = {row: damage for row, damage in enumerate(data.damage or ()) if damage}
    dropped = {row: damage.cause for row, damage in damaged.items() if damage.drops_trial}
    names, notes = data.table["trial"].tolist(), list(data.notes)
    if dropped:
        causes = listing(dict.fromkeys(dropped.values()), most=3)
        advice = (
            "breaks=windows keeps them and leaves out only the windows concerned, and breaks=keep "
            "keeps everything."
        )
        if len(dropped) == len(names):
            raise InputError(f"all its trials hold a break or bad span ({causes}). {advice}")
        notes.append(
            f"{len(dropped)} of {len(names)} trials hold a break or bad span ({causes}), and are "
            f"left out: trial {listing((names[row] for row in dropped), most=8)}. {advice}"
        )
    if kept := [row for row in damaged if row not in dropped]:
        causes = listing(dict.fromkeys(damaged[row].cause for row in kept), most=3)
        notes.append(
            f"a break or bad span ({causes}) lies inside trial "
            f"{listing((names[row] for row in kept), most=8)}, which is kept."
        )
    return dataclasses.replace(
        data.select([row for row in range(len(names)) if row not in dropped]),
        notes=tuple(notes),
        left_out=data.table.iloc[list(dropped)] if dropped else None,
    )


@dataclass(frozen=True)
class SubjectSource:
    """How to read one subject. It can be sent to another process."""

    subject: str
    location: str
    reader: Callable[[], SubjectData]
    # Where the trials stand among all, if a file interleaves its subjects.
    rows: tuple[int, ...] | None = None
    paths: tuple[Path, ...] = ()  # the files that it reads, or the folder that holds them

    @property
    def place(self) -> str:
        """The location, with the subject's name if other subjects share that location."""
        name = f"subject {self.subject}"
        is_shared = self.rows is not None or (self.paths and self.subject not in self.location)
        return f"{self.location}, {name}" if is_shared and self.location != name else self.location

    def read(self) -> SubjectData:
        """The subject's trials, with `subject`, `session` and `trial` leading their table.

        A trial that is left out keeps its number, so the others have theirs under any `breaks`.
        """
        with located(self.location):
            data = self.reader()
            table = data.table.reset_index(drop=True).reindex(range(len(data.signals)))
            leading = {
                "subject": self.subject,
                "session": table["session"].astype(str) if "session" in table else "1",
                "trial": table.get("trial", np.arange(len(table))),
            }
            labels = [name for name in table.columns if name not in IDENTIFIERS]
            table = table.assign(**leading)[[*IDENTIFIERS, *labels]]
            data = _without_damaged(dataclasses.replace(data, table=table, rows=self.rows))
        return dataclasses.replace(
            data.changed(partial(lazy.naming, self.location)),
            notes=tuple(at(self.location, data.notes)),
        )


def file_order(rows: Sequence[Sequence[int] | None]) -> np.ndarray | slice:
    """The index that puts trials gathered subject by subject, with these `rows`, in file order."""
    if len(rows) == 1 or rows[0] is None:
        return slice(None)
    return np.argsort([row for own in rows for row in own or ()])
