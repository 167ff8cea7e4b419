"""The cache of finished work on disk. Each entry is named by a digest of all its inputs."""

import dataclasses
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import sklearn
import torch

from torcheeg_feats import __version__
from torcheeg_feats._base import atomic
from torcheeg_feats._base.scratch import remove_abandoned

from .digests import UncacheableCode, digest
from .entries import Arrays, read_entry, write_entry
from .snapshots import Snapshots

# Raise this whenever a feature, selector or classifier gives other numbers than before.
DEFINITIONS_VERSION = 7
# Neither the device nor the build of torch ("+cu126") is in a key, so a run resumes on any of them.
_VERSIONS = [__version__, *(m.__version__.partition("+")[0] for m in (np, scipy, sklearn, torch))]


@dataclasses.dataclass(frozen=True)
class Slot:
    """The place of one result, and of the state of its networks until the result is there."""

    path: Path | None
    snapshots: Snapshots

    def read(self) -> Arrays | None:
        """The result, or None if it is missing or damaged."""
        arrays = None if self.path is None else read_entry(self.path)
        if arrays is not None:
            self._remove_snapshots()
        return arrays

    def write(self, arrays: Arrays) -> None:
        """Keep the result."""
        if self.path is not None:
            write_entry(self.path, arrays)
            self._remove_snapshots()

    def _remove_snapshots(self) -> None:
        if self.snapshots.folder is not None:
            shutil.rmtree(self.snapshots.folder, ignore_errors=True)


@dataclasses.dataclass(frozen=True)
class Cache:
    """A folder of results that any number of runs may share. Without a folder, nothing is kept."""

    folder: Path | None

    def slot(self, kind: str, inputs: Any) -> Slot:
        """The place of the result of some `inputs`. What cannot be keyed is never kept."""
        if self.folder is None:
            return Slot(None, Snapshots(None))
        try:
            key = digest(DEFINITIONS_VERSION, _VERSIONS, inputs)
        except UncacheableCode:
            return Slot(None, Snapshots(None))
        return Slot(self.folder / kind / f"{key}.npz", Snapshots(self.folder / f"unfinished-{key}"))

    def get(
        self, kind: str, inputs: Any, compute: Callable[[Snapshots], Arrays]
    ) -> tuple[Arrays, bool]:
        """Return the arrays for `inputs`, from the cache or from `compute`, and whether they were cached."""
        slot = self.slot(kind, inputs)
        if (arrays := slot.read()) is not None:
            return arrays, True
        arrays = compute(slot.snapshots)
        slot.write(arrays)
        return arrays, False

    def prepare(self) -> None:
        """Make the folder, and remove the half-written entries that killed runs left in it."""
        if self.folder is None:
            return
        with atomic.writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        for subfolder in self.folder.glob("*"):
            remove_abandoned(subfolder)


NO_CACHE: Cache = Cache(None)
