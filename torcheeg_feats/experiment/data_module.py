"""Trials as a Lightning data module."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader

from ..data import Trials, load
from ..errors import InputError
from ..features import SlidingWindows
from ..models.network import EEGClassifier
from ..models.training import Rows, validation_rows
from .config import Target
from .targets import resolve_targets


class EEGDataModule(lightning.LightningDataModule):
    """Training, validation and test batches for an `EEGClassifier`.

    Validation takes whole subjects from the training ones, or whole trials if there are fewer
    than three subjects. Frozen features are computed once, and CSP is fitted on training rows.

    Args:
        data: Trials, or a path for `load`.
        target: A label of the trials, or `quadrant`.
        threshold: Where to cut a rating, if not at the data set's midpoint.
        test_subjects: The subjects to keep for testing.
        window: Cut trials into windows of so many seconds.
        overlap: The fraction by which they overlap.
        validation_fraction: The share of the other subjects, or trials, to validate on.
        batch_size: Rows per batch.
        seed: Of the choice of validation groups.

    Attributes:
        classes: The class names, in the order of their codes.
        table: After `setup`, one row per trial or window, with its `part`.
    """

    def __init__(
        self,
        data: Trials | str | PathLike[str],
        *,
        target: str,
        threshold: float | None = None,
        test_subjects: Sequence[str | int] = (),
        window: float | None = None,
        overlap: float = 0.0,
        validation_fraction: float = 0.2,
        batch_size: int = 64,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.trials = data if isinstance(data, Trials) else load(data)
        wanted = {target: Target(threshold=threshold)}
        self._labels = resolve_targets(wanted, self.trials.table, self.trials.midpoints).classes[
            target
        ]
        self.classes = list(self._labels.names)
        self._test_subjects = (
            self.trials.select(test_subjects).subjects if len(test_subjects) else []
        )
        if len(self._test_subjects) == len(self.trials.subjects):
            raise InputError("every subject is a test subject: leave some to train on.")
        self._window, self._overlap = window, overlap
        self._fraction, self._seed, self.batch_size = validation_fraction, seed, batch_size
        self._arrays: dict[str, Any] = {}
        self._prepared_for: object = None

    def _cut(self) -> None:
        """Read the labelled trials, one row per trial or window, and deal them into parts."""
        trials, codes = self.trials, self._labels.codes
        windows = self._window and SlidingWindows(
            sfreq=trials.sfreq,
            ch_names=tuple(trials.ch_names),
            seconds=self._window,
            overlap=self._overlap,
        )
        cut: dict[int, np.ndarray] = {}
        for subject in trials:
            positions = np.flatnonzero(trials.table["subject"] == subject.subjects[0]).tolist()
            for position, trial in zip(positions, subject.signal_list(), strict=True):
                if codes[position] >= 0:
                    trial = trial.astype(np.float32)
                    cut[position] = windows(trial).numpy() if windows else trial[None]
        if len({rows.shape[-1] for rows in cut.values()}) > 1:
            raise InputError("the trials differ in length: give a `window` in seconds.")
        trial_of_row = np.repeat(list(cut), [len(rows) for rows in cut.values()])
        self._arrays = {
            "x": np.concatenate(list(cut.values())),
            "y": codes[trial_of_row].astype(np.int64),
        }

        table = trials.table.iloc[trial_of_row].reset_index(drop=True)
        rest = np.flatnonzero(~table["subject"].isin(self._test_subjects))
        subjects = table["subject"].to_numpy(str)[rest]
        groups = subjects if len(set(subjects)) >= 3 else trial_of_row[rest]
        part = np.full(len(table), "test", object)
        is_held = validation_rows(groups, self._arrays["y"][rest], self._fraction, self._seed)
        part[rest] = np.where(is_held, "validation", "train")
        self.table = table.assign(part=part)

    def setup(self, stage: str) -> None:
        if not self._arrays:
            self._cut()
        model = self.trainer.lightning_module if self.trainer else None
        if not isinstance(model, EEGClassifier) or model is self._prepared_for:
            return
        if len(model.classes) != len(self.classes):
            raise InputError(
                f"the model has {len(model.classes)} classes, but the target has {self.classes}."
            )
        x, y = self._arrays["x"], self._arrays["y"]
        if not model.extractor.__sklearn_is_fitted__():
            training = (self.table["part"] == "train").to_numpy()
            model.extractor.fit(x[training], y[training])
        self._arrays.pop("features", None)
        if model.features_are_frozen:
            assert self.trainer is not None
            with torch.no_grad():
                self._arrays["features"] = (
                    model.extractor.to(self.trainer.strategy.root_device)(x).cpu().numpy()
                )
        self._prepared_for = model

    def _loader(self, part: str, *, shuffle: bool = False) -> DataLoader[Any]:
        model = self._prepared_for
        skips_signals = isinstance(model, EEGClassifier) and not model.needs_signals
        arrays = {
            name: array for name, array in self._arrays.items() if name != "x" or not skips_signals
        }
        return Rows(arrays, np.flatnonzero(self.table["part"] == part)).loader(
            self.batch_size, shuffle=shuffle
        )

    def train_dataloader(self) -> DataLoader[Any]:
        return self._loader("train", shuffle=True)

    def val_dataloader(self) -> DataLoader[Any]:
        return self._loader("validation")

    def test_dataloader(self) -> DataLoader[Any]:
        if not self._test_subjects:
            raise InputError("there is nothing to test on: give test_subjects.")
        return self._loader("test")

    def predict_dataloader(self) -> DataLoader[Any]:
        return self.test_dataloader()
