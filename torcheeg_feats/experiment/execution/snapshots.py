"""The state of the networks in a long job, from which an interrupted run goes on."""

import contextlib
import io
import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torcheeg_feats._base.errors import InputError

from .digests import digest
from .entries import read_entry, write_entry

# A job that is shorter than this is simply done again.
MIN_JOB_SECONDS = 30
# Snapshots are skipped so that saving takes at most this share of the training time.
_MAX_SHARE_OF_TIME = 0.05


class Snapshots:
    """The snapshots of one job's fits, in one folder. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        is_resumed = folder is not None and folder.exists()
        self.saving_starts_at = time.monotonic() + (0 if is_resumed else MIN_JOB_SECONDS)
        self.next_save_at = self.saving_starts_at

    def of_fit(self, *identity: Any) -> "FitSnapshot":
        """The snapshot of one fit. The `identity` tells it from the job's other fits."""
        if self.folder is None:
            return FitSnapshot(self, None)
        return FitSnapshot(self, self.folder / f"{digest(identity)}.npz")


@dataclass(frozen=True)
class FitSnapshot:
    """A `Snapshot` in a file of the cache."""

    job: Snapshots
    path: Path | None

    def together_with(self, others: Sequence["FitSnapshot"]) -> "FitSnapshot":
        """The snapshot of this fit and the fits of some `others`, which are trained as a stack."""
        paths = [snapshot.path for snapshot in (self, *others) if snapshot.path is not None]
        if len(paths) <= len(others):
            return FitSnapshot(self.job, None)
        return self.job.of_fit([path.parts[-2:] for path in paths])

    def load(self) -> dict[str, Any] | None:
        """Return the state that was saved last, if there is a sound one."""
        entry = None if self.path is None else read_entry(self.path)
        if entry is None:
            return None
        try:
            return torch.load(io.BytesIO(entry["state"].tobytes()), "cpu", weights_only=True)
        except pickle.UnpicklingError:  # the state of a user's module may hold any object
            return None

    def is_due(self, *, is_last: bool) -> bool:
        """Whether the state after an epoch, perhaps the fit's last, is worth saving."""
        due = self.job.saving_starts_at if is_last else self.job.next_save_at
        return self.path is not None and time.monotonic() >= due

    def save(self, state: dict[str, Any]) -> None:
        """Keep a state of tensors and plain values."""
        assert self.path is not None
        started = time.monotonic()
        stream = io.BytesIO()
        torch.save(state, stream)
        # Training goes on without the snapshot if the disk is full, or if another run that shares
        # the cache has finished this job and removed its folder.
        with contextlib.suppress(InputError):
            write_entry(self.path, {"state": np.frombuffer(stream.getbuffer(), np.uint8)})
        save_seconds = time.monotonic() - started
        self.job.next_save_at = started + save_seconds / _MAX_SHARE_OF_TIME
