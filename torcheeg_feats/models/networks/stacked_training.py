"""Training many small networks at once, each as if it were alone.

A step of one small network is a hundred tiny operations, between which a GPU is idle. A stack takes
that step for all its models with the same number of operations.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.models.stacks import CURVES

from .precision import autocast, scales_loss
from .stacked_models import StackedModels, Tensors, architecture_of
from .stacked_optimizer import StackedAdamW
from .stacked_rows import StackedRows, StackMember

# The random draws of so many steps go to the device together.
_STEPS_PER_UPLOAD = 16


def stack_key(member: StackMember) -> Hashable:
    """Members with equal keys can be trained in one stack."""
    model = member.model
    signals_device = None if member.signals is None else member.signals.array.device
    return architecture_of(model), member.batch_size, member.precision, model.device, signals_device


@dataclass
class _Progress:
    """How far each model has come. These small tensors stay on the CPU."""

    curves: Tensor  # (model, epoch, curve)
    n_epochs: Tensor
    best_losses: Tensor
    epochs_since_best: Tensor
    is_running: Tensor

    @classmethod
    def start(cls, members: Sequence[StackMember]) -> "_Progress":
        n_models = len(members)
        return cls(
            curves=torch.empty(n_models, 0, len(CURVES), dtype=torch.float64),
            n_epochs=torch.zeros(n_models, dtype=torch.int64),
            best_losses=torch.full((n_models,), math.inf, dtype=torch.float64),
            epochs_since_best=torch.zeros(n_models, dtype=torch.int64),
            is_running=torch.ones(n_models, dtype=torch.bool),
        )

    def add_epoch(self, position: int, member: StackMember, scores: dict[str, float]) -> bool:
        """Record a model's epoch, and decide whether it stops. Return whether it is its best."""
        epoch = int(self.n_epochs.numpy()[position])
        self.curves.numpy()[position, epoch] = [scores.get(name, math.nan) for name in CURVES]
        self.n_epochs.numpy()[position] += 1
        is_running = epoch + 1 < member.epochs
        is_best = True
        if "val_loss" in scores:
            best_losses = self.best_losses.numpy()
            epochs_since_best = self.epochs_since_best.numpy()
            loss = scores["val_loss"]
            # A model that diverges in its first epoch has no earlier weights to go back to.
            is_best = loss < best_losses[position] or epoch == 0
            if is_best:
                best_losses[position] = loss
            epochs_since_best[position] = 0 if is_best else epochs_since_best[position] + 1
            is_running &= epochs_since_best[position] < member.patience and math.isfinite(loss)
        self.is_running.numpy()[position] = is_running
        return is_best


