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

MAX_ORDERS = 50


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
    """Count the higher-order crossings of each signal.

    The k-th count is the number of sign changes of the (k - 1)-th difference of the zero-mean
    signal. All are taken in float64 over the last N - order + 1 samples, and 0 counts as positive.

    Args:
        signal: Signals `(..., time)`.
        order: The number of counts, up to 50.
        denoise: First keep only the db4 approximation below about so many Hz.
        sfreq: The sampling rate in Hz, which only `denoise` needs.
        temperature: Make the counts smooth, by a sigmoid of this width in units of each
            difference's RMS.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Counts `(..., order)`.

    Example:
        >>> hoc(torch.tensor([1.0, -1, 1, -1, 1, -1]), order=2)
        tensor([4., 4.])

    References:
        Petrantonakis and Hadjileontiadis (2010), IEEE Transactions on Information Technology in
        Biomedicine 14(2), 186-197.
    """
    if not 1 <= order <= MAX_ORDERS:
        raise InputError(f"the hoc order must be from 1 to {MAX_ORDERS}, not {order}.")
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
