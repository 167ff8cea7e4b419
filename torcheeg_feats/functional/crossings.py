"""Higher-order crossings."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.crossings import count_crossings

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.decorators import per_channel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from .smoothing import soft_changes, soft_step
from .wavelets import denoised

MOST_ORDERS = 50


def difference_filter(x: Tensor) -> Tensor:
    """The backward difference as a `conv1d`.

    It is applied once per order: a single binomial filter would round differently, and turn
    the exact zeros of quantised signals into crossings.
    """
    return numerics.correlate(x, constant(np.array, ((-1.0, 1.0),), like=x)).squeeze(-2)


def sign_changes(x: Tensor, temperature: float | None) -> Tensor:
    """How often `x >= 0` changes along the last axis; a smooth count at a temperature."""
    if temperature is not None:
        scale = numerics.sqrt(numerics.mean_square(x)).unsqueeze(-1)
        return soft_changes(soft_step(x, scale, temperature))
    positive = x >= 0
    return (positive[..., 1:] ^ positive[..., :-1]).sum(-1, dtype=torch.int32)


@per_channel
def hoc(
    signal: Signal,
    *,
    order: int = 10,
    denoise: float | None = None,
    sfreq: float | None = None,
    temperature: float | None = None,
) -> Tensor:
    """Higher-order crossings D1 to D`order`: `(..., time)` to `(..., order)`.

    Dk counts the sign changes of the (k-1)-th difference of the zero-mean signal, in float64,
    over the last `time - order + 1` samples. A `temperature`, in units of each difference's
    RMS, makes the counts smooth. `denoise` first keeps only the db4 approximation below about
    so many Hz, and needs `sfreq`.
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
    x = numerics.widen(signal.samples)
    counted = signal.n_times - order + 1
    counts = [sign_changes(Signal(x).centered[..., -counted:], temperature)]
    for _ in range(order - 1):
        # Both give the same bits, but a float64 convolution is far slower on a CPU.
        x = x.diff() if x.device.type == "cpu" else difference_filter(x)
        counts.append(sign_changes(x[..., -counted:], temperature))
    return torch.stack(counts, -1).to(signal.dtype) + signal.nan_marker.unsqueeze(-1)