class StackTrainer:
    """Trains the members of one stack. Each keeps its own rows, draws, stopping and best weights."""

    def __init__(self, members: Sequence[StackMember]) -> None:
        self._members = members
        models = [member.model for member in members]
        self._device = models[0].device
        self._has_classes = bool(models[0].classes)
        self._rows = StackedRows(members)
        self._stack = StackedModels(models)
        self._optimizer = StackedAdamW.start(
            self._stack.initial_weights(),
            self._stack.per_weight(models, "lr"),
            self._stack.per_weight(models, "weight_decay"),
        )
        self._best_weights = self._optimizer.weights.clone()
        self._progress = _Progress.start(members)
        with torch.no_grad():  # the dropout layers learn the shape of a row
            first_rows = self._on_device(np.zeros((len(members), 1), np.int64))
            self._stack.outputs(
                self._best_weights, self._stack.per_model_buffers, self._rows.inputs(first_rows), {}
            )

    def _on_device(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self._device)

    def _autocast(self) -> AbstractContextManager[Any]:
        return autocast(self._members[0].precision, self._device)

    def _row_losses(self, outputs: Tensor, targets: Tensor) -> Tensor:
        if not self._has_classes:
            return (outputs[..., 0] - targets).square()
        # With the classes before the rows, torch's softmax works on many rows at once.
        return -outputs.mT.log_softmax(1).gather(1, targets[:, None])[:, 0]

    def _draws(self, members: Sequence[StackMember], epoch: int, n_steps: int) -> Iterator[Tensors]:
        """Yield each step's random draws, which follow from a model's seed and the epoch alone.

        They are made on the CPU, so that every device trains the same model. Models with the same
        seed and dropout would draw the same numbers, so those are drawn once.
        """
        settings = [(member.seed, member.model.hparams["dropout"]) for member in members]
        distinct = list(dict.fromkeys(settings))
        source_of_model = self._on_device(np.array([distinct.index(pair) for pair in settings]))
        sources = []
        for seed, dropout in distinct:
            (state,) = np.random.SeedSequence([seed, epoch]).generate_state(1).tolist()
            sources.append((dropout, torch.Generator().manual_seed(state)))

        for first_step in range(0, n_steps, _STEPS_PER_UPLOAD):
            n_drawn = min(_STEPS_PER_UPLOAD, n_steps - first_step)
            drawn = [
                self._stack.draw(members[0].batch_size, dropout, generator)
                for _ in range(n_drawn)
                for dropout, generator in sources
            ]
            uploaded = {}
            for name in drawn[0]:
                values = torch.stack([draws[name] for draws in drawn])
                uploaded[name] = values.unflatten(0, (n_drawn, -1)).to(
                    self._device, non_blocking=True
                )
            for step in range(n_drawn):
                draws = {name: values[step] for name, values in uploaded.items()}
                if len(sources) > 1:
                    draws = {name: v.index_select(0, source_of_model) for name, v in draws.items()}
                yield draws

    def _temperatures(self, members: Sequence[StackMember], epoch: int, n_steps: int) -> Tensor:
        """The temperature `(step, model)` of each gate, which may fall over all its planned steps."""
        temperatures = np.ones((n_steps, len(members)), np.float32)
        for position, member in enumerate(members):
            if member.model.gate is not None:
                steps = epoch * member.steps_per_epoch + np.arange(n_steps)
                progress = steps / (member.epochs * member.steps_per_epoch)
                temperatures[:, position] = member.model.gate._temperature_at(progress)
        return self._on_device(temperatures)

    @torch.enable_grad()
    def _train_epoch(
        self, models: np.ndarray, optimizer: StackedAdamW, buffers: Tensors, epoch: int
    ) -> Tensor:
        """Take one step on each batch of some models, and return their mean losses."""
        members = [self._members[position] for position in models]
        batches = self._rows.training_batches(models, epoch)
        n_steps = len(batches.rows)
        batch_sizes = batches.is_row.sum(-1, keepdim=True)
        is_active = batch_sizes.clamp(max=1)
        mean_weights = batches.loss_weights / batch_sizes.clamp_min(1)
        gate_costs = self._on_device(np.array([m.model.penalty for m in members], np.float32))
        temperatures = self._temperatures(members, epoch, n_steps)

        losses = []
        for step, draws in enumerate(self._draws(members, epoch, n_steps)):
            weights = optimizer.weights.detach().requires_grad_()
            inputs = self._rows.inputs(batches.rows[step]) | {"temperature": temperatures[step]}
            with self._autocast():
                outputs, penalties = self._stack.outputs(weights, buffers, inputs, draws)
            loss = (self._row_losses(outputs, batches.targets[step]) * mean_weights[step]).sum(1)
            objective = loss + gate_costs * penalties
            # No model depends on another's weights, so the sum gives each its own gradient.
            if scales_loss(members[0].precision):
                (gradients,) = torch.autograd.grad(objective @ optimizer.loss_scales[:, 0], weights)
                gradients, is_finite = optimizer.unscale(gradients)
                optimizer.step(gradients, is_active[step] * is_finite)
            else:
                (gradients,) = torch.autograd.grad(objective.sum(), weights)
                optimizer.step(gradients, is_active[step])
            losses.append(loss.detach())
        return (torch.stack(losses) * batch_sizes[..., 0]).sum(0) / batch_sizes.sum((0, 2))

    @torch.no_grad()
    def _validate(self, models: np.ndarray, weights: Tensor, buffers: Tensors) -> Tensors:
        """The loss of some models, and their accuracy or their RMSE. It is NaN without rows."""
        batches = self._rows.validation_batches(models)
        if len(batches.rows) == 0:
            return {}
        with self._autocast():
            by_step = [
                self._stack.outputs(weights, buffers, self._rows.inputs(rows), {})[0]
                for rows in batches.rows
            ]
        outputs = torch.cat(by_step, 1)
        _, targets, is_row, loss_weights = (part.transpose(0, 1).flatten(1) for part in batches)
        n_rows = is_row.sum(1)
        loss = (self._row_losses(outputs, targets) * loss_weights).sum(1) / n_rows
        if self._has_classes:
            hits = (outputs.argmax(-1) == targets) * is_row
            return {"val_loss": loss, "val_accuracy": hits.sum(1) / n_rows}
        spreads = torch.stack([self._members[position].model.rating_sd for position in models])
        return {"val_loss": loss, "val_rmse": loss.sqrt() * spreads}

    def run_epoch(self) -> None:
        """Train and validate the models that have not stopped."""
        progress = self._progress
        epoch = progress.curves.shape[1]
        models = np.flatnonzero(progress.is_running)
        positions = self._on_device(models)
        optimizer = self._optimizer.of_models(positions)
        buffers = {
            name: b.index_select(0, positions) for name, b in self._stack.per_model_buffers.items()
        }
        scores = {"train_loss": self._train_epoch(models, optimizer, buffers, epoch)}
        scores |= self._validate(models, optimizer.weights, buffers)
        self._optimizer.update_models(positions, optimizer)

        progress.curves = torch.nn.functional.pad(progress.curves, (0, 0, 0, 1), value=math.nan)
        is_best = np.zeros((len(self._members), 1), bool)
        by_model = torch.stack(list(scores.values()), 1).tolist()
        for position, values in zip(models.tolist(), by_model, strict=True):
            member = self._members[position]
            of_model = dict(zip(scores, values, strict=True))
            if not member.is_validation.any():
                of_model = {"train_loss": of_model["train_loss"]}
            is_best[position] = progress.add_epoch(position, member, of_model)
        self._best_weights = self._optimizer.weights.where(
            self._on_device(is_best), self._best_weights
        )

    def _state(self) -> dict[str, Any]:
        return {
            "optimizer": list(self._optimizer),
            "best_weights": self._best_weights,
            "progress": vars(self._progress),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        self._optimizer = StackedAdamW(*(field.to(self._device) for field in state["optimizer"]))
        self._best_weights = state["best_weights"].to(self._device)
        self._progress = _Progress(**state["progress"])

    def train(self) -> list[np.ndarray]:
        """Fit the models in place, and return the `CURVES` of each as `(epoch, curve)`."""
        first, *others = (member.snapshot for member in self._members)
        snapshot = first.together_with(others)
        if (state := snapshot.load()) is not None:
            self._restore(state)
        while self._progress.is_running.any():
            self.run_epoch()
            if snapshot.is_due(is_last=not self._progress.is_running.any()):
                snapshot.save(self._state())

        self._stack.write_back(self._best_weights)
        for member in self._members:
            member.model.eval()
        by_model = zip(self._progress.curves.numpy(), self._progress.n_epochs.tolist(), strict=True)
        return [curves[:n_epochs] for curves, n_epochs in by_model]
