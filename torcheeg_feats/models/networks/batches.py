"""The batches that a network takes, and a data set that makes them from arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._rows.in_memory import RowView
from torcheeg_feats.functional._runtime.devices import placed

# `y`, and `x` (trial, channel, time) or the `features` of it, or both; or a pair (x, y).
# `baseline` holds each row's signal from before the stimulus, for a family that subtracts it.
# Where a hook may change `x`, `features_of` holds the signals that the features were made of.
Batch = Mapping[str, Tensor] | Sequence[Tensor]


def as_mapping(batch: Batch) -> Mapping[str, Tensor]:
    if isinstance(batch, Tensor):
        return {"x": batch}
    return batch if isinstance(batch, Mapping) else dict(zip(("x", "y"), batch, strict=False))


def without_image_axis(x: Tensor) -> Tensor:
    """Turn `(row, 1, channel, time)`, which loaders for 2-D convolutions give, into three axes."""
    return x[:, 0] if x.ndim == 4 and x.shape[1] == 1 else x


def _checked_labels(y: Tensor, n_classes: int) -> Tensor:
    if not isinstance(y, Tensor):
        raise InputError(
            "a batch's labels must be numbers. Give each class as its position in `classes`."
        )
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if y.ndim != 1:
        raise InputError(
            f"a batch's labels must be one per row, not of shape {tuple(y.shape)}. For one-hot "
            "labels, give y.argmax(1)."
        )
    if n_classes == 0:
        if y.is_cpu and not y.isfinite().all():
            raise InputError("a rating is NaN or infinite. Leave out the trials without a rating.")
        return y
    codes = y.long()
    if (
        y.is_cpu or y.is_floating_point()
    ):  # elsewhere, looking would make each step wait for the GPU
        is_wrong = (codes != y) | (codes < 0) | (codes >= n_classes)
        if is_wrong.any():
            raise InputError(
                f"labels must be class codes from 0 to {n_classes - 1}, not {y[is_wrong][0].item():g}. "
                "Recode them, or build the model with classes=None to predict a rating."
            )
    return codes


def checked(batch: Batch, n_classes: int) -> Mapping[str, Tensor]:
    """Bring a labelled batch from any loader into the shapes and types that a loss needs."""
    batch = dict(as_mapping(batch))
    if "x" in batch:
        batch["x"] = without_image_axis(batch["x"])
        if batch["x"].ndim != 3:
            raise InputError(
                f"a batch's signals must be (row, channel, time), not {tuple(batch['x'].shape)}."
            )
    if "y" in batch:
        batch["y"] = _checked_labels(batch["y"], n_classes)
    return batch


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

    def loader(
        self, batch_size: int, *, on_every_process: bool = False
    ) -> DataLoader[dict[str, Tensor]]:
        """Make a loader of these rows, in their order.

        In distributed training, Lightning repeats some rows to give each process as many, which
        changes a score. With `on_every_process`, each process gets all the rows instead.
        """
        sampler: DistributedSampler[int] | None = None
        if on_every_process:
            sampler = DistributedSampler(self, num_replicas=1, rank=0, shuffle=False)
        return DataLoader(self, batch_size=batch_size, sampler=sampler, collate_fn=_unchanged)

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


class _ResidentLoader:
    """Yields the batches whose row numbers another loader draws, with one upload for each epoch."""

    def __init__(
        self, rows: "ResidentRows", numbers: DataLoader[Any], augment: Callable[[Any], Any] | None
    ) -> None:
        self._rows = rows
        self._numbers = numbers
        self._augment = augment or _unchanged

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Mapping[str, Tensor]]:
        return self._batches(iter(self._numbers))  # `iter` draws its seed now, as any loader does

    def _batches(self, numbers: Iterator[dict[str, Tensor]]) -> Iterator[Mapping[str, Tensor]]:
        by_batch = [batch["row"] for batch in numbers]
        order = torch.cat(by_batch).numpy()
        sizes = [len(batch) for batch in by_batch]
        sources = {}
        for name, array in self._rows.arrays.items():
            positions = order
            if isinstance(array, RowView):
                array, positions = array.array, array.rows[order]
            if isinstance(array, np.ndarray):
                array = torch.from_numpy(array).to(self._rows.device)
            sources[name] = array, torch.from_numpy(positions).to(array.device).split(sizes)
        for step in range(len(sizes)):
            batch = {
                name: array.index_select(0, positions[step])
                for name, (array, positions) in sources.items()
            }
            yield self._augment(on_device(batch, self._rows.device))


class ResidentRows(RowDataset):
    """Rows of tensors that stay on a device, so that no step has to wait for the host."""

    def __init__(self, arrays: Mapping[str, Any], rows: np.ndarray, device: torch.device) -> None:
        super().__init__(arrays, rows)
        self.device = device
        self._numbers = RowDataset({"row": rows}, np.arange(len(rows)))

    def loader(self, batch_size: int, *, on_every_process: bool = False) -> Any:
        return _ResidentLoader(self, self._numbers.loader(batch_size), None)

    def training_loader(
        self, batch_size: int, *, augment: Callable[[Any], Any] | None, drop_single_row: bool
    ) -> Any:
        numbers = self._numbers.training_loader(
            batch_size, augment=None, drop_single_row=drop_single_row
        )
        return _ResidentLoader(self, numbers, augment)
