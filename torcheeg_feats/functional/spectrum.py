"""Short-time spectra, shared by every frequency-domain family."""

from typing import NamedTuple

import numpy as np
import scipy.signal
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.frames import cut_frames

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from ._runtime.tracing import sliding


class Framing(NamedTuple):
    """How a signal is cut into frames, in samples."""

    length: int
    hop: int
    taper: str
    n_fft: int


def framing(
    sfreq: float, seconds: float, overlap: float, taper: str = "boxcar", pad: int = 1
) -> Framing:
    """Frames of `seconds` that overlap by a fraction of their length."""
    length = round(seconds * sfreq)
    if length < 2:
        raise InputError(f"{seconds:g} s is under 2 samples at sfreq {sfreq:g}: make it longer.")
    if not 0 <= overlap < 1:
        raise InputError(f"overlap is a fraction from 0 up to 1, as in 0.5, not {overlap}.")
    if pad < 1:
        raise InputError(f"pad is how many times longer the FFT is: give 1 or more, not {pad}.")
    return Framing(length, length - int(length * overlap), taper, length * pad)


def taper_window(taper: str, length: int) -> np.ndarray:
    """The periodic window of `scipy.signal.get_window`."""
    try:
        return scipy.signal.get_window(taper, length)
    except ValueError:
        raise InputError(
            f"unknown taper '{taper}'. Use a SciPy window name, such as hamming, hann or boxcar."
        ) from None


# A GPU's program holds a whole frame at once.
_MAX_KERNEL_FRAME = 2048


@gpu_kernel(
    "frames",
    allocate=lambda rows, window, hop: [
        rows.new_empty(len(rows), (rows.shape[1] - len(window)) // hop + 1, len(window))
    ],
    example=lambda rows: (rows, constant(taper_window, "hamming", 100, like=rows), 37),
)
def centered_frames(rows: Tensor, window: Tensor, hop: int) -> Tensor:
    """Cut frames `(row, frame, sample)`, remove their means and multiply them by the `window`."""
    cut = sliding(rows, len(window), hop)
    # A mean is rounded, and would leave a flat frame with a residue that ratios and logs blow up.
    cut = cut - cut[..., :1]
    return cut.sub_(cut.mean(-1, keepdim=True)).mul_(window.to(cut.dtype))


def tapered(signal: Signal, window: Tensor, hop: int) -> Tensor:
    """Cut frames `(..., frame, sample)`, remove their means and taper them. A partial one is dropped."""
    x, length = signal.samples, len(window)
    if use_kernel(x):
        shape = (signal.n_times - length) // hop + 1, length
        return per_row(cut_frames, x, shape, hop, window, dtype=x.dtype).to(signal.dtype)
    if length <= _MAX_KERNEL_FRAME and x.dtype == signal.dtype and centered_frames.suits(x):
        return signal.unflattened(centered_frames(signal.rows, window.to(x.dtype), hop))
    return centered_frames.by_tensors(signal.anchored, window, hop)


def tapered_frames(signal: Signal, frames: Framing) -> Tensor:
    """The signal's `tapered` frames."""
    signal.require(frames.length, "one frame")
    window = constant(taper_window, frames.taper, frames.length, like=signal.samples)
    return tapered(signal, window, frames.hop)


def spectra(signal: Signal, frames: Framing) -> Tensor:
    """The unscaled FFT of each tapered frame: `(..., frame, frequency)`."""
    return signal.shared(
        ("spectra", frames), lambda: torch.fft.rfft(tapered_frames(signal, frames), frames.n_fft)
    )


def periodograms(signal: Signal, frames: Framing) -> Tensor:
    """The squared modulus of `spectra`."""
    return signal.shared(
        ("periodograms", frames), lambda: numerics.squared_modulus(spectra(signal, frames))
    )


def root_power(signal: Signal, frames: Framing) -> Tensor:
    """The root of the periodograms' sum over frames: `(..., frequency)`."""
    return signal.shared(
        ("root_power", frames), lambda: numerics.sqrt(periodograms(signal, frames).sum(-2))
    )


def unit_power_spectra(signal: Signal, frames: Framing) -> Tensor:
    """`spectra` with a total power of 1 at each frequency, so that no product over- or underflows."""

    def compute() -> Tensor:
        root = root_power(signal, frames).unsqueeze(-2)
        return spectra(signal, frames) * numerics.divide(torch.ones_like(root), root)

    return signal.shared(("unit_power_spectra", frames), compute)


def power_per_bin(frames: Framing) -> np.ndarray:
    """Return the factor per bin that turns a periodogram into one-sided power."""
    one_sided = np.full(frames.length // 2 + 1, 2.0)
    one_sided[0] = 1
    if frames.length % 2 == 0:
        one_sided[-1] = 1
    return one_sided / (frames.length * np.sum(taper_window(frames.taper, frames.length) ** 2))
