"""Fractal dimensions and entropies of the waveform."""

import math
from typing import Annotated

from pydantic import Field

from torcheeg_feats import functional
from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import Family
from torcheeg_feats.features._core.option_types import TwoOrMore
from torcheeg_feats.functional.entropy import MAX_PATTERN_ORDER
from torcheeg_feats.functional.templates import SCALES


class Higuchi(Family, name="higuchi"):
    """Higuchi's fractal dimension.

    Example:
        >>> Higuchi(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.higuchi

    kmax: TwoOrMore = 10


class Petrosian(Family, name="petrosian"):
    """Petrosian's fractal dimension.

    Example:
        >>> Petrosian(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.petrosian

    temperature: Positive | None = None
    straight_through: bool = False


class Katz(Family, name="katz"):
    """Katz's fractal dimension.

    Example:
        >>> Katz(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.katz


class Sevcik(Family, name="sevcik"):
    """Sevcik's fractal dimension.

    Example:
        >>> Sevcik(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.sevcik


class DFA(Family, name="dfa"):
    """The exponent of detrended fluctuation analysis.

    Example:
        >>> DFA(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.dfa
    WORKSPACE = 32

    scales: tuple[Count, ...] | None = None


class PermutationEntropy(Family, name="permutation_entropy"):
    """The entropy of the ordinal patterns.

    Example:
        >>> PermutationEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.permutation_entropy

    order: Annotated[int, Field(ge=2, le=MAX_PATTERN_ORDER)] = 3
    delay: Count = 1
    normalize: bool = False
    temperature: Positive | None = None
    straight_through: bool = False

    def workspace(self) -> float:
        return super().workspace() * (math.factorial(self.order) / 2 if self.temperature else 1)


class SVDEntropy(Family, name="svd_entropy"):
    """The entropy of the singular values of the delay embedding.

    Example:
        >>> SVDEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.svd_entropy

    order: TwoOrMore = 3
    delay: Count = 1
    normalize: bool = False

    def workspace(self) -> float:
        return super().workspace() * (1 + self.order / 6)


class SampleEntropy(Family, name="sample_entropy"):
    """Sample entropy.

    Example:
        >>> SampleEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.sample_entropy
    WORKSPACE = 24

    order: Count = 2
    tolerance: Positive = 0.2
    temperature: Positive | None = None
    straight_through: bool = False


class ApproximateEntropy(SampleEntropy, name="approximate_entropy"):
    """Approximate entropy.

    Example:
        >>> ApproximateEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.approximate_entropy
    WORKSPACE = 32


class MultiscaleEntropy(SampleEntropy, name="multiscale_entropy"):
    """Sample entropy at several scales.

    Example:
        >>> MultiscaleEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 10])
    """

    function = functional.multiscale_entropy

    scales: Annotated[tuple[Count, ...], Field(min_length=1)] = SCALES

    def cells(self) -> list[Cell]:
        return [Cell(f"scale{scale}") for scale in self.scales]


class Hurst(Family, name="hurst"):
    """The Hurst exponent by the rescaled range.

    Example:
        >>> Hurst(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.hurst

    scales: tuple[Count, ...] | None = None
    corrected: bool = True


class LempelZiv(Family, name="lempel_ziv"):
    """Lempel-Ziv complexity.

    Example:
        >>> LempelZiv(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.lempel_ziv

    normalize: bool = True
