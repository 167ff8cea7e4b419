"""Training an `EEGClassifier` on rows in memory, with early stopping on held-out groups."""

import copy
import logging
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from torcheeg_feats._base.errors import InputError

from .network import EEGClassifier


class Rows(Dataset[dict[str, Tensor]]):
    """Some rows of named arrays, gathered a batch at a time and never copied whole."""

    def __init__(self, arrays: Mapping[str, Any], rows: np.ndarray) -> None:
        self.arrays, self.rows = arrays, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> dict[str, Tensor]:
        return {
            name: torch.as_tensor(array[self.rows[index]]) for name, array in self.arrays.items()
        }

    __getitems__ = __getitem__

    def loader(
        self, batch_size: int, *, shuffle: bool = False, finish: Callable[[Any], Any] = dict
    ) -> DataLoader[dict[str, Tensor]]:
        """Batches of these rows, each after `finish`."""
        return DataLoader(self, batch_size=batch_size, shuffle=shuffle, collate_fn=finish)


def validation_rows(
    groups: np.ndarray, labels: np.ndarray, fraction: float, seed: int
) -> np.ndarray:
    """A mask of whole groups to validate on, spread over the classes; none if there are too few."""
    _, first, group_of_row = np.unique(groups, return_index=True, return_inverse=True)
    n_held = min(math.ceil(fraction * len(first)), len(first) - 2)
    by_class = np.lexsort((np.random.default_rng(seed).random(len(first)), labels[first]))
    held = by_class[((np.arange(max(n_held, 0)) + 0.5) * len(first) / max(n_held, 1)).astype(int)]
    return np.isin(group_of_row, held)


class KeepBest(EarlyStopping):
    """Early stopping on `val_loss` that ends with the best epoch's weights.

    Each fit starts afresh, unless it resumes from a checkpoint.
    """

    def __init__(self, *, patience: int = 10) -> None:
        super().__init__("val_loss", patience=patience)
        self._best: dict[str, Tensor] | None = None

    def setup(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule, stage: str
    ) -> None:
        super().setup(trainer, pl_module, stage)
        if stage == "fit":  # a checkpoint's state is loaded after this
            self.load_state_dict(KeepBest(patience=self.patience).state_dict())

    def _validate_condition_metric(self, logs: dict[str, Tensor]) -> bool:
        if self.monitor not in logs:
            raise InputError(
                "KeepBest needs validation data: give a validation_fraction above 0, or a loader."
            )
        return True

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"best_weights": self._best}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._best = state_dict.get("best_weights")

    def _run_early_stopping_check(self, trainer: lightning.Trainer) -> None:
        super()._run_early_stopping_check(trainer)
        if self.wait_count == 0:
            self._best = copy.deepcopy(trainer.lightning_module.state_dict())

    def on_train_end(
        self, trainer: lightning.Trainer, pl_module: lightning.LightningModule
    ) -> None:
        if self._best is not None:
            pl_module.load_state_dict(self._best)


@contextmanager
def _quietly() -> Iterator[None]:
    """A run trains hundreds of models, each of which would print the same advice."""
    loggers = [
        logging.getLogger(name)
        for name in logging.root.manager.loggerDict
        if name.startswith("lightning")
    ]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def train(
    model: EEGClassifier,
    training: Rows,
    validation: Rows,
    *,
    epochs: int,
    patience: int,
    batch_size: int,
    precision: Any,
    device: torch.device,
) -> None:
    """Fit the model in place. Without validation rows it trains for all epochs."""
    with _quietly():
        trainer = lightning.Trainer(
            accelerator=device.type,
            devices=[device.index or 0] if device.type == "cuda" else 1,
            # A worker inside a SLURM job is one process of its own, not a rank of that job.
            plugins=[LightningEnvironment()],
            precision=precision,
            max_epochs=epochs,
            callbacks=[KeepBest(patience=patience)] if len(validation) else [],
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        held_out = validation.loader(batch_size) if len(validation) else None
        trainer.fit(model, training.loader(batch_size, shuffle=True), held_out)
    model.to(device).eval()


@torch.no_grad()
def probabilities(model: EEGClassifier, rows: Rows, batch_size: int = 256) -> np.ndarray:
    """`(row, class)` from a model in evaluation mode."""
    batches = (
        {name: value.to(model.device) for name, value in batch.items()}
        for batch in rows.loader(batch_size)
    )
    return torch.cat([model.predict_step(batch) for batch in batches]).cpu().numpy()
