"""The Hilbert-Huang spectrum."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import check_choices
from torcheeg_feats.kernels.cpu.instantaneous import band_sums

from ._runtime import numerics
from ._runtime.chunks import in_blocks
from ._runtime.constants import constant
from ._runtime.decorators import per_channel_in_small_chunks
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from .bands import BANDS, Bands, all_edges
from .sifting import intrinsic_modes

HILBERT_HUANG_KINDS = ("amplitude", "squared_amplitude", "frequency")


def _quadrature_factors(n_times: int) -> np.ndarray:
    factors = np.full(n_times // 2 + 1, -1j)
    factors[0] = 0
    factors[-1] *= n_times % 2
    return factors


def _band_sums(modes: Tensor, limits: tuple[tuple[float, float], ...], weighted: bool) -> Tensor:
    """Sum over the samples of modes `(row, time)` whose instantaneous frequency lies in each band.

    The result `(row, band, 4)` holds the sums of amplitude, squared amplitude, phase step and 1. If
    `weighted`, the last two are each multiplied by the squared amplitude.
    """
    n = modes.shape[-1]
    quadrature = torch.fft.irfft(
        torch.fft.rfft(modes) * constant(_quadrature_factors, n, like=modes), n
    )
    a, b, next_a, next_b = modes[:, :-1], quadrature[:, :-1], modes[:, 1:], quadrature[:, 1:]
    power = torch.addcmul(a.square(), b, b)
    is_silent = power == 0
    along = torch.addcmul(next_a * a, next_b, b).masked_fill_(is_silent, 1)
    step = torch.atan2(torch.addcmul(next_b * a, next_a, b, value=-1), along)
    if use_kernel(modes):
        return per_row(band_sums, step, (len(limits), 4), power, np.array(limits), weighted)
    low, high = constant(np.array, limits, like=modes).unsqueeze(-1).unbind(1)
    inside = (step.unsqueeze(1) >= low) & (step.unsqueeze(1) < high) & ~is_silent.unsqueeze(1)
    weights = power if weighted else torch.ones_like(power)
    terms = torch.stack([numerics.sqrt(power), power, step * weights, weights], 1)
    return numerics.matmul(inside.to(terms.dtype), terms.mT)


@per_channel_in_small_chunks
def hilbert_huang(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands | None = BANDS,
    kinds: Sequence[str] = HILBERT_HUANG_KINDS[:2],
    modes: int | None = None,
    sifts: int = 10,
    stop: str = "fixed",
    weighted: bool = True,
) -> Tensor:
    """The Hilbert-Huang spectrum per band: `(..., time)` to `(..., band, kind)`.

    Each sample of each mode belongs to the band of its instantaneous frequency. `amplitude` and
    `squared_amplitude` are summed over modes and averaged over time; `frequency` is the mean in
    Hz, weighted by the squared amplitude. With `weighted=False` all samples count alike, also
    those of modes that hold next to nothing. `bands=None` is one band of all samples. By
    default there are enough `modes` to reach about 1 Hz: 6 at 128 Hz, and one more per doubling.
    """
    check_choices("kind", kinds, HILBERT_HUANG_KINDS)
    per_hertz = 2 * math.pi / sfreq
    limits: tuple[tuple[float, float], ...] = ((-math.inf, math.inf),)
    if bands is not None:
        limits = tuple(
            (low * per_hertz, high * per_hertz) for _, low, high in all_edges(bands, sfreq)
        )
    n_modes = max(round(math.log2(sfreq)) - 1, 1) if modes is None else modes
    found = intrinsic_modes(signal, n_modes, sifts, stop)
    row_bytes = signal.n_times * (64 if use_kernel(found) else 128 + 12 * len(limits))
    sums = in_blocks(
        lambda rows: _band_sums(rows, limits, weighted),
        found.flatten(0, -2),
        row_bytes,
        signal.memory_budget,
    )
    amplitude, squared, step, count = sums.unflatten(0, found.shape[:-1]).sum(-3).unbind(-1)
    values = {
        "amplitude": amplitude / (signal.n_times - 1),
        "squared_amplitude": squared / (signal.n_times - 1),
        "frequency": numerics.divide(step, count) / per_hertz,
    }
    out = torch.stack([values[kind] for kind in kinds], -1).to(signal.dtype)
    return out + signal.nan_marker[..., None, None]
