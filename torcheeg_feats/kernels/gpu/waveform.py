"""Statistics, steps and crossings of the waveform, each from one or two passes over a row."""

import triton
import triton.language as tl

from .tiles import TILE, Scalar, Tensor, own_row, padded, quotient, shifted


@triton.jit
def _statistics(
    x: Tensor, out: Tensor, n_rows: Scalar, n: Scalar, ROWS: tl.constexpr, TIMES: tl.constexpr
) -> None:
    rows = tl.minimum(own_row() * ROWS + tl.arange(0, ROWS), n_rows - 1)
    is_own = own_row() * ROWS + tl.arange(0, ROWS) < n_rows
    first = tl.load(x + rows * n)
    x += rows[:, None] * n + tl.arange(0, TIMES)[None, :]
    left = n - tl.arange(0, TIMES)[None, :]

    # Filtered EEG has a mean near 0, which float32 would leave to rounding.
    total, low, high = tl.zeros([ROWS], tl.float64), first, first
    for start in range(0, n, TIMES):
        here = tl.where(start < left, tl.load(x + start, start < left), first[:, None])
        total += tl.sum(here.to(tl.float64) - first.to(tl.float64)[:, None], 1)
        low, high = tl.minimum(low, tl.min(here, 1)), tl.maximum(high, tl.max(here, 1))
    offset, extent = (total / n).to(first.dtype), high - low

    # The moments are of samples scaled by their range, so that no power of them underflows.
    scale = quotient(tl.full([ROWS], 1, first.dtype), extent)[:, None]
    zeros = tl.zeros([ROWS], first.dtype)
    second, third, fourth, sum1, sum2, most1, most2 = (
        zeros,
        zeros,
        zeros,
        zeros,
        zeros,
        zeros,
        zeros,
    )
    for start in range(0, n, TIMES):
        here = tl.load(x + start, start < left)
        z = tl.where(start < left, (here - first[:, None] - offset[:, None]) * scale, 0)
        second += tl.sum(z * z, 1)
        third += tl.sum(z * z * z, 1)
        fourth += tl.sum(z * z * z * z, 1)
        has1, has2 = start + 1 < left, start + 2 < left
        step1 = tl.where(has1, tl.abs(tl.load(x + start + 1, has1) - here), 0)
        step2 = tl.where(has2, tl.abs(tl.load(x + start + 2, has2) - here), 0)
        sum1, most1 = sum1 + tl.sum(step1, 1), tl.maximum(most1, tl.max(step1, 1))
        sum2, most2 = sum2 + tl.sum(step2, 1), tl.maximum(most2, tl.max(step2, 1))

    mean, spread = (total / n + first.to(tl.float64)).to(first.dtype), second / n
    std, diff1, diff2 = tl.sqrt(spread) * extent, sum1 / (n - 1), sum2 / (n - 2)
    values = (
        std * std + mean * mean,
        mean,
        std,
        diff1,
        quotient(diff1, std),
        diff2,
        quotient(diff2, std),
        low,
        high,
        std * std,
        quotient(third / n, spread * tl.sqrt(spread)),
        tl.where(spread == 0, 0, quotient(fourth / n, spread * spread) - 3),
        most1,
        most2,
    )
    for kind in tl.static_range(len(values)):
        tl.store(
            out + rows * len(values) + kind, values[kind] + 0 * offset, is_own
        )  # NaN in, NaN out


