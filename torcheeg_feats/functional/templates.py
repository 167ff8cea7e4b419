"""Sample entropy, which counts the pairs of similar stretches of a signal."""

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.patterns import count_matches

from ._runtime.chunks import block_length, in_blocks
from ._runtime.constants import constant
from ._runtime.decorators import needs_float64, per_channel
from ._runtime.gpu_kernels import gpu_kernel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from ._runtime.tracing import sliding
from .smoothing import smoothable, soft_step

_BITS = 62  # of a signed word, so that no sum overflows
_WORDS = 30  # a row of words must leave the counts of its bytes below 256
_BYTES_PER_WORD = 48  # working memory


def _rank_ranges(x: Tensor, radius: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return each sample's rank, and the ranks `[low, high)` of those closer than `radius` to it."""
    ordered, order = x.nan_to_num(0, 0, 0).sort()
    low = torch.searchsorted(ordered, ordered - radius.unsqueeze(-1), right=True, out_int32=True)
    high = torch.searchsorted(ordered, ordered + radius.unsqueeze(-1), out_int32=True).maximum(low)
    ranks = order.argsort()
    return ranks.int(), low.gather(-1, ranks), high.gather(-1, ranks)


def _set_bits(words: Tensor) -> Tensor:
    """Count the set bits of at most `_WORDS` words along the last axis."""
    words = words - (words >> 1).bitwise_and_(0x5555555555555555)
    words = (
        (words >> 2).bitwise_and_(0x3333333333333333).add_(words.bitwise_and_(0x3333333333333333))
    )
    by_byte = words.add_(words >> 4).bitwise_and_(0x0F0F0F0F0F0F0F0F).sum(-1)
    by_pair = (by_byte & 0x00FF00FF00FF00FF) + (by_byte >> 8 & 0x00FF00FF00FF00FF)
    by_half = by_pair + (by_pair >> 16)
    return (by_half + (by_half >> 32)) & 0xFFFF


def _bit_layout(first: int, n_templates: int, order: int) -> np.ndarray:
    """Return the sample that each bit `(word, bit)` stands for, and the bit's value or 0 if unused.

    Bit b of word w is sample `first + b * _WORDS + w`, so the next sample is in the next word.
    """
    word, bit = np.arange(_WORDS + order)[:, None], np.arange(_BITS)
    samples = first + bit * _WORDS + word
    values = (samples < n_templates + order).astype(np.int64) << bit
    return np.stack(
        [np.minimum(samples, n_templates + order - 1), values, values * (samples < n_templates)]
    )


@gpu_kernel(
    "counting",
    allocate=lambda ranks, low, high, order: [
        ranks.new_empty(len(ranks), ranks.shape[1] - order, 2)
    ],
    example=lambda rows: (*_rank_ranges(rows[2:, :150], rows.new_tensor([3, 0])), 2),
)
def template_matches(ranks: Tensor, low: Tensor, high: Tensor, order: int) -> Tensor:
    """Count the matches `(row, template, 2)` of each template, itself included, at both lengths.

    The samples close to one sample are a set of bits: those of rank below `high`, less those
    below `low`. So one operation on a word compares 62 pairs.
    """
    n_rows, n_times = ranks.shape
    n_templates, width = n_times - order, _WORDS + order
    starts = torch.arange(n_rows, device=ranks.device).unsqueeze(-1) * (n_times + 1)
    low, high, total = (starts + low).flatten(), (starts + high).flatten(), ranks.new_zeros(())
    for first in range(0, n_templates, _BITS * _WORDS):
        samples, values, template_values = constant(
            _bit_layout, first, n_templates, order, like=ranks
        )
        places = ranks[:, samples.mT].long() + 1
        marks = places.new_zeros(n_rows, n_times + 1, width).scatter_add(
            1, places, values.mT.expand_as(places)
        )
        below = marks.cumsum(1).flatten(0, 1)
        close = (
            below.index_select(0, high)
            .sub_(below.index_select(0, low))
            .view(n_rows, n_times, width)
        )
        short = close[:, :n_templates, :_WORDS] & template_values[:_WORDS].sum(-1)
        for k in range(1, order):
            short &= close[:, k : k + n_templates, k : k + _WORDS]
        long = short & close[:, order:, order:]
        total = total + torch.stack([_set_bits(short), _set_bits(long)], -1)
    return total.int()


def _matches_by_ranks(x: Tensor, order: int, radius: Tensor, budget: int) -> Tensor:
    """Count the matching pairs of templates `(row, 2)`, of both lengths."""
    n_words = 1 if template_matches.suits(x) else _WORDS + order
    matches = in_blocks(
        lambda *block: template_matches(*block, order).sum(1),
        *_rank_ranges(x, radius),
        item_bytes=_BYTES_PER_WORD * n_words * x.shape[-1],
        budget=budget,
    )
    return (matches - (x.shape[-1] - order)).double() / 2


def _matches_by_lags(
    x: Tensor, order: int, tolerance: Tensor, temperature: float | None, budget: int
) -> Tensor:
    """Count the matching pairs of templates of both lengths, a block of lags at a time."""
    n_times = x.shape[-1]
    n_templates = n_times - order
    step = min(block_length(3 * x.numel() * x.element_size(), x.device, budget), n_templates)
    # Pad with a value far from every sample, so that a template past the end matches nothing.
    beyond = x.detach().amax(-1, keepdim=True) + 1e3 * tolerance.detach().unsqueeze(-1) * (
        1 + (temperature or 0)
    )
    padded = torch.cat([x, beyond.expand(*x.shape[:-1], step)], -1)
    tolerance, total = tolerance[..., None, None], x.new_zeros(*x.shape[:-1], 2)
    for lag in range(1, n_templates, step):
        later = sliding(padded[..., lag:-1], n_times - lag, 1)
        distances = (later - x[..., None, : n_times - lag]).abs()
        close = (
            distances < tolerance
            if temperature is None
            else 1 - soft_step(distances - tolerance, tolerance, temperature)
        )
        n = n_templates - lag
        lags, starts = (
            torch.arange(step, device=x.device)[:, None],
            torch.arange(n, device=x.device),
        )
        short = close[..., :n] * (starts + lags < n)
        for k in range(1, order):
            short = short * close[..., k : k + n]
        long = short * close[..., order:]
        total = total + torch.stack([short.sum((-2, -1)), long.sum((-2, -1))], -1)
    return total


@per_channel
@needs_float64
@smoothable
def sample_entropy(
    signal: Signal,
    *,
    order: int = 2,
    tolerance: float = 0.2,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """Sample entropy: `(..., time)` to `(...)`. Its cost grows with the square of the length.

    It is log(B / A), where B pairs of `order` samples, and A pairs of one more, lie closer than
    `tolerance` standard deviations. A count of 0 is read as 1. A `temperature`, in tolerances,
    makes the counts smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    if order < 1 or not tolerance > 0:
        raise InputError(
            f"sample_entropy needs an order and a tolerance above 0, not {order} and {tolerance}."
        )
    signal.require(order + 2, f"sample_entropy with order {order}")
    wide = Signal(
        signal.rows.double() if temperature is not None else signal.rows.detach().double()
    )
    x, radius = wide.samples, tolerance * wide.std
    if temperature is not None or torch.onnx.is_in_onnx_export():
        counts = _matches_by_lags(x, order, radius, temperature, signal.memory_budget)
    elif use_kernel(x):
        counts = per_row(count_matches, x, (2,), x[:, :-order].numpy().argsort(), order, radius)
    else:
        counts = _matches_by_ranks(x, order, radius, signal.memory_budget)
    short, long = signal.unflattened(counts).clamp_min(1).unbind(-1)
    return (short / long).log().to(signal.dtype) + signal.nan_marker
