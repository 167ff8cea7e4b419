"""The batches that a network takes, and a data set that makes them from arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from torcheeg_feats.functional._runtime.devices import placed

# `y`, and `x` (trial, channel, time) or the `features` of it, or both; or a pair (x, y).
# Where a hook may change `x`, `features_of` holds the signals that the features were made of.
Batch = Mapping[str, Tensor] | Sequence[Tensor]


def as_mapping(batch: Batch) -> Mapping[str, Tensor]:
    if isinstance(batch, Tensor):
        return {"x": batch}
    return batch if isinstance(batch, Mapping) else dict(zip(("x", "y"), batch, strict=False))


def on_device(batch: Batch, device: torch.device) -> Mapping[str, Tensor]:
    """Move a batch's tensors to the device. Those in float64 stay on the CPU if it has none."""
    return {
        name: placed(value, device) if isinstance(value, Tensor) else value
        for name, value in as_mapping(batch).items()
    }


def _unchanged(batch: Any) -> Any:
    return batch


class RowDataset(Dataset[dict[str, Tensor]]):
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

    def loader(self, batch_size: int) -> DataLoader[dict[str, Tensor]]:
        """Make a loader of these rows, in their order."""
        return DataLoader(self, batch_size=batch_size, collate_fn=_unchanged)

    def training_loader(
        self, batch_size: int, *, augment: Callable[[Any], Any] | None, drop_single_row: bool
    ) -> DataLoader[dict[str, Tensor]]:
        """Make a loader that shuffles these rows, and passes each batch through `augment`.

        Batch normalisation cannot train on one row. `drop_single_row` leaves out such a last batch.
        """
        ends_in_one_row = len(self) > batch_size and len(self) % batch_size == 1
        return DataLoader(
            self,
            batch_size=batch_size,
            shuffle=True,
            collate_fn=augment or _unchanged,
            drop_last=drop_single_row and ends_in_one_row,
        )
