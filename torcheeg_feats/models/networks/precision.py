"""The values of a network's option `precision`."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

import torch

Precision = Literal["32-true", "16-mixed", "bf16-mixed"]
_LOWER_TYPES = {"16-mixed": torch.float16, "bf16-mixed": torch.bfloat16}


def autocast(precision: str, device: torch.device) -> AbstractContextManager[Any]:
    """The context in which a network's layers compute in that precision."""
    if precision not in _LOWER_TYPES:
        return nullcontext()
    return torch.autocast(device.type, _LOWER_TYPES[precision])


def scales_loss(precision: str) -> bool:
    """Whether the loss must be scaled up, because small gradients would round to 0."""
    return precision == "16-mixed"
