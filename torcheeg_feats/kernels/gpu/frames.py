"""What is computed of each short frame: the shape of its spectrum, and its lagged products."""

import triton
import triton.language as tl

from torcheeg_feats.kernels.cpu import shapes

from .tiles import TILE, Scalar, Tensor, own_row, padded, quotient

_ABOVE_CUTOFF, _MIN_SHARE = (
    tl.constexpr(1 - shapes.CUTOFF_SHARE),
    tl.constexpr(shapes.MIN_SHARE),
)
_N_KINDS = tl.constexpr(len(shapes.KINDS))


@triton.jit
def _power(z: Tensor, inside: Tensor) -> Tensor:
    real, imaginary = tl.load(z, inside, 0), tl.load(z + 1, inside, 0)
    return real * real + imaginary * imaginary


@triton.jit
def _flux(power: Tensor, next_power: Tensor) -> Tensor:
    total, next_total = tl.sum(power, 1), tl.sum(next_power, 1)
    change = tl.sqrt(quotient(next_power, next_total[:, None])) - tl.sqrt(
        quotient(power, total[:, None])
    )
    return tl.where((total == 0) | (next_total == 0), 0, tl.sum(change * change, 1) / 2)


@triton.jit
def _mean_shapes(
    z: Tensor,
    weights: Tensor,
    ranges: Tensor,
    out: Tensor,
    n_frames: Scalar,
    n_bins: Scalar,
    n_bands: Scalar,
    FRAMES: tl.constexpr,
    BINS: tl.constexpr,
    VALUES: tl.constexpr,
) -> None:
    bins, slots = tl.arange(0, BINS)[None, :], tl.arange(0, VALUES)
    exists = bins < n_bins
    frequencies = tl.load(weights + bins, exists, 0)
    slope, decrease = (
        tl.load(weights + n_bins + bins, exists, 0),
        tl.load(weights + 2 * n_bins + bins, exists, 0),
    )
    sums = tl.zeros([VALUES], frequencies.dtype)
    for start in range(0, n_frames, FRAMES):
        frames = (start + tl.arange(0, FRAMES))[:, None]
        at = z + 2 * ((own_row() * n_frames + frames) * n_bins + bins)
        power = _power(
            at, exists & (frames < n_frames)
        )  # a frame past the end is silent, and adds 0
        magnitude = tl.sqrt(power)
        total = tl.sum(magnitude, 1)
        shares = quotient(magnitude, total[:, None])
        centroid = tl.sum(shares * frequencies, 1)
        offsets = frequencies - centroid[:, None]
        second = shares * offsets * offsets
        variance = tl.sum(second, 1)
        logs = tl.where(exists, tl.log(tl.where(shares < _MIN_SHARE, _MIN_SHARE, shares)), 0)
        is_below = tl.cumsum(power, 1, reverse=True) > tl.sum(power, 1)[:, None] * _ABOVE_CUTOFF
        values = (
            centroid,
            tl.sqrt(variance),
            quotient(tl.sum(second * offsets, 1), variance * tl.sqrt(variance)),
            tl.where(
                variance == 0,
                0,
                quotient(tl.sum(second * offsets * offsets, 1), variance * variance) - 3,
            ),
            tl.where(total == 0, 0, tl.exp(tl.sum(logs, 1) / n_bins) * n_bins),
            tl.sum(magnitude * slope, 1),
            quotient(tl.sum(shares * decrease, 1), tl.sum(tl.where(bins > 0, shares, 0), 1)),
            tl.sum((is_below & (bins > 0)).to(tl.int32), 1) * tl.load(weights + 1),
            _flux(power, _power(at + 2 * n_bins, exists & (frames + 1 < n_frames))),
        )
        for kind in tl.static_range(_N_KINDS):
            sums += tl.where(slots == kind, tl.sum(values[kind]), 0)
        for band in range(n_bands):
            low, high = tl.load(ranges + 2 * band), tl.load(ranges + 2 * band + 1)
            part = tl.where((bins >= low) & (bins < high), shares, 0)
            crests = quotient(tl.max(part, 1) * (high - low), tl.sum(part, 1))
            sums += tl.where(slots == band + _N_KINDS, tl.sum(crests), 0)
    counts = tl.maximum(
        n_frames - (slots == _N_KINDS - 1).to(tl.int32), 1
    )  # flux lies between frames
    tl.store(
        out + own_row() * (n_bands + _N_KINDS) + slots, sums / counts, slots < n_bands + _N_KINDS
    )


