"""Entropies of one signal, in nats."""

import math
from itertools import combinations, permutations

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.moments import embedding_grams
from torcheeg_feats.kernels.cpu.patterns import count_matches, count_patterns

from ._runtime import numerics
from ._runtime.chunks import block_length
from ._runtime.constants import constant
from ._runtime.decorators import per_channel
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from ._runtime.tracing import sliding
from .smoothing import check_temperature, smoothable, soft_step
from .spectrum import framing, periodograms, power_per_bin

MOST_PATTERN_ORDER, MOST_SMOOTH_PATTERN_ORDER = 7, 5
# Squared singular values below this share of the largest are rounding.
_RANK_TOLERANCE = 1e-14


def _entropy(weights: Tensor, normalize: bool) -> Tensor:
    """Compute the entropy of `weights` after scaling them to a sum of 1. All zeros give 0."""
    entropy = 0 - numerics.x_log_x(numerics.divide(weights, weights.sum(-1, keepdim=True))).sum(-1)
    return entropy / math.log(weights.shape[-1]) if normalize else entropy


@per_channel
def spectral_entropy(
    signal: Signal,
    *,
    sfreq: float,
    normalize: bool = False,
    frame: float = 1.0,
    overlap: float = 0.5,
    taper: str = "hamming",
) -> Tensor:
    """The entropy of Welch's spectrum: `(..., time)` to `(...)`. `normalize` scales it to 0-1."""
    frames = framing(sfreq, frame, overlap, taper)
    power = periodograms(signal, frames).sum(-2)
    return _entropy(power * constant(power_per_bin, frames, like=power), normalize)


def _delayed(x: Tensor, order: int, delay: int) -> list[Tensor]:
    """The `order` coordinates of the delay embedding."""
    n = x.shape[-1] - (order - 1) * delay
    return [x[..., i * delay : i * delay + n] for i in range(order)]


def _check_embedding(signal: Signal, what: str, order: int, delay: int, most: int) -> None:
    if not (2 <= order <= most and delay >= 1):
        raise InputError(
            f"{what} needs an order from 2 to {most} and a delay of 1 or more, not {order} and "
            f"{delay}."
        )
    signal.require((order - 1) * delay + 2, f"{what} with order {order} and delay {delay}")


def _pattern_counts(x: Tensor, order: int, delay: int) -> Tensor:
    if use_kernel(x):
        return per_row(count_patterns, x, (math.factorial(order),), order, delay)
    parts = _delayed(x.detach(), order, delay)
    codes = torch.zeros_like(parts[0], dtype=torch.int16)
    for i, j in combinations(range(order), 2):
        codes.add_(parts[j] < parts[i], alpha=math.factorial(order - 1 - i))
    counts = codes.new_zeros(*x.shape[:-1], math.factorial(order), dtype=torch.int32)
    return counts.scatter_add_(-1, codes.long(), counts.new_ones(()).expand_as(codes))


def _pair_orders(order: int) -> np.ndarray:
    """For each pattern and each pair of its samples, whether the later one is the larger."""
    pairs = list(combinations(range(order), 2))
    return np.array(
        [[float(ranks[j] > ranks[i]) for i, j in pairs] for ranks in permutations(range(order))]
    )


def _soft_pattern_counts(signal: Signal, order: int, delay: int, temperature: float) -> Tensor:
    parts = _delayed(signal.standardized, order, delay)
    rises = torch.stack([parts[j] - parts[i] for i, j in combinations(range(order), 2)], -1)
    logits = numerics.matmul(rises, constant(_pair_orders, order, like=rises).mT)
    return (logits / check_temperature(temperature)).softmax(-1).sum(-2)


@per_channel
@smoothable
def permutation_entropy(
    signal: Signal,
    *,
    order: int = 3,
    delay: int = 1,
    normalize: bool = False,
    temperature: float | None = None,
    straight_through: bool = False,
) -> Tensor:
    """The entropy of the ordinal patterns: `(..., time)` to `(...)`.

    Of equal samples, the earlier counts as the lower. `normalize` scales to 0-1. A
    `temperature`, in standard deviations of the signal, makes the counts smooth.

    With `straight_through`, the value stays exact and only the gradient is smooth.
    """
    most = MOST_PATTERN_ORDER if temperature is None else MOST_SMOOTH_PATTERN_ORDER
    _check_embedding(signal, "permutation_entropy", order, delay, most)
    if temperature is None:
        counts = _pattern_counts(signal.samples, order, delay).to(signal.dtype)
        return _entropy(counts, normalize) + signal.nan_marker
    counts = _soft_pattern_counts(signal, order, delay, temperature)
    return _entropy(counts, normalize).masked_fill(signal.variance == 0, 0)


@per_channel
def svd_entropy(
    signal: Signal, *, order: int = 3, delay: int = 1, normalize: bool = False
) -> Tensor:
    """The entropy of the singular values of the zero-mean signal's embedding: `(..., time)` to `(...)`."""
    _check_embedding(signal, "svd_entropy", order, delay, 100)
    x = signal.samples
    if use_kernel(x):
        gram = per_row(embedding_grams, x, (order, order), delay)
    else:
        embedding = torch.stack(_delayed(Signal(numerics.widen(x)).centered, order, delay), -2)
        gram = numerics.matmul(embedding, embedding.mT)
    gram = gram.nan_to_num(0, 0, 0)
    squares = torch.linalg.eigvalsh(gram.cpu() if x.device.type == "mps" else gram).to(x.device)
    squares = squares.masked_fill(squares <= _RANK_TOLERANCE * squares[..., -1:], 0)
    return _entropy(numerics.sqrt(squares), normalize).to(signal.dtype) + signal.nan_marker


def _matches_by_tensors(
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
        numerics.widen(signal.samples if temperature is not None else signal.samples.detach())
    )
    x, radius = wide.samples, tolerance * wide.std
    if temperature is None and use_kernel(x):
        by_first = x.reshape(-1, signal.n_times)[:, :-order].numpy().argsort()
        counts = per_row(count_matches, x, (2,), by_first, order, radius.flatten())
    else:
        counts = _matches_by_tensors(x, order, radius, temperature, signal.memory_budget)
    short, long = counts.clamp_min(1).unbind(-1)
    return (short / long).log().to(signal.dtype) + signal.nan_marker
