"""Modules that change signals before their features are computed."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats import electrodes, functional
from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import (
    Count,
    Names,
    Overlap,
    Positive,
    match_name,
    name_and_options,
)
from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.chunks import Workspace
from torcheeg_feats.functional._runtime.constants import take
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.bands import all_edges
from torcheeg_feats.functional.filtering import band_signal, notch_sections, notched
from torcheeg_feats.functional.resampling import check_rates
from torcheeg_feats.functional.spans import sample_range
from torcheeg_feats.functional.spectrum import framing

from ._core.batching import extract_in_chunks
from ._core.configurable import Configurable
from ._core.option_types import NamedBands, Span

STEPS: dict[str, type["Step"]] = {}
# Working memory of a step, in multiples of its input: a filter's float64 FFTs are the most.
STEP_WORKSPACE = Workspace(16, 16)


class Step(Configurable):
    """A preprocessing step: `(..., channel, time)` to `(..., channel, time)`.

    Attributes:
        out_sfreq: The sampling rate after it.
        out_ch_names: The channels after it.
    """

    def __init_subclass__(cls, *, name: str) -> None:
        super().__init_subclass__()
        cls.name = name
        STEPS[name] = cls

    def setup(self) -> None:
        self.out_sfreq, self.out_ch_names = self.sfreq, self.ch_names

    def change(self, signal: Signal) -> Signal:
        """Apply this step to a signal."""
        raise NotImplementedError

    def sources(self, channels: set[str]) -> set[str]:
        """Return the input channels that the given output channels are computed from."""
        return channels

    def forward(self, x: Any) -> Tensor:
        """Apply the step to signals `x` of the shape `(..., channel, time)`, or to MNE epochs."""
        return extract_in_chunks(
            lambda signal: self.change(signal).x,
            x,
            None,
            None,
            sfreq=self.sfreq,
            ch_names=self.ch_names,
            device=self.device,
            workspace=STEP_WORKSPACE,
        )


class Pick(Step, name="pick"):
    """Keep some channels, in the order given.

    Args:
        channels: The names to keep, in any of their spellings.

    Example:
        >>> step = Pick(sfreq=128, ch_names=["F3", "F4"], channels=["F4"])
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 1, 512])
    """

    channels: Names

    def setup(self) -> None:
        super().setup()
        self._picks = tuple(electrodes.indices(self.channels, self.ch_names))
        self.out_ch_names = electrodes.check_names([self.ch_names[i] for i in self._picks])

    def change(self, signal: Signal) -> Signal:
        return signal.mapped(("channels", self._picks), lambda x: take(x, -2, self._picks))


class Bipolar(Step, name="bipolar"):
    """Subtract one channel from another, and name the result as in `F3-F4`.

    Args:
        pairs: The two channels of each difference.
        keep: Channels to keep as they are, before the differences.

    Example:
        >>> step = Bipolar(sfreq=128, ch_names=["F3", "F4"], pairs=[("F3", "F4")])
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 1, 512])
    """

    pairs: tuple[tuple[str, str], ...]
    keep: Names = ()

    def setup(self) -> None:
        super().setup()
        if not self.pairs:
            raise InputError("give at least one pair, as in pairs: [[F3, F4]].")
        self._plus = tuple(
            electrodes.indices([*self.keep, *(p[0] for p in self.pairs)], self.ch_names)
        )
        self._minus = tuple(electrodes.indices([p[1] for p in self.pairs], self.ch_names))
        self.out_ch_names = electrodes.check_names([*self.keep, *map("-".join, self.pairs)])

    def change(self, signal: Signal) -> Signal:
        def derive(x: Tensor) -> Tensor:
            minus = torch.nn.functional.pad(take(x, -2, self._minus), (0, 0, len(self.keep), 0))
            return take(x, -2, self._plus).double() - minus

        return signal.with_float64().mapped(("bipolar", self._plus, self._minus), derive)

    def sources(self, channels: set[str]) -> set[str]:
        n_kept = len(self.keep)
        made = [
            *zip(self.out_ch_names, self._plus, strict=True),
            *zip(self.out_ch_names[n_kept:], self._minus, strict=True),
        ]
        return {self.ch_names[source] for name, source in made if name in channels}


class AverageReference(Step, name="average_reference"):
    """Subtract the mean over channels.

    Example:
        >>> step = AverageReference(sfreq=128, ch_names=["F3", "F4"])
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 2, 512])
    """

    def change(self, signal: Signal) -> Signal:
        return signal.with_float64().mapped(
            self.name, lambda x: x - x.double().mean(-2, keepdim=True)
        )

    def sources(self, channels: set[str]) -> set[str]:
        return set(self.ch_names)


class Filter(Step, name="filter"):
    """Apply a Butterworth filter.

    Args:
        band: The pass band, as a band's name or as `[low, high]` in Hz.
        order: The design order, as in SciPy.
        causal: Filter forwards only. By default the filter runs both ways, and shifts no phase.

    Example:
        >>> step = Filter(sfreq=128, ch_names=["F3", "F4"], band=(4, 45))
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 2, 512])
    """

    band: NamedBands
    order: Count = 4
    causal: bool = False

    def setup(self) -> None:
        super().setup()
        if len(all_edges(self.band, self.sfreq)) != 1:
            raise InputError("give one band here. For several, use a family's `filter` option.")

    def change(self, signal: Signal) -> Signal:
        (band,) = self.band.values()
        return band_signal(signal, self.sfreq, band, self.order, self.causal)


class Notch(Step, name="notch"):
    """Remove line noise at one frequency.

    Args:
        frequency: The frequency to remove, in Hz.
        quality: That frequency over the width of the notch.
        causal: Filter forwards only. By default the filter runs both ways, and shifts no phase.

    Example:
        >>> step = Notch(sfreq=128, ch_names=["F3", "F4"], frequency=50)
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 2, 512])
    """

    frequency: Positive
    quality: Positive = 30.0
    causal: bool = False

    def setup(self) -> None:
        super().setup()
        notch_sections(self.frequency, self.quality, self.sfreq)

    def change(self, signal: Signal) -> Signal:
        return notched(signal, self.sfreq, self.frequency, self.quality, self.causal)


class Resample(Step, name="resample"):
    """Change the sampling rate.

    Args:
        rate: The new rate in Hz, at any ratio to the old one.

    Example:
        >>> step = Resample(sfreq=128, ch_names=["F3", "F4"], rate=64)
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 2, 256])
    """

    rate: Positive

    def setup(self) -> None:
        super().setup()
        check_rates(self.sfreq, self.rate)
        self.out_sfreq = self.rate

    def change(self, signal: Signal) -> Signal:
        return signal.mapped(
            (self.name, self.rate),
            lambda x: functional.resample(
                Signal(numerics.widen(x)), sfreq=self.sfreq, rate=self.rate
            ),
        )


class Crop(Step, name="crop"):
    """Keep a part of each trial.

    Args:
        span: `[start, stop)` in seconds. Negative times count from the end, and None is an end.
        if_short: `error` refuses a span past the end, and `shift` moves it back.

    Example:
        >>> step = Crop(sfreq=128, ch_names=["F3", "F4"], span=(1, 3))
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 2, 256])
    """

    span: Span
    if_short: Literal["error", "shift"] = "error"

    def samples(self, n_times: int) -> tuple[int, int]:
        """The first sample that is kept of a trial of this length, and the one after the last."""
        start, stop = self.span
        seconds = n_times / self.sfreq
        if self.if_short == "shift" and stop is not None and stop > seconds:
            start, stop = max((start or 0) - (stop - seconds), 0), None
        return sample_range((start, stop), self.sfreq, n_times)

    def change(self, signal: Signal) -> Signal:
        return signal.cropped(*self.samples(signal.n_times), self.sfreq)


class SlidingWindows(Step, name="windows"):
    """Cut into whole windows: `(..., channel, time)` to `(..., window, channel, time)`.

    Args:
        seconds: The length of a window. A last partial one is not used.
        overlap: The fraction by which windows overlap.

    Example:
        >>> step = SlidingWindows(sfreq=128, ch_names=["F3", "F4"], seconds=1)
        >>> step(torch.randn(5, 2, 512)).shape
        torch.Size([5, 4, 2, 128])
    """

    seconds: Positive
    overlap: Overlap = 0.0

    def setup(self) -> None:
        super().setup()
        self.frames = framing(self.sfreq, self.seconds, self.overlap)

    def change(self, signal: Signal) -> Signal:
        return signal.windows(self.frames.length, self.frames.hop)

    def spans(self, n_windows: int) -> tuple[np.ndarray, float]:
        """The start of each of the first `n_windows`, and their length, in seconds."""
        return np.arange(n_windows) * self.frames.hop / self.sfreq, self.frames.length / self.sfreq


def build_step(spec: Any, sfreq: float, ch_names: Names) -> Step:
    """A step from its name, from `{name: options}`, or one that is built already."""
    if isinstance(spec, Step):
        spec.check_fits(sfreq, ch_names)
        return spec
    name, options = name_and_options(spec, "preprocessing step")
    return STEPS[match_name("preprocessing step", name, STEPS)].configured(options, sfreq, ch_names)


def optional_windows(
    sfreq: float, ch_names: Sequence[str], window: float | None, overlap: float
) -> SlidingWindows | None:
    """The step that the options `window` and `overlap` ask for, if any."""
    if window:
        return SlidingWindows(
            sfreq=sfreq, ch_names=tuple(ch_names), seconds=window, overlap=overlap
        )
    if overlap:
        raise InputError("overlap is that of windows: give a `window` in seconds.")
    return None


def windows_of(steps: Sequence[Step]) -> SlidingWindows | None:
    """The step that cuts trials into windows, if there is one."""
    return steps[-1] if steps and isinstance(steps[-1], SlidingWindows) else None
