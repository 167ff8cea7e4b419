"""Higher-order crossings."""

import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.crossings import count_crossings

from ._runtime.decorators import needs_float64, per_channel
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from .smoothing import smoothable
from .soft_crossings import differences, soft_crossings
from .wavelets import denoised

MOST_ORDERS = 50


def sign_changes(x: Tensor) -> Tensor:
    """How often `x >= 0` changes along the last axis."""
    positive = x >= 0
    return (positive[..., 1:] ^ positive[..., :-1]).sum(-1, dtype=torch.int32)


@gpu_kernel(
    "waveform",
    allocate=lambda rows, order: [rows.new_empty(len(rows), order)],
    example=lambda rows: (rows, 7),
)
def crossing_counts(rows: Tensor, order: int) -> Tensor:
    """Count the crossings in float64: `(row, time)` to `(row, order)`."""
    counts = torch.stack([sign_changes(x) for x in differences(rows.double(), order)], -1)
    return counts + Signal(rows).nan_marker.unsqueeze(-1)


@per_channel
@needs_float64
@smoothable
def hoc(
    signal: Signal,
    *,
    order: int = 10,
    denoise: float | None = None,
    sfreq: float | None = None,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Higher-order crossings D1 to D`order`: `(..., time)` to `(..., order)`.

    Dk counts the sign changes of the (k-1)-th difference of the zero-mean signal, in float64,
    over the last `time - order + 1` samples. A `temperature`, in units of each difference's
    RMS, makes the counts smooth. `denoise` first keeps only the db4 approximation below about
    so many Hz, and needs `sfreq`.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    if not 1 <= order <= MOST_ORDERS:
        raise InputError(f"the hoc order must be from 1 to {MOST_ORDERS}, not {order}.")
    signal.require(order + 1, f"hoc with order {order}")
    if denoise is not None:
        if sfreq is None:
            raise InputError("denoise is a frequency in Hz, so give sfreq too.")
        signal = denoised(signal, sfreq, denoise, "db4")
    if temperature is None and use_kernel(signal.samples):
        return per_row(count_crossings, signal.samples, (order,)).to(signal.dtype)
    if temperature is None:
        counts = crossing_counts(signal.rows.detach(), order).to(signal.dtype)
    else:
        rows = signal.rows.double()
        counts = soft_crossings(rows, order, temperature, signal.dtype, signal.memory_budget)
    return signal.unflattened(counts)
