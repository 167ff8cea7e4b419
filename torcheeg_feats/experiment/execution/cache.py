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
DEFINITIONS_VERSION = 6
# Neither the device nor the build of torch ("+cu126") is in a key, so a run resumes on any of them.
_VERSIONS = [__version__, *(m.__version__.partition("+")[0] for m in (np, scipy, sklearn, torch))]


@dataclasses.dataclass(frozen=True)
class Cache:
    """A folder of results that any number of runs may share. Without a folder, nothing is kept."""

    folder: Path | None

    def get(
        self, kind: str, inputs: Any, compute: Callable[[Snapshots], Arrays]
    ) -> tuple[Arrays, bool]:
        """Return the arrays for `inputs`, from the cache or from `compute`, and whether they were cached.

        `compute` is given a place for the state of its networks, which lasts until it has finished.
        A damaged entry is made anew, and what cannot be keyed is computed every time.
        """
        if self.folder is None:
            return compute(Snapshots(None)), False
        try:
            key = digest(DEFINITIONS_VERSION, _VERSIONS, inputs)
        except UncacheableCode:
            return compute(Snapshots(None)), False
        path = self.folder / kind / f"{key}.npz"
        snapshot_folder = self.folder / f"unfinished-{key}"
        arrays = read_entry(path)
        was_cached = arrays is not None
        if arrays is None:
            arrays = compute(Snapshots(snapshot_folder))
            write_entry(path, arrays)
        shutil.rmtree(snapshot_folder, ignore_errors=True)
        return arrays, was_cached

    def prepare(self) -> None:
        """Make the folder, and remove the half-written entries that killed runs left in it."""
        if self.folder is None:
            return
        with atomic.writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        for subfolder in self.folder.glob("*"):
            remove_abandoned(subfolder)


NO_CACHE: Cache = Cache(None)
