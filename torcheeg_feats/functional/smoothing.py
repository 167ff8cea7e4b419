"""Smooth versions of comparisons, which approach the exact ones as the temperature falls."""

from torch import Tensor

from torcheeg_feats._base.errors import InputError

from ._runtime import numerics


def check_temperature(temperature: float) -> float:
    """Refuse a temperature that is not above 0, and otherwise return it."""
    if not temperature > 0:
        raise InputError(f"temperature must be above 0, or None for exact values: {temperature}.")
    return temperature


def soft_sign(x: Tensor, scale: Tensor, temperature: float) -> Tensor:
    """`2 sigmoid(x / (temperature scale)) - 1`, or 1 where the scale is 0.

    As a tanh it reaches its limits exactly. A sigmoid's tail would pass through denormal numbers,
    which a CPU multiplies many times more slowly.
    """
    width = scale * (2 * check_temperature(temperature))
    return numerics.divide(x, width).tanh().masked_fill(scale == 0, 1)


def soft_step(x: Tensor, scale: Tensor, temperature: float) -> Tensor:
    """`x >= 0` as a sigmoid of width `temperature * scale`; 1 where the scale is 0."""
    return (soft_sign(x, scale, temperature) + 1) / 2
