"""Joint histograms of channels, and the matching templates of sample entropy."""

import triton
import triton.language as tl

from .tiles import TILE, Scalar, Tensor, own_row, padded

_TEMPLATES = 64


@triton.jit
def _pair_information(
    levels: Tensor,
    pairs: Tensor,
    n_log_n: Tensor,
    out: Tensor,
    n_channels: Scalar,
    n_pairs: Scalar,
    n: Scalar,
    BINS: tl.constexpr,
    TIMES: tl.constexpr,
) -> None:
    trial, pair = own_row() // n_pairs, own_row() % n_pairs
    one = levels + (trial * n_channels + tl.load(pairs + pair)) * n
    other = levels + (trial * n_channels + tl.load(pairs + n_pairs + pair)) * n
    # The lanes past the end fall into the first cell.
    counts = tl.where(tl.arange(0, BINS * BINS) == 0, n - tl.cdiv(n, TIMES) * TIMES, 0)
    for start in range(0, n, TIMES):
        t = start + tl.arange(0, TIMES)
        cells = tl.load(one + t, t < n, 0).to(tl.int32) * BINS + tl.load(other + t, t < n, 0)
        counts += tl.histogram(cells, BINS * BINS)
    joint = tl.reshape(counts, [BINS, BINS])
    own = tl.load(n_log_n + tl.sum(joint, 0)) + tl.load(n_log_n + tl.sum(joint, 1))
    total = tl.sum(tl.load(n_log_n + counts)) - tl.sum(own) + tl.load(n_log_n + n)
    tl.store(out + own_row(), total / n)


def pair_information(
    levels: Tensor, pairs: Tensor, n_log_n: Tensor, bins: int, out: Tensor
) -> None:
    """One program per trial and pair."""
    _, n_channels, n = levels.shape
    _pair_information[(out.numel(),)](
        levels,
        pairs,
        n_log_n,
        out,
        n_channels,
        pairs.shape[1],
        n,
        BINS=max(padded(bins), 16),
        TIMES=TILE,
    )


@triton.jit
def _are_close(ranks: Tensor, low: Tensor, high: Tensor, i: Tensor, j: Tensor, n: Scalar) -> Tensor:
    rank = tl.load(ranks + j, j < n, -1)[None, :]
    return (tl.load(low + i, i < n, 0)[:, None] <= rank) & (
        rank < tl.load(high + i, i < n, 0)[:, None]
    )


@triton.jit
def _template_matches(
    ranks: Tensor,
    low: Tensor,
    high: Tensor,
    out: Tensor,
    n: Scalar,
    order: Scalar,
    SIDE: tl.constexpr,
) -> None:
    n_templates = n - order
    n_tiles = tl.cdiv(n_templates, SIDE)
    row, i = own_row() // n_tiles, tl.program_id(0) % n_tiles * SIDE + tl.arange(0, SIDE)
    ranks, low, high = ranks + row * n, low + row * n, high + row * n
    short, long = tl.zeros([SIDE, SIDE], tl.int32), tl.zeros([SIDE, SIDE], tl.int32)
    for start in range(0, n_templates, SIDE):
        j = start + tl.arange(0, SIDE)
        matches = (i < n_templates)[:, None] & (j < n_templates)[None, :]
        for k in range(order):
            matches &= _are_close(ranks, low, high, i + k, j + k, n)
        short += matches.to(tl.int32)
        long += (matches & _are_close(ranks, low, high, i + order, j + order, n)).to(tl.int32)
    out += 2 * (row * n_templates + i)
    tl.store(out, tl.sum(short, 1), i < n_templates)
    tl.store(out + 1, tl.sum(long, 1), i < n_templates)


def template_matches(ranks: Tensor, low: Tensor, high: Tensor, order: int, out: Tensor) -> None:
    """One program per row and 64 templates, which it compares with 64 others at a time."""
    grid = (len(ranks) * triton.cdiv(out.shape[1], _TEMPLATES),)
    _template_matches[grid](
        ranks, low, high, out, ranks.shape[1], order, SIDE=_TEMPLATES, num_warps=8
    )
