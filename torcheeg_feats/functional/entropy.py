"""Entropies of one signal, in nats."""

import math
from itertools import combinations, permutations

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.kernels.cpu.moments import embedding_grams
from torcheeg_feats.kernels.cpu.patterns import count_patterns

from ._runtime import numerics
from ._runtime.constants import constant
from ._runtime.decorators import needs_float64, per_channel
from ._runtime.eigensolver import eigvalsh
from ._runtime.kernel_choice import per_row, use_kernel
from ._runtime.signal import Signal
from .smoothing import check_temperature, smoothable
from .spectrum import framing, periodograms, power_per_bin

MAX_PATTERN_ORDER, MAX_SMOOTH_PATTERN_ORDER = 7, 5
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
    """Compute the entropy of Welch's spectrum of each signal.

    It is -sum(p log p), where p is each frequency's share of the power.

    Args:
        signal: Signals `(..., time)`.
        sfreq: The sampling rate in Hz.
        normalize: Scale the result to run from 0 to 1.
        frame: The length of a frame in seconds.
        overlap: The fraction by which frames overlap.
        taper: The name of a SciPy window.

    Returns:
        Entropies `(...)`, in nats.

    Example:
        >>> noise = torch.randn(200, 1024, generator=torch.Generator().manual_seed(0))
        >>> round(spectral_entropy(noise, sfreq=128, normalize=True).mean().item(), 1)
        1.0

    References:
        Inouye et al. (1991), Electroencephalography and Clinical Neurophysiology 79(3), 204-210.
    """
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
    """Compute the entropy of the ordinal patterns of each signal.

    A pattern is the order of size of a few samples. Of equal samples, the earlier counts as the
    lower.

    Args:
        signal: Signals `(..., time)`.
        order: The number of samples in a pattern.
        delay: The distance between them, in samples.
        normalize: Scale the result to run from 0 to 1.
        temperature: Make the counts smooth, by a sigmoid of this width in standard deviations of
            the signal.
        straight_through: Keep the value exact, and make only its gradient smooth.

    Returns:
        Entropies `(...)`, in nats.

    Example:
        >>> noise = torch.randn(200, 1024, generator=torch.Generator().manual_seed(0))
        >>> round(permutation_entropy(noise, normalize=True).mean().item(), 2)
        1.0

    References:
        Bandt and Pompe (2002), Physical Review Letters 88(17), 174102.
    """
    most = MAX_PATTERN_ORDER if temperature is None else MAX_SMOOTH_PATTERN_ORDER
    _check_embedding(signal, "permutation_entropy", order, delay, most)
    if temperature is None:
        counts = _pattern_counts(signal.samples, order, delay).to(signal.dtype)
        return _entropy(counts, normalize) + signal.nan_marker
    counts = _soft_pattern_counts(signal, order, delay, temperature)
    return _entropy(counts, normalize).masked_fill(signal.variance == 0, 0)


@per_channel
@needs_float64
def svd_entropy(
    signal: Signal, *, order: int = 3, delay: int = 1, normalize: bool = False
) -> Tensor:
    """Compute the entropy of the singular values of each signal's delay embedding.

    The signal first loses its mean, and the singular values are divided by their sum.

    Args:
        signal: Signals `(..., time)`.
        order: The number of samples in a row of the embedding.
        delay: The distance between them, in samples.
        normalize: Scale the result to run from 0 to 1.

    Returns:
        Entropies `(...)`, in nats.

    Example:
        >>> noise = torch.randn(200, 1024, generator=torch.Generator().manual_seed(0))
        >>> round(svd_entropy(noise, normalize=True).mean().item(), 2)
        1.0

    References:
        Roberts, Penny and Rezek (1999), Medical and Biological Engineering and Computing 37(1),
        93-98.
    """
    _check_embedding(signal, "svd_entropy", order, delay, 100)
    x = signal.samples
    if use_kernel(x):
        gram = per_row(embedding_grams, x, (order, order), delay)
    else:
        embedding = torch.stack(_delayed(Signal(x.double()).centered, order, delay), -2)
        gram = numerics.matmul(embedding, embedding.mT)
    gram = gram.nan_to_num(0, 0, 0)
    squares = eigvalsh(gram, signal.memory_budget)
    squares = squares.masked_fill(squares <= _RANK_TOLERANCE * squares[..., -1:], 0)
    return _entropy(numerics.sqrt(squares), normalize).to(signal.dtype) + signal.nan_marker
