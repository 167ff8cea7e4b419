"""Comparisons between the hemispheres."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices

from ._runtime import numerics
from ._runtime.constants import take
from ._runtime.decorators import across_channels
from ._runtime.signal import Signal, as_float_tensor
from .bands import BANDS, Bands, all_edges
from .power import narrow_frame_power
from .smoothing import smoothable, soft_step
from .spectrum import framing
from .temporal import kurtosis

ASYMMETRY_KINDS = ("difference", "ratio")
DYNAMICS_KINDS = ("kurtosis", "max", "peak_rate")
DYNAMICS_BANDS: Bands = {"alpha": BANDS["alpha"]}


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


@across_channels
@smoothable
def asymmetry_dynamics(
    signal: Signal,
    *,
    sfreq: float,
    pairs: Sequence[tuple[int, int]],
    bands: Bands = DYNAMICS_BANDS,
    kinds: Sequence[str] = DYNAMICS_KINDS,
    frame: float = 2.0,
    overlap: float = 0.0,
    taper: str = "hamming",
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Brown's statistics of each pair's power ratio over frames.

    `(..., channel, time)` to `(..., pair, band, kind)`.
    `kurtosis` is the excess, and `peak_rate` the frames per second that lie more than 2 standard
    deviations above the mean. A `temperature`, in standard deviations, makes that count smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    check_choices("kind", kinds, DYNAMICS_KINDS)
    frames = framing(sfreq, frame, overlap, taper)
    signal.require(frames.length + frames.hop, "asymmetry_dynamics, which needs two frames,")
    power = narrow_frame_power(signal, sfreq, all_edges(bands, sfreq), frames).mT
    ratio = Signal(numerics.divide(*both_sides(power, -3, pairs)))
    excess = ratio.centered - 2 * ratio.std.unsqueeze(-1)
    if temperature is None:
        peaks = (excess > 0).to(signal.dtype)
    else:
        peaks = 1 - soft_step(-excess, ratio.std.unsqueeze(-1), temperature)
    values = {
        "kurtosis": kurtosis(ratio),
        "max": ratio.x.amax(-1),
        "peak_rate": peaks.sum(-1) * (sfreq / signal.n_times) + ratio.nan_marker,
    }
    return torch.stack([values[kind] for kind in kinds], -1)
