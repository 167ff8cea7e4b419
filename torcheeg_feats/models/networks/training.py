"""Training an `EEGClassifier` on rows in memory, with early stopping on held-out groups.

A run uses this plain loop and no Lightning Trainer. A Trainer takes over the process's signals, and
it does not restore the random generators when it resumes.
"""

import copy
import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.models.stacks import CURVES, Snapshot
from torcheeg_feats.selection.seeding import generator_states, restore_generators

from .batches import Batch, RowDataset, on_device
from .classifier import EEGClassifier
from .precision import autocast, scales_loss
from .predicting import evaluating


def validation_rows(
    groups: np.ndarray, labels: np.ndarray, fraction: float, seed: int
) -> np.ndarray:
    """Return a mask of whole groups to validate on, spread over the classes. Two groups always train."""
    _, first, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
    n_held = min(math.ceil(fraction * len(first)), len(first) - 2)
    by_class = np.lexsort((np.random.default_rng(seed).random(len(first)), labels[first]))
    held = by_class[((np.arange(max(n_held, 0)) + 0.5) * len(first) / max(n_held, 1)).astype(int)]
    return np.isin(group_of_row, held)


@dataclass
class _Progress:
    """How far a fit has come."""

    curves: list[list[float]] = field(default_factory=list)  # the `CURVES` of each finished epoch
    best_loss: float = math.inf
    best_weights: dict[str, Tensor] | None = None
    epochs_since_best: int = 0
    has_stopped_early: bool = False

    def add_validation(self, loss: float, model: EEGClassifier, patience: int) -> None:
        """Keep the weights if they are the best so far, and decide whether to stop."""
        if loss < self.best_loss:
            self.best_loss = loss
            self.best_weights = copy.deepcopy(model.state_dict())
            self.epochs_since_best = 0
        else:
            self.epochs_since_best += 1
        self.has_stopped_early = self.epochs_since_best >= patience or not math.isfinite(loss)


@dataclass
class _Fit:
    """The steps of training one model."""

    model: EEGClassifier
    optimizer: torch.optim.Optimizer
    scaler: torch.amp.GradScaler
    precision: str
    n_steps: int  # if no epoch is left out; a gate anneals over them

    def _autocast(self) -> AbstractContextManager[Any]:
        return autocast(self.precision, self.model.device)

    def anneal(self, step: int) -> None:
        """Give the gate its temperature for a step."""
        if self.model.gate is not None:
            self.model.gate.anneal(step / self.n_steps)

    @torch.enable_grad()
    def train_epoch(self, batches: Iterable[Batch], first_step: int) -> float:
        """Take one step on each batch, and return the mean loss."""
        model = self.model
        total = torch.zeros((), device=model.device)
        n_rows = 0
        for step, batch in enumerate(batches, first_step):
            batch = on_device(batch, model.device)
            self.anneal(step)
            with self._autocast():
                loss = model._mean_loss(model._logits(batch), batch["y"])
                objective = model._with_penalty(loss)
            self.optimizer.zero_grad()
            self.scaler.scale(objective).backward()
            self.scaler.step(self.optimizer)
            self.scaler.update()
            total += loss.detach() * len(batch["y"])
            n_rows += len(batch["y"])
        return float(total / n_rows)

    @torch.no_grad()
    def validate(self, batches: Iterable[Batch]) -> dict[str, float]:
        """Compute the loss, and the accuracy or the RMSE."""
        model = self.model
        with evaluating(model), self._autocast():
            moved = (on_device(batch, model.device) for batch in batches)
            pairs = [(model._logits(batch), batch["y"]) for batch in moved]
        outputs = torch.cat([output for output, _ in pairs])
        y = torch.cat([labels for _, labels in pairs])
        scores = {"val_loss": model._mean_loss(outputs, y)}
        if model.classes:
            scores["val_accuracy"] = (outputs.argmax(-1) == y).float().mean()
        else:
            scores["val_rmse"] = (outputs[:, 0] - y).square().mean().sqrt()
        return {name: float(value) for name, value in scores.items()}

    def state(self, progress: _Progress) -> dict[str, Any]:
        """Collect all that later epochs depend on."""
        return {
            "weights": self.model.state_dict(),
            "optimizer": self.optimizer.state_dict(),
            "scaler": self.scaler.state_dict(),
            "generators": generator_states(self.model.device),
            "progress": vars(progress),
        }

    def restore(self, state: dict[str, Any]) -> _Progress:
        """Go back to a `state`."""
        try:
            self.model.load_state_dict(state["weights"])
        except RuntimeError as error:
            raise InputError(
                "the network has other layers than when its training was interrupted. Give it a "
                "new `version`."
            ) from error
        self.optimizer.load_state_dict(state["optimizer"])
        self.scaler.load_state_dict(state["scaler"])
        restore_generators(state["generators"], self.model.device)
        return _Progress(**state["progress"])