def _launch_over_rows(kernel: triton.JITFunction, rows: Tensor, out: Tensor) -> None:
    times = min(padded(rows.shape[1]), TILE)
    grid = (triton.cdiv(len(rows), TILE // times),)
    kernel[grid](rows, out, *rows.shape, ROWS=TILE // times, TIMES=times)


def waveform_statistics(rows: Tensor, out: Tensor) -> None:
    """One program per row, or per tile of short rows."""
    _launch_over_rows(_statistics, rows, out)


@triton.jit
def _weighted_steps(
    x: Tensor, weights: Tensor, out: Tensor, n: Scalar, TIMES: tl.constexpr
) -> None:
    lag = tl.program_id(1) + 1
    x += own_row() * n
    total = tl.zeros([TIMES], x.dtype.element_ty)
    for start in range(0, n - lag, TIMES):
        t = start + tl.arange(0, TIMES)
        inside = t < n - lag
        step = tl.load(x + t + lag, inside, 0) - tl.load(x + t, inside, 0)
        total += tl.abs(step) * tl.load(weights + (lag - 1) * n + t, inside, 0)
    tl.store(out + own_row() * tl.num_programs(1) + lag - 1, tl.sum(total))


def weighted_steps(rows: Tensor, weights: Tensor, out: Tensor) -> None:
    """One program per row and lag."""
    _weighted_steps[tuple(out.shape)](rows, weights, out, rows.shape[1], TIMES=TILE)


@triton.jit
def _crossings(
    x: Tensor, out: Tensor, n: Scalar, order: Scalar, TIMES: tl.constexpr, ORDERS: tl.constexpr
) -> None:
    x += own_row() * n
    lanes, orders = tl.arange(0, TIMES), tl.arange(0, ORDERS)
    first, total = tl.load(x).to(tl.float64), tl.zeros([TIMES], tl.float64)
    for start in range(0, n, TIMES):
        inside = start + lanes < n
        total += tl.where(inside, tl.load(x + start + lanes, inside).to(tl.float64) - first, 0)
    mean = tl.sum(total) / n

    # Each difference spoils one more lane at the start of a tile, so the tiles overlap.
    counts = tl.zeros([ORDERS], tl.int32)
    for start in range(0, n - order, TIMES - order):
        values = tl.load(x + start + lanes, start + lanes < n, 0).to(tl.float64)
        is_counted = (lanes >= order) & (start + lanes < n)
        anchor, level = first, mean
        for k in range(order):
            before = shifted(values, -1)
            changes = (values - anchor >= level) != (before - anchor >= level)
            counts += tl.where(orders == k, tl.sum((changes & is_counted).to(tl.int32)), 0)
            values -= before
            anchor, level = 0 * anchor, 0 * level
    tl.store(out + own_row() * order + orders, counts + 0 * mean, orders < order)  # NaN in, NaN out


def crossing_counts(rows: Tensor, order: int, out: Tensor) -> None:
    """One program per row."""
    _crossings[(len(rows),)](rows, out, rows.shape[1], order, TIMES=TILE, ORDERS=64)


@triton.jit
def _fluctuations(
    x: Tensor, out: Tensor, n: Scalar, scale: Scalar, WINDOWS: tl.constexpr, TIMES: tl.constexpr
) -> None:
    x += own_row() * n
    total = tl.zeros([WINDOWS], x.dtype.element_ty)
    t = tl.arange(0, TIMES)[None, :]
    ramp = tl.where(t < scale, (2 * t + 1 - scale).to(total.dtype), 0)
    for start in range(0, n // scale, WINDOWS):
        windows = (start + tl.arange(0, WINDOWS))[:, None]
        exists = windows < n // scale
        moves = exists & (t > 0) & (t < scale)
        steps = tl.load(x + windows * scale + t, moves) - tl.load(x + windows * scale + 1, exists)
        steps = tl.where(moves, steps, 0)
        # Without their mean the steps make a walk that stays small, so float32 can hold it.
        walk = tl.cumsum(steps - tl.where(moves, tl.sum(steps, 1)[:, None] / (scale - 1), 0), 1)
        walk = tl.where(t < scale, walk, 0)
        line = (
            tl.sum(walk, 1)[:, None] / scale
            + ramp * (tl.sum(walk * ramp, 1) / tl.sum(ramp * ramp))[:, None]
        )
        rest = tl.where(t < scale, walk - line, 0)
        total += tl.sum(rest * rest, 1)
    tl.store(out + own_row(), tl.sum(total) / (n // scale * scale))


def fluctuations(rows: Tensor, scale: int, out: Tensor) -> None:
    """One program per row, which takes a tile of windows at a time."""
    times = padded(scale)
    _fluctuations[(len(rows),)](
        rows, out, rows.shape[1], scale, WINDOWS=max(TILE // times, 1), TIMES=times
    )


@triton.jit
def _hjorth(
    x: Tensor, out: Tensor, n_rows: Scalar, n: Scalar, ROWS: tl.constexpr, TIMES: tl.constexpr
) -> None:
    is_own = own_row() * ROWS + tl.arange(0, ROWS) < n_rows
    rows = tl.minimum(own_row() * ROWS + tl.arange(0, ROWS), n_rows - 1)
    x += rows[:, None] * n
    first = tl.load(x)
    total = tl.zeros([ROWS, TIMES], first.dtype)
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)[None, :]
        total += tl.where(t < n, tl.load(x + t, t < n, 0) - first, 0)
    mean = tl.sum(total, 1)[:, None] / n

    # The sums of the differences telescope, so their means follow from the ends of the row.
    last = tl.load(x + n - 1)
    mean_step = (last - first) / (n - 1)
    mean_bend = ((last - tl.load(x + n - 2)) - (tl.load(x + 1) - first)) / (n - 2)
    levels = tl.zeros([ROWS, TIMES], first.dtype)
    steps = tl.zeros([ROWS, TIMES], first.dtype)
    bends = tl.zeros([ROWS, TIMES], first.dtype)
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)[None, :]
        here = tl.load(x + t, t < n, 0)
        after = tl.load(x + t + 1, t + 1 < n, 0)
        level = tl.where(t < n, here - first - mean, 0)
        step = tl.where(t + 1 < n, after - here - mean_step, 0)
        bend = (tl.load(x + t + 2, t + 2 < n, 0) - after) - (after - here) - mean_bend
        levels += level * level
        steps += step * step
        bends += tl.where(t + 2 < n, bend * bend, 0)

    activity = tl.sum(levels, 1) / n
    slope = tl.sqrt(tl.sum(steps, 1) / (n - 1))
    mobility = quotient(slope, tl.sqrt(activity))
    complexity = quotient(quotient(tl.sqrt(tl.sum(bends, 1) / (n - 2)), slope), mobility)
    tl.store(out + 3 * rows, mobility, is_own)
    tl.store(out + 3 * rows + 1, complexity, is_own)
    tl.store(out + 3 * rows + 2, activity, is_own)


def hjorth_parameters(rows: Tensor, out: Tensor) -> None:
    """One program per row, or per tile of short rows."""
    _launch_over_rows(_hjorth, rows, out)


@triton.jit
def _segment_spreads(
    x: Tensor, out: Tensor, n: Scalar, n_segments: Scalar, TIMES: tl.constexpr
) -> None:
    x += own_row() * n
    first = tl.load(x)
    lanes = tl.arange(0, TIMES)
    total = tl.zeros([TIMES], first.dtype)
    for start in range(0, n, TIMES):
        total += tl.where(
            start + lanes < n, tl.load(x + start + lanes, start + lanes < n, 0) - first, 0
        )
    mean = tl.sum(total) / n

    squares = tl.zeros([TIMES], first.dtype)
    sum_of_means = 0 * mean
    sum_of_squared_means = 0 * mean
    for segment in range(n_segments):
        # The first segments take one each of the samples that are left over.
        begin = segment * (n // n_segments) + tl.minimum(segment, n % n_segments)
        length = n // n_segments + tl.where(segment < n % n_segments, 1, 0)
        total = tl.zeros([TIMES], first.dtype)
        for start in range(0, length, TIMES):
            inside = start + lanes < length
            level = tl.where(
                inside, tl.load(x + begin + start + lanes, inside, 0) - first - mean, 0
            )
            total += level
            squares += level * level
        segment_mean = tl.sum(total) / length
        sum_of_means += segment_mean
        sum_of_squared_means += segment_mean * segment_mean
    center = sum_of_means / n_segments
    spread = tl.abs(sum_of_squared_means / n_segments - center * center)
    tl.store(out + own_row(), tl.sqrt(quotient(spread, tl.sum(squares) / n)))


def segment_spreads(rows: Tensor, n_segments: int, out: Tensor) -> None:
    """One program per row."""
    times = min(padded(rows.shape[1] // n_segments + 1), TILE)
    _segment_spreads[(len(rows),)](rows, out, rows.shape[1], n_segments, TIMES=times)
