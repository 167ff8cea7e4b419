"""Comparisons between the hemispheres."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, check_choices
from . import numerics
from .constants import take
from .signal import as_float_tensor

ASYMMETRY_KINDS = ("difference", "ratio")


def both_sides(values: Tensor, dim: int, pairs: Sequence[tuple[int, int]]) -> tuple[Tensor, Tensor]:
    """The first and the second channel of each pair, along the channel axis `dim`."""
    if not pairs or not all(0 <= index < values.shape[dim] for pair in pairs for index in pair):
        raise InputError(f"pairs must be channel indices below {values.shape[dim]}, not {pairs}.")
    return take(values, dim, tuple(p[0] for p in pairs)), take(
        values, dim, tuple(p[1] for p in pairs)
    )


def asymmetry(
    values: Tensor | np.ndarray,
    *,
    pairs: Sequence[tuple[int, int]],
    kinds: Sequence[str] = ASYMMETRY_KINDS,
) -> Tensor:
    """First channel against second: `(..., channel, feature)` to `(..., pair, feature, kind)`."""
    check_choices("kind", kinds, ASYMMETRY_KINDS)
    first, second = both_sides(as_float_tensor(values), -2, pairs)
    compared = {"difference": first - second, "ratio": numerics.divide(first, second)}
    return torch.stack([compared[kind] for kind in kinds], -1)
