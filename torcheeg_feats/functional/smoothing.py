"""Smooth versions of comparisons, which approach the exact ones as the temperature falls."""

import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError

from ._runtime import numerics


def check_temperature(temperature: float) -> float:
    """Refuse a temperature that is not above 0, and otherwise return it."""
    if not temperature > 0:
        raise InputError(f"temperature must be above 0, or None for exact values: {temperature}.")
    return temperature


def soft_step(x: Tensor, scale: Tensor, temperature: float) -> Tensor:
    """`x >= 0` as a sigmoid of width `temperature * scale`; 1 where the scale is 0."""
    return torch.sigmoid(numerics.divide(x, scale * check_temperature(temperature))).masked_fill(
        scale == 0, 1
    )


def soft_changes(positive: Tensor) -> Tensor:
    """The expected number of changes along a sequence of probabilities of being positive."""
    earlier, later = positive[..., :-1], positive[..., 1:]
    return (earlier + later - 2 * earlier * later).sum(-1)
