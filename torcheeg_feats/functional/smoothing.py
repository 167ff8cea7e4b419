"""Smooth versions of comparisons, which approach the exact ones as the temperature falls."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError

from ._runtime import numerics
from ._runtime.kernel_choice import needs_gradient
from ._runtime.signal import Signal
from ._runtime.tracing import is_differentiated_by_transform

P = ParamSpec("P")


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


def check_straight_through(straight_through: bool, temperature: float | None) -> None:
    """Refuse `straight_through` without the temperature that its gradient needs."""
    if straight_through and temperature is None:
        raise InputError("straight_through needs a temperature for its gradient, such as 0.1.")


def smoothable(
    function: Callable[Concatenate[Signal, P], Tensor],
) -> Callable[Concatenate[Signal, P], Tensor]:
    """Give a function with a `temperature` its option `straight_through`.

    The result then has the exact function's value and the smooth one's gradient.
    """

    @wraps(function)
    def run(signal: Signal, /, *args: P.args, **options: P.kwargs) -> Tensor:
        if not options.get("straight_through"):
            return function(signal, *args, **options)
        settings: dict[str, Any] = dict(options)
        check_straight_through(True, settings.get("temperature"))
        check_temperature(settings["temperature"])
        exactly: Any = settings | {"temperature": None}
        if not (needs_gradient(signal.samples) or is_differentiated_by_transform()):
            return function(signal, *args, **exactly)
        smooth = function(signal, *args, **options)
        exact = function(signal.derived("detached", torch.detach), *args, **exactly)
        return exact + (smooth - smooth.detach())

    return run
