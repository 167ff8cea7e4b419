"""Power in frequency bands."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, check_choices
from . import numerics
from .bands import BANDS, Bands, Edges, all_edges, band_membership
from .constants import constant
from .signal import Signal, SignalLike, as_float_tensor, per_channel
from .spectrum import Framing, framing, periodograms, power_per_bin

_OVER_FRAMES: dict[str, Callable[[Tensor], Tensor]] = {
    "mean": lambda power: power.mean(-2),
    "min": lambda power: power.amin(-2),
    "max": lambda power: power.amax(-2),
    "variance": lambda power: (power - power.mean(-2, keepdim=True)).square().mean(-2),
}
BAND_POWER_KINDS = tuple(_OVER_FRAMES)


def _band_integrals(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return band_membership(edges, frames.length, sfreq) * power_per_bin(frames)[:, None]


def frame_power(signal: Signal, sfreq: float, edges: Edges, frames: Framing) -> Tensor:
    """The power of each band in each frame: `(..., frame, band)`."""
    power = periodograms(signal, frames)
    return numerics.matmul(power, constant(_band_integrals, edges, frames, sfreq, like=power))


def band_power(
    x: SignalLike,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    kinds: Sequence[str] = ("mean",),
    frame: float = 1.0,
    overlap: float = 0.0,
    taper: str = "hamming",
    ratio: tuple[str, str] | None = None,
    relative: bool = False,
    log: bool = False,
    baseline: SignalLike | None = None,
) -> Tensor:
    """Band power, summarised over frames: `(..., time)` to `(..., band, kind)`.

    A band's power is its integral of the one-sided density, so a sine of amplitude A gives
    A^2 / 2. The `mean` with an `overlap` is Welch's estimate. In order: `relative` divides by
    the mean power between the lowest and highest band edge; `ratio` adds a last row, one named
    band over another; `log` takes logarithms; and the same values of `baseline`, a signal
    `(..., time)` from before the stimulus, are subtracted.
    """
    check_choices("kind", kinds, BAND_POWER_KINDS)
    edges, frames = all_edges(bands, sfreq), framing(sfreq, frame, overlap, taper)
    if ratio is not None:
        check_choices("ratio band", ratio, bands)

    @per_channel
    def band_power(signal: Signal) -> Tensor:
        power = frame_power(signal, sfreq, edges, frames)
        if relative:
            whole = (("all", min(e[1] for e in edges), max(e[2] for e in edges)),)
            total = frame_power(signal, sfreq, whole, frames).mean(-2, keepdim=True)
            power = numerics.divide(power, total)
        values = torch.stack([_OVER_FRAMES[kind](power) for kind in kinds], -1)
        if ratio is not None:
            above, below = (values[..., list(bands).index(name), None, :] for name in ratio)
            values = torch.cat([values, numerics.divide(above, below)], -2)
        return numerics.log(values) if log else values

    values = band_power(x)
    if baseline is None:
        return values
    if not isinstance(baseline, Signal):
        baseline = as_float_tensor(baseline).to(values)
    before = band_power(baseline)
    if before.shape != values.shape:
        raise InputError("the baseline must have the signal's shape in every axis but time.")
    return values - before
