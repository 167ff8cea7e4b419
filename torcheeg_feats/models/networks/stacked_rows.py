"""The rows of the models in a stack, and the batches that each model draws from its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._rows.in_memory import RowView
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.models.stacks import Snapshot

from .batches import ResidentRows
from .classifier import EEGClassifier
from .stacked_models import Tensors

_CALIBRATION_ROWS = 4096  # of features, at a time


@dataclass(frozen=True, kw_only=True)
class StackMember:
    """A calibrated model, with all that its training depends on."""

    model: EEGClassifier
    features: Tensor | None  # (row, column), before the model's own normalisation
    signals: RowView | None  # (row, channel, time), as rows of a tensor that models share
    labels: np.ndarray
    is_validation: np.ndarray  # per row
    seed: int
    epochs: int
    patience: int
    batch_size: int  # at most the number of training rows
    precision: str
    snapshot: Snapshot

    @property
    def steps_per_epoch(self) -> int:
        """The number of batches of its training rows."""
        return -(-int((~self.is_validation).sum()) // self.batch_size)


def stack_member(
    model: EEGClassifier, training: ResidentRows, *, batch_size: int, **settings: Any
) -> StackMember:
    """Calibrate a model on its `training` rows. All the other rows of those arrays validate it."""
    arrays = training.arrays
    model.calibrate(training.loader(batch_size if "x" in arrays else _CALIBRATION_ROWS))
    is_validation = np.ones(len(arrays["y"]), bool)
    is_validation[training.rows] = False
    return StackMember(
        model=model,
        features=arrays.get("features"),
        signals=arrays.get("x"),
        labels=arrays["y"],
        is_validation=is_validation,
        batch_size=min(batch_size, len(training)),
        **settings,
    )


class Batches(NamedTuple):
    """Rows `(step, model, row)`. A model that has fewer rows than others is padded with weight 0."""

    rows: Tensor  # positions among the rows of the whole stack
    targets: Tensor  # class codes, or standardised ratings
    is_row: Tensor  # 1, or 0 for padding
    loss_weights: Tensor  # the weight of the row's class, or 0 for padding


def _targets(member: StackMember) -> tuple[np.ndarray, np.ndarray]:
    """What a model learns to output for each row, and how much the row counts."""
    model = member.model
    if model.classes:
        return member.labels, model.class_weights.cpu().numpy()[member.labels]
    standardised = (member.labels - float(model.rating_mean)) / float(model.rating_sd)
    return standardised.astype(np.float32), np.ones(len(member.labels), np.float32)


class StackedRows:
    """The rows of all the models of a stack, one model after another, on the models' device."""

    def __init__(self, members: Sequence[StackMember]) -> None:
        self._members = members
        self._device = members[0].model.device
        self._first_rows = np.cumsum([0] + [len(member.labels) for member in members])
        targets, weights = zip(*map(_targets, members), strict=True)
        self._targets = np.concatenate(targets)
        self._loss_weights = np.concatenate(weights)

        self._features = None
        if members[0].features is not None:
            self._features = torch.cat([m.model.normalize(m.features) for m in members])
        self._signals: Tensor | None = None
        if members[0].signals is not None:
            self._gather_signals()

    def _gather_signals(self) -> None:
        """The folds of a subject share one tensor of signals, which is not copied for each."""
        views: list[Any] = [member.signals for member in self._members]
        tensors = {id(view.array): view.array for view in views}
        starts = np.cumsum([0] + [len(tensor) for tensor in tensors.values()])
        start_of = dict(zip(tensors, starts, strict=False))
        parts = list(tensors.values())
        self._signals = parts[0] if len(parts) == 1 else torch.cat(parts)
        rows = np.concatenate([start_of[id(view.array)] + view.rows for view in views])
        self._signal_rows = torch.from_numpy(rows).to(parts[0].device)
        scales = [m.model.signal_scale.expand(len(m.labels)) for m in self._members]
        self._signal_scales = torch.cat(scales)

    def inputs(self, rows: Tensor) -> Tensors:
        """The normalised features and signals of `rows` `(model, row)`."""
        flat = rows.flatten()
        inputs = {}
        if self._features is not None:
            inputs["features"] = self._features.index_select(0, flat)
        if self._signals is not None:
            positions = self._signal_rows.index_select(0, flat.to(self._signals.device))
            signals = self._signals.index_select(0, positions).to(self._device)
            scales = self._signal_scales.index_select(0, flat)
            inputs["signals"] = Signal(signals).centered / scales[:, None, None]
        return {name: values.unflatten(0, rows.shape) for name, values in inputs.items()}

    def _in_batches(self, models: np.ndarray, rows: Sequence[np.ndarray]) -> Batches:
        """Divide each of some models' rows into batches, in the order given."""
        batch_size = self._members[0].batch_size
        n_steps = -(-max(map(len, rows)) // batch_size)
        is_row = np.arange(n_steps * batch_size) < np.array([len(r) for r in rows])[:, None]
        padded = np.zeros(is_row.shape, np.int64)
        padded[is_row] = np.concatenate(rows)
        padded += self._first_rows[models, None]
        is_row = is_row.astype(np.float32)
        arrays = padded, self._targets[padded], is_row, self._loss_weights[padded] * is_row
        by_step = (a.reshape(len(rows), n_steps, batch_size).swapaxes(0, 1).copy() for a in arrays)
        return Batches(*(torch.from_numpy(array).to(self._device) for array in by_step))

    def training_batches(self, models: np.ndarray, epoch: int) -> Batches:
        """Shuffle the training rows of some models, each by its own seed."""
        rows = []
        for member in self._of(models):
            rng = np.random.default_rng([member.seed, epoch])
            rows.append(rng.permutation(np.flatnonzero(~member.is_validation)))
        return self._in_batches(models, rows)

    def validation_batches(self, models: np.ndarray) -> Batches:
        """The validation rows of some models, in their order."""
        return self._in_batches(models, [np.flatnonzero(m.is_validation) for m in self._of(models)])

    def _of(self, models: np.ndarray) -> Iterator[StackMember]:
        return (self._members[position] for position in models)