def train(
    model: EEGClassifier,
    training: RowDataset,
    validation: RowDataset,
    *,
    epochs: int,
    patience: int,
    batch_size: int,
    precision: str,
    snapshot: Snapshot,
    augment_batch: Callable[[Any], Any] | None = None,
) -> np.ndarray:
    """Fit the model in place, and return its `CURVES` as `(epoch, curve)`.

    Without validation rows it trains for all epochs. `augment_batch` acts on training batches only.
    Training goes on from the `snapshot` if that holds a state, with the result of an unbroken fit.
    """
    if augment_batch is not None:  # fit the normalisations on unaugmented rows
        model.calibrate(training.loader(batch_size))
    loader = training.training_loader(
        batch_size, augment=augment_batch, drop_single_row=model.takes is not None
    )
    # An iterator draws a random number. A Lightning Trainer makes its first one before calibrating,
    # and the same order here gives the same weights.
    first_batches = iter(loader)
    if not model.is_calibrated:
        model.calibrate(loader)
    optimizer = model.configure_optimizers()
    if scales_loss(precision):  # a fused optimizer skips an overflow without asking the host
        optimizer = torch.optim.AdamW(model._parameter_groups(), fused=True)
    scaler = torch.amp.GradScaler(model.device.type, enabled=scales_loss(precision))
    fit = _Fit(model, optimizer, scaler, precision, n_steps=epochs * len(loader))
    state = snapshot.load()
    progress = _Progress() if state is None else fit.restore(state)

    while len(progress.curves) < epochs and not progress.has_stopped_early:
        epoch = len(progress.curves)
        batches = first_batches if epoch == 0 else loader
        scores = {"train_loss": fit.train_epoch(batches, epoch * len(loader))}
        if len(validation):
            scores |= fit.validate(validation.loader(batch_size))
            progress.add_validation(scores["val_loss"], model, patience)
        progress.curves.append([scores.get(name, math.nan) for name in CURVES])
        is_last = progress.has_stopped_early or epoch + 1 == epochs
        if snapshot.is_due(is_last=is_last):
            snapshot.save(fit.state(progress))

    fit.anneal(len(progress.curves) * len(loader) - 1)  # a restored fit may have taken no step
    if progress.best_weights is not None:
        model.load_state_dict(progress.best_weights)
    model.eval()
    return np.array(progress.curves)


def inputs_of(model: EEGClassifier, scaled_features: Any, signals: Any) -> dict[str, Any]:
    """Pick what a run's batches must hold: the features, the signals, or both.

    A run scales its features, so they cannot stand beside those of families that learn.
    """
    arrays = {"features": scaled_features} if model.features_are_frozen else {}
    return arrays | ({"x": signals} if model.needs_signals else {})


@torch.no_grad()
def unscaled_features(
    model: EEGClassifier, rows: RowDataset, batch_size: int = 256
) -> torch.Tensor:
    """Compute the features of the rows' signals once, for all the epochs of a fit."""
    return torch.cat([model.extractor(batch["x"]) for batch in rows.loader(batch_size)])


@torch.no_grad()
def probabilities(
    model: EEGClassifier, scaled_features: Any, signals: Any, batch_size: int = 256
) -> np.ndarray:
    """Predict the class probabilities `(row, class)` with a model in evaluation mode."""
    rows = RowDataset(inputs_of(model, scaled_features, signals), np.arange(len(scaled_features)))
    batches = (on_device(batch, model.device) for batch in rows.loader(batch_size))
    return torch.cat([model.predict_step(batch) for batch in batches]).cpu().numpy()
