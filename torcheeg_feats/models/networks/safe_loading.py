"""Loading checkpoints without running code. Lightning ignores `weights_only` for an http address."""

import io
import pickle
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import lightning
from lightning.pytorch.plugins import TorchCheckpointIO

from torcheeg_feats._base.errors import InputError

_TIMEOUT_SECONDS = 60


class _RefusedCheckpoint(InputError, pickle.UnpicklingError):
    """It is also the error that torch raises, which a program may catch."""


@contextmanager
def _refusing_code(source: Any) -> Iterator[None]:
    try:
        yield
    except pickle.UnpicklingError as error:
        raise _RefusedCheckpoint(
            f"{source}: refused, because this checkpoint is damaged or holds more than weights and "
            "plain values, which could run code. If it holds a class of your own, allow that class "
            "with torch.serialization.add_safe_globals."
        ) from error


def _download_if_address(source: Any) -> Any:
    """Fetch an address. torch's own cache would confuse two addresses that end in the same name."""
    if not isinstance(source, str | Path) or not str(source).startswith("http"):
        return source
    if not str(source).startswith(("http://", "https://")):
        return Path(source).absolute()  # Lightning would take this file's name for an address
    with urllib.request.urlopen(str(source), timeout=_TIMEOUT_SECONDS) as response:
        return io.BytesIO(response.read())


class LoadsWeightsOnly:
    """A mixin for a Lightning module or data module, whose checkpoints then run no code."""

    @classmethod
    def load_from_checkpoint(
        cls,
        checkpoint_path: Any,
        map_location: Any = None,
        hparams_file: Any = None,
        strict: bool | None = None,
        weights_only: bool | None = None,
        **options: Any,
    ) -> Self:
        """Load from a checkpoint. Only its weights and plain values are read, so no code runs.

        Args:
            checkpoint_path: A path, an address or an open file.
            map_location: The device to put the weights on.
            hparams_file: A file of options, as in Lightning.
            strict: Whether the checkpoint must hold exactly the model's weights.
            weights_only: Only for Lightning's signature. A checkpoint that needs False is refused.
            options: Values in the place of the stored ones, such as your own `encoder` or `network`.
        """
        if strict is not None:
            options["strict"] = strict
        with _refusing_code(checkpoint_path):
            source = _download_if_address(checkpoint_path)
            return super().load_from_checkpoint(  # type: ignore[misc]
                source, map_location, hparams_file, weights_only=True, **options
            )


class _WeightsOnlyIO(TorchCheckpointIO):
    def load_checkpoint(self, path: Any, *arguments: Any, **options: Any) -> dict[str, Any]:
        if options.get("weights_only") is None:
            options["weights_only"] = True
        with _refusing_code(path):
            return super().load_checkpoint(path, *arguments, **options)


def resume_with_weights_only(trainer: lightning.Trainer) -> None:
    """Make a Trainer read only weights from its `ckpt_path`, unless it has a reader of the user's."""
    if type(trainer.strategy.checkpoint_io) is TorchCheckpointIO:
        trainer.strategy.checkpoint_io = _WeightsOnlyIO()