def mean_shapes(z: Tensor, weights: Tensor, ranges: Tensor, out: Tensor) -> None:
    """One program per row, which takes a tile of frames at a time."""
    bins = padded(z.shape[2])
    _mean_shapes[(len(z),)](
        z, weights, ranges, out, *z.shape[1:3], len(ranges),
        FRAMES=max(TILE // bins, 1), BINS=bins, VALUES=padded(out.shape[1]),
    )  # fmt: skip


@triton.jit
def _frame_lags(
    x: Tensor,
    taper: Tensor,
    out: Tensor,
    n: Scalar,
    n_frames: Scalar,
    length: Scalar,
    hop: Scalar,
    order: Scalar,
    FRAMES: tl.constexpr,
    TIMES: tl.constexpr,
) -> None:
    n_tiles = tl.cdiv(n_frames, FRAMES)
    row, frames = own_row() // n_tiles, tl.program_id(0) % n_tiles * FRAMES + tl.arange(0, FRAMES)
    t, exists = tl.arange(0, TIMES)[None, :], (frames < n_frames)[:, None]
    x += row * n + frames[:, None] * hop
    first = tl.load(x, exists, 0).to(tl.float64)
    cut = tl.where(t < length, tl.load(x + t, exists & (t < length), 0).to(tl.float64) - first, 0)
    mean = tl.sum(cut, 1)[:, None] / length
    tapered = (cut - mean) * tl.load(taper + t, t < length, 0)
    for lag in range(order + 1):
        later = tl.load(x + t + lag, exists & (t + lag < length), 0).to(tl.float64) - first - mean
        products = tapered * later * tl.load(taper + t + lag, t + lag < length, 0)
        tl.store(
            out + (row * n_frames + frames) * (order + 1) + lag,
            tl.sum(products, 1),
            frames < n_frames,
        )


def frame_lags(rows: Tensor, taper: Tensor, hop: int, order: int, out: Tensor) -> None:
    """One program per row and tile of frames."""
    times, n_frames = padded(len(taper)), out.shape[1]
    frames = max(TILE // times, 1)
    _frame_lags[(len(rows) * triton.cdiv(n_frames, frames),)](
        rows,
        taper,
        out,
        rows.shape[1],
        n_frames,
        len(taper),
        hop,
        order,
        FRAMES=frames,
        TIMES=times,
    )


@triton.jit
def _centered_frames(
    x: Tensor,
    window: Tensor,
    out: Tensor,
    n: Scalar,
    n_per_row: Scalar,
    n_frames: Scalar,
    length: Scalar,
    hop: Scalar,
    FRAMES: tl.constexpr,
    TIMES: tl.constexpr,
) -> None:
    frame = own_row() * FRAMES + tl.arange(0, FRAMES)[:, None]
    t = tl.arange(0, TIMES)[None, :]
    inside = (frame < n_frames) & (t < length)
    x += frame // n_per_row * n + frame % n_per_row * hop
    # Less its first sample, a flat frame is exactly 0.
    samples = tl.where(inside, tl.load(x + t, inside, 0) - tl.load(x, frame < n_frames, 0), 0)
    centered = samples - tl.sum(samples, 1)[:, None] / length
    tl.store(out + frame * length + t, centered * tl.load(window + t, t < length, 0), inside)


def centered_frames(rows: Tensor, window: Tensor, hop: int, out: Tensor) -> None:
    """One program per tile of whole frames."""
    _, n_per_row, length = out.shape
    n_frames = len(rows) * n_per_row
    times = padded(length)
    frames = max(TILE // times, 1)
    sizes = rows.shape[1], n_per_row, n_frames, length, hop
    _centered_frames[(triton.cdiv(n_frames, frames),)](
        rows, window, out, *sizes, FRAMES=frames, TIMES=times
    )
