"""A batch of signals that keeps its spectra and moments, so that families can share them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.mne_objects import refuse_mne
from torcheeg_feats.kernels.cpu import moments

from . import numerics
from .devices import DEFAULT_MEMORY_BUDGET, for_float64, has_float64
from .kernel_choice import per_row, use_kernel
from .tracing import sliding

T = TypeVar("T")


def as_float_tensor(x: Any) -> Tensor:
    """A float32 or float64 tensor of `x`, sharing its memory where it can."""
    if not isinstance(x, Tensor):
        refuse_mne(x, "Use a FeatureExtractor, or load(epochs).signals().")
        array = np.asarray(x)
        if array.dtype.kind not in "fiub":
            raise InputError(f"signals must be an array of real numbers, not of {array.dtype}.")
        dtype = np.float32 if array.dtype.kind == "f" and array.itemsize <= 4 else np.float64
        return torch.from_numpy(np.require(array, dtype, ["C", "W"]))
    if x.is_complex():
        raise InputError("signals must be real numbers, not complex ones.")
    return x if x.dtype == torch.float64 else x.float()


def without_autocast(device: torch.device) -> AbstractContextManager[Any]:
    """Turn autocast off inside a block."""
    if device.type in ("cpu", "cuda", "mps", "xpu"):
        return torch.autocast(device.type, enabled=False)
    return nullcontext()


class Signal:
    """Hold signals, so that their spectra, band signals and moments are computed only once.

    Every feature function takes one in the place of a tensor. A family of your own gets one in
    `compute`, and reads its `x`, `centered`, `variance` or `std`.

    Args:
        samples: Signals `(..., time)`.
        dtype: The precision of the features, if the samples have a wider one.
        baseline: The signal from before the stimulus.
        memory_budget: The working memory in bytes.
        onset: The time of the stimulus, in seconds from the first sample.

    Example:
        >>> signal = Signal(torch.randn(5, 512))
        >>> band_power(signal, sfreq=128).shape, differential_entropy(signal, sfreq=128).shape
        (torch.Size([5, 5, 1]), torch.Size([5, 5]))
    """

    def __init__(
        self,
        samples: Tensor,
        *,
        dtype: torch.dtype | None = None,
        baseline: "Signal | None" = None,
        memory_budget: int = DEFAULT_MEMORY_BUDGET,
        onset: float | None = None,
    ) -> None:
        self.samples = samples  # may be wider than `dtype`: filters give float64
        self.dtype = dtype or samples.dtype
        self.baseline = baseline
        self.memory_budget = memory_budget
        self.onset = onset  # the stimulus, in seconds from the first sample; None if unknown
        self.n_times = int(samples.shape[-1])  # a tracer gives sizes as tensors
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute()`, computed the first time that `key` is asked for."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    def derived(self, key: Hashable, change: Callable[[Tensor], Tensor]) -> "Signal":
        """The shared signal that `change` makes of these samples. The baseline is kept as is."""
        return self.shared(key, lambda: self.holding(change(self.samples), self.baseline))

    def mapped(self, key: Hashable, change: Callable[[Tensor], Tensor]) -> "Signal":
        """As `derived`, with the same change made to the baseline."""
        baseline = self.baseline and self.baseline.mapped(key, change)
        return self.shared(key, lambda: self.holding(change(self.samples), baseline))

    def with_float64(self) -> "Signal":
        """This signal, or its shared copy on the CPU if its device has no float64."""
        return self if has_float64(self.samples.device) else self.mapped("cpu", lambda x: x.cpu())

    def cropped(self, start: int, stop: int, sfreq: float) -> "Signal":
        """The shared signal of the samples `[start, stop)`."""
        part = self.derived(("span", start, stop), lambda x: x[..., start:stop].contiguous())
        part.onset = None if self.onset is None else self.onset - start / sfreq
        return part

    def windows(self, length: int, hop: int) -> "Signal":
        """Sliding windows `(..., window, channel, time)`, each with its trial's baseline."""
        self.require(length, "one window")

        def compute() -> Signal:
            cut = sliding(self.samples, length, hop).transpose(-2, -3).contiguous()
            windows = self.holding(cut)
            windows.onset = None
            if self.baseline is not None:
                before = self.baseline.samples.unsqueeze(-3).expand(*cut.shape[:-1], -1)
                windows.baseline = self.holding(before)
            return windows

        return self.shared(("windows", length, hop), compute)

    def split(self, length: int) -> Iterator["Signal"]:
        """Pieces along the first axis, each with intermediates of its own."""
        for start in range(0, len(self.samples), length):
            rows = slice(start, start + length)
            baseline = self.baseline and self.holding(self.baseline.samples[rows])
            yield self.holding(self.samples[rows], baseline)

    def holding(self, samples: Tensor, baseline: "Signal | None" = None) -> "Signal":
        """A signal of other samples, with this one's precision, memory budget and onset."""
        return Signal(
            samples,
            dtype=self.dtype,
            baseline=baseline,
            memory_budget=self.memory_budget,
            onset=self.onset,
        )

    def require(self, n_times: int, what: str) -> None:
        """Refuse a signal shorter than `n_times` samples."""
        if self.n_times < n_times:
            raise InputError(
                f"{what} needs at least {n_times} samples, but the signal has {self.n_times}. "
                "Use longer trials or windows, and check that time is the last axis."
            )

    @property
    def x(self) -> Tensor:
        """The samples in the working precision."""
        return self.shared("x", lambda: self.samples.to(self.dtype))

    @property
    def rows(self) -> Tensor:
        """The samples as `(row, time)`."""
        return self.samples.reshape(-1, self.n_times)

    def unflattened(self, values: Tensor) -> Tensor:
        """Give values `(row, ...)` the signals' own leading axes."""
        return values.reshape(self.samples.shape[:-1] + values.shape[1:])

    @property
    def anchored(self) -> Tensor:
        """The samples less the first one: free of large offsets, and exactly 0 when flat."""
        return self.shared(
            "anchored", lambda: (self.samples - self.samples[..., :1]).to(self.dtype)
        )

    @property
    def centered(self) -> Tensor:
        """The samples less their mean."""
        return self.shared("centered", lambda: self.anchored - self.anchored.mean(-1, keepdim=True))

    @property
    def wide_mean(self) -> Tensor:
        """Mean over time, in float64: filtered EEG has one near 0, which float32 leaves to rounding."""
        if use_kernel(self.samples):
            return self.shared("mean", lambda: per_row(moments.means, self.samples, (1,))[..., 0])
        return self.shared("mean", self._mean_by_tensors)

    def _mean_by_tensors(self) -> Tensor:
        x = self.samples.to(for_float64(self.samples.device))
        if x.dtype == torch.float64:  # less the first sample, so that a flat signal's mean is exact
            mean = (x - x[..., :1]).mean(-1) + x[..., 0]
        else:
            mean = x.sum(-1, dtype=torch.float64) / self.n_times
        return mean if has_float64(self.samples.device) else mean.float().to(self.samples.device)

    @property
    def variance(self) -> Tensor:
        """Variance over time, dividing by N."""
        if use_kernel(self.samples):
            return self.shared(
                "variance",
                lambda: per_row(moments.variances, self.samples, (1,))[..., 0].to(self.dtype),
            )
        return self.shared("variance", lambda: numerics.mean_square(self.centered))

    @property
    def std(self) -> Tensor:
        """Standard deviation over time, dividing by N."""
        return self.shared("std", lambda: numerics.sqrt(self.variance))

    @property
    def standardized(self) -> Tensor:
        """The z-scored samples; 0 for a flat signal."""
        return self.shared("z", lambda: numerics.divide(self.centered, self.std.unsqueeze(-1)))

    @property
    def nan_marker(self) -> Tensor:
        """0 per signal, or NaN where it is not finite. Added to counts, which would hide a NaN."""
        return self.shared("nan_marker", lambda: 0 * self.x.detach().sum(-1))

    def lagged_difference(self, lag: int) -> Tensor:
        """`x[t + lag] - x[t]`."""
        return (self.samples[..., lag:] - self.samples[..., :-lag]).to(self.dtype)


SignalLike = Tensor | np.ndarray | Signal
