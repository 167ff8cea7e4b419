"""Power in frequency bands."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.signal
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError, check_choices

from ._runtime import numerics
from ._runtime.constants import constant, not_traced
from ._runtime.decorators import per_channel
from ._runtime.devices import converted
from ._runtime.signal import Signal, SignalLike, as_float_tensor
from ._runtime.tracing import sliding
from .bands import BANDS, Bands, Edges, all_edges, band_membership, nominal_rate, used_bins
from .filtering import butterworth_sections
from .spectrum import Framing, framing, periodograms, power_per_bin, tapered_frames

_OVER_FRAMES: dict[str, Callable[[Tensor], Tensor]] = {
    "mean": lambda power: power.mean(-2),
    "min": lambda power: power.amin(-2),
    "max": lambda power: power.amax(-2),
    "variance": lambda power: (power - power.mean(-2, keepdim=True)).square().mean(-2),
}
BAND_POWER_KINDS = tuple(_OVER_FRAMES)
ENTROPY_METHODS = ("spectrum", "filter")
_MAX_FILTERED_FRAME = 4096
# Up to this many bins, a product with their sinusoids is quicker than the FFT of all.
_MAX_DIRECT_BINS = 16


def _band_integrals(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return band_membership(edges, frames.length, sfreq) * power_per_bin(frames)[:, None]


def _movable_integrals(edges: Tensor, frames: Framing, sfreq: float) -> Tensor:
    """As `_band_integrals`, but an edge between two bins takes in part of the lower one."""
    bins = torch.arange(frames.length // 2 + 1, dtype=edges.dtype, device=edges.device)
    in_order = edges.cummax(-1).values  # edges that have crossed leave an empty band
    past = in_order * (frames.length / nominal_rate(sfreq, frames.length)) - bins[:, None, None]
    # Unlike clamp, these share the gradient between both bins when an edge lies right on one.
    covered = past.maximum(past.new_zeros(())).minimum(past.new_ones(()))
    members = covered[..., 1] - covered[..., 0]
    return members * constant(power_per_bin, frames, like=edges).unsqueeze(-1)


def frame_power(signal: Signal, sfreq: float, edges: Edges | Tensor, frames: Framing) -> Tensor:
    """The power of each band in each frame: `(..., frame, band)`. Edges `(band, 2)` can be learned."""
    power = periodograms(signal, frames)
    if isinstance(edges, Tensor):
        return numerics.matmul(power, _movable_integrals(converted(edges, power), frames, sfreq))
    return numerics.matmul(power, constant(_band_integrals, edges, frames, sfreq, like=power))


@not_traced
def _bins_within(edges: Edges, length: int, sfreq: float) -> tuple[int, ...]:
    return tuple(used_bins(edges, length, sfreq).tolist())


def sinusoids(bins: tuple[int, ...], length: int) -> np.ndarray:
    """Build a matrix (sample, 2 * bin) of the cosines of some bins, followed by their sines."""
    angles = 2 * np.pi * (np.outer(np.arange(length), bins) % length) / length
    return np.concatenate([np.cos(angles), np.sin(angles)], 1)


def _sinusoid_integrals(edges: Edges, frames: Framing, sfreq: float) -> np.ndarray:
    return _band_integrals(edges, frames, sfreq)[np.tile(used_bins(edges, frames.length, sfreq), 2)]


def narrow_frame_power(signal: Signal, sfreq: float, edges: Edges, frames: Framing) -> Tensor:
    """`frame_power`, for frames that no other family shares: narrow bands skip the FFT."""
    bins = _bins_within(edges, frames.length, sfreq)
    if len(bins) > _MAX_DIRECT_BINS:
        return frame_power(signal, sfreq, edges, frames)
    cut = tapered_frames(signal, frames)
    parts = numerics.matmul(cut, constant(sinusoids, bins, frames.length, like=cut))
    return numerics.matmul(
        parts.square(), constant(_sinusoid_integrals, edges, frames, sfreq, like=cut)
    )


@per_channel
def _band_power(
    signal: Signal,
    sfreq: float,
    bands: Edges,
    moved_edges: Tensor | None,
    frames: Framing,
    kinds: Sequence[str],
    ratio: tuple[str, str] | None,
    relative: bool,
    log: bool,
) -> Tensor:
    power = frame_power(signal, sfreq, bands if moved_edges is None else moved_edges, frames)
    names, lows, highs = zip(*bands, strict=True)
    if relative:
        total = frame_power(signal, sfreq, (("all", min(lows), max(highs)),), frames)
        power = numerics.divide(power, total.mean(-2, keepdim=True))
    values = torch.stack([_OVER_FRAMES[kind](power) for kind in kinds], -1)
    if ratio is not None:
        above, below = (values[..., names.index(name), None, :] for name in ratio)
        values = torch.cat([values, numerics.divide(above, below)], -2)
    return numerics.log(values) if log else values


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
    edges: Tensor | None = None,
) -> Tensor:
    """Compute the power in each frequency band, summarised over frames.

    A band's power is its integral of the one-sided density, so a sine of amplitude A gives A^2 / 2.
    The `mean` over overlapping frames is Welch's estimate. The options act in the order `relative`,
    `ratio`, `log`, `baseline`.

    Args:
        x: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        kinds: Any of `mean`, `min`, `max` and `variance`, over the frames.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.
        ratio: The names of two bands. The first over the second is added as a last band.
        relative: Divide by the mean power between the lowest and the highest band edge.
        log: Take natural logarithms.
        baseline: Signals `(..., time)` from before the stimulus, whose values are subtracted.
        edges: A tensor `(band, 2)` in Hz that gradients reach, in the place of the edges in
            `bands`.

    Returns:
        Powers `(..., band, kind)`, in the square of the signal's unit.

    Example:
        >>> sine = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)
        >>> band_power(2 * sine, sfreq=128, bands={"alpha": (8, 13)}).round(decimals=2)
        tensor([[2.]])

    References:
        Welch (1967), IEEE Transactions on Audio and Electroacoustics 15(2), 70-73.
    """
    check_choices("kind", kinds, BAND_POWER_KINDS)
    if ratio is not None:
        check_choices("ratio band", ratio, bands)
    fixed, frames = all_edges(bands, sfreq), framing(sfreq, frame, overlap, taper)
    settings = sfreq, fixed, edges, frames, kinds, ratio, relative, log
    values = _band_power(x, *settings)
    if baseline is None:
        return values
    if not isinstance(baseline, Signal):
        baseline = converted(as_float_tensor(baseline), values)
    before = _band_power(baseline, *settings)
    if before.shape != values.shape:
        raise InputError("the baseline must have the signal's shape in every axis but time.")
    return values - before


def _filter_matrix(edges: Edges, order: int, length: int, sfreq: float) -> np.ndarray:
    """A matrix (sample, band * sample) that filters a frame from rest and removes the mean."""
    per_band = [
        scipy.signal.sosfilt(
            np.array(butterworth_sections(low, high, order, sfreq)), np.eye(length)
        )
        for _, low, high in edges
    ]
    return np.concatenate([matrix - matrix.mean(1, keepdims=True) for matrix in per_band], 1)


def _filtered_variance(
    signal: Signal, sfreq: float, edges: Edges, frames: Framing, order: int
) -> Tensor:
    if frames.length > _MAX_FILTERED_FRAME:
        raise InputError(
            f"the filter method takes frames of up to {_MAX_FILTERED_FRAME} samples: shorten "
            "`frame`."
        )
    signal.require(frames.length, "one frame")
    cut = sliding(signal.x, frames.length, frames.hop)
    filtered = numerics.matmul(
        cut, constant(_filter_matrix, edges, order, frames.length, sfreq, like=cut)
    )
    return numerics.mean_square(filtered.unflatten(-1, (len(edges), -1)))


@per_channel
def differential_entropy(
    signal: Signal,
    *,
    sfreq: float,
    bands: Bands = BANDS,
    method: str = "spectrum",
    order: int = 5,
    frame: float = 1.0,
    overlap: float = 0.0,
    taper: str = "hamming",
    edges: Tensor | None = None,
) -> Tensor:
    """Compute the differential entropy of each band, averaged over frames.

    It is log(2 pi e variance) / 2, the entropy of a Gaussian with the band's variance. A flat frame
    gives -42.2, so even a short dropout pulls the mean far down.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        bands: The bands `[low, high)` in Hz, by name.
        method: `spectrum` takes the band's power as its variance. `filter` is TorchEEG's way: each
            frame goes through a causal Butterworth filter from rest, so it needs signals without an
            offset.
        order: The design order of that filter.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.
        edges: A tensor `(band, 2)` in Hz that gradients reach, in the place of the edges in
            `bands`.

    Returns:
        Entropies `(..., band)`, in nats.

    Example:
        >>> sine = torch.sin(2 * torch.pi * 10 * torch.arange(512) / 128)
        >>> differential_entropy(sine, sfreq=128, bands={"alpha": (8, 13)}).round(decimals=2)
        tensor([1.0700])

    References:
        Duan, Zhu and Lu (2013), Proceedings of IEEE EMBS Neural Engineering, 81-84.
    """
    check_choices("method", [method], ENTROPY_METHODS)
    fixed, frames = all_edges(bands, sfreq), framing(sfreq, frame, overlap, taper)
    if method == "spectrum":
        variance = frame_power(signal, sfreq, fixed if edges is None else edges, frames)
    elif edges is None:
        variance = _filtered_variance(signal, sfreq, fixed, frames, order)
    else:
        raise InputError("only the spectrum method can learn its band edges.")
    return (numerics.log(variance).mean(-2) + math.log(2 * math.pi * math.e)) / 2
