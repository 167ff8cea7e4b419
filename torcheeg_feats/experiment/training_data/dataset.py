"""Trials as a plain torch `Dataset`."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from torcheeg_feats._base.errors import InputError, warn_of
from torcheeg_feats.data import Trials, load
from torcheeg_feats.experiment.config.schema import Target
from torcheeg_feats.experiment.execution.digests import signal_digest
from torcheeg_feats.experiment.objectives import Classification, Regression
from torcheeg_feats.experiment.planning.targets import resolve_targets
from torcheeg_feats.features import SlidingWindows
from torcheeg_feats.models.networks.augmentations import augmented


class Rows(NamedTuple):
    """Trials or their windows in memory."""

    signals: np.ndarray  # (row, channel, time)
    trial_of_row: np.ndarray  # a position in the trial table
    digests: np.ndarray  # of each trial's signal
    onsets: set[float | None]


def cut_rows(trials: Trials, is_wanted: np.ndarray, window: float | None, overlap: float) -> Rows:
    """Read some trials, whole or as windows. A window that holds a break is left out."""
    windows = window and SlidingWindows(
        sfreq=trials.sfreq, ch_names=tuple(trials.ch_names), seconds=window, overlap=overlap
    )
    cut: dict[int, np.ndarray] = {}
    n_broken, digests, onsets = 0, np.full(len(is_wanted), "", object), set()
    for source in trials.sources:
        positions = np.flatnonzero(trials.table["subject"] == source.subject).tolist()
        if not is_wanted[positions].any():
            continue
        data = source.read()
        onsets.add(data.onset)
        damages = data.damage or [None] * len(positions)
        for position, trial, damage in zip(positions, data.signals, damages, strict=True):
            if not is_wanted[position]:
                continue
            trial, digests[position] = trial.astype(np.float32), signal_digest(trial)
            rows = windows(trial).numpy() if windows else trial[None]
            if windows and damage:
                starts = np.arange(len(rows)) * windows.frames.hop / trials.sfreq
                is_broken = damage.touches(starts, windows.frames.length / trials.sfreq)
                rows, n_broken = rows[~is_broken], n_broken + is_broken.sum()
            cut[position] = rows
    if n_broken:
        warn_of(f"{n_broken} windows hold a break or bad span, and are left out.", stacklevel=3)
    if not cut:
        raise InputError("none of these trials has a label: choose other subjects.")
    if len({rows.shape[-1] for rows in cut.values()}) > 1:
        raise InputError("the trials differ in length: give a `window` in seconds.")
    trial_of_row = np.repeat(list(cut), [len(rows) for rows in cut.values()])
    return Rows(np.concatenate(list(cut.values())), trial_of_row, digests, onsets)


class EEGDataset(Dataset[tuple[Tensor, Tensor]]):
    """Pairs of a signal `(channel, time)` in microvolts and its label, for a loop of your own.

    Make one for training and one for testing, from the same data with different `subjects`. Their
    class codes then agree. Never split one at random: the windows of a trial are too much alike.

    Args:
        data: Trials, or a path for `load`.
        target: A label of the trials, or `quadrant`. Trials that lack it are left out.
        subjects: The subjects to take; by default all.
        threshold: Where to cut a rating, if not at the data set's midpoint.
        continuous: Give the rating itself, as a float, and not a class code.
        window: Cut trials into windows of so many seconds.
        overlap: The fraction by which they overlap.
        augment: A function that changes a batch `(row, channel, time)` each time it is read.

    Attributes:
        classes: The class names, in the order of their codes. A rating has none.
        table: The subject, session, trial and labels of each row.

    Example:
        >>> from torcheeg_feats import simulate
        >>> trials = simulate(subjects=2, trials=10, seconds=4)
        >>> training = EEGDataset(trials, target="valence", subjects=["s01"], window=2)
        >>> x, y = training[0]
        >>> len(training), x.shape
        (20, torch.Size([32, 256]))
    """

    def __init__(
        self,
        data: Trials | str | PathLike[str],
        *,
        target: str,
        subjects: Sequence[str | int] | None = None,
        threshold: float | None = None,
        continuous: bool = False,
        window: float | None = None,
        overlap: float = 0.0,
        augment: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        if overlap and window is None:
            raise InputError("overlap is that of windows: give a `window` in seconds.")
        trials = data if isinstance(data, Trials) else load(data)
        wanted = {target: Target(threshold=threshold)}
        targets = resolve_targets(
            wanted, trials.table, trials.midpoints, Regression() if continuous else Classification()
        )
        warn_of(*targets.warnings, stacklevel=2)
        labels = targets.classes[target]
        chosen = (trials if subjects is None else trials.select(subjects)).subjects
        is_wanted = (labels.codes >= 0) & trials.table["subject"].isin(chosen).to_numpy()
        rows = cut_rows(trials, is_wanted, window, overlap)
        self.classes = [] if continuous else list(labels.names)
        self.table = trials.table.iloc[rows.trial_of_row].reset_index(drop=True)
        self._x, self._augment = torch.from_numpy(rows.signals), augment
        values = torch.from_numpy(labels.values(labels.codes[rows.trial_of_row]))
        self._y = values.float() if continuous else values.long()

    def __len__(self) -> int:
        return len(self._y)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        x = self._x[index].clone()
        return x if self._augment is None else augmented(self._augment, x[None])[0], self._y[index]
