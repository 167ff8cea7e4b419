"""Fractal dimensions and entropies of the waveform."""

import math
from typing import Annotated

from pydantic import Field

from torcheeg_feats import functional
from torcheeg_feats._base.options import Count, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import Family
from torcheeg_feats.features._core.option_types import TwoOrMore
from torcheeg_feats.functional.entropy import MOST_PATTERN_ORDER
from torcheeg_feats.functional.templates import SCALES


class Higuchi(Family, name="higuchi"):
    """Higuchi's fractal dimension."""

    function = functional.higuchi

    kmax: TwoOrMore = 10


class Petrosian(Family, name="petrosian"):
    """Petrosian's fractal dimension."""

    function = functional.petrosian

    temperature: Positive | None = None
    straight_through: bool = False


class Katz(Family, name="katz"):
    """Katz's fractal dimension."""

    function = functional.katz


class Sevcik(Family, name="sevcik"):
    """Sevcik's fractal dimension."""

    function = functional.sevcik


class DFA(Family, name="dfa"):
    """The exponent of detrended fluctuation analysis."""

    function = functional.dfa
    WORKSPACE = 32

    scales: tuple[Count, ...] | None = None


class PermutationEntropy(Family, name="permutation_entropy"):
    """The entropy of the ordinal patterns."""

    function = functional.permutation_entropy

    order: Annotated[int, Field(ge=2, le=MOST_PATTERN_ORDER)] = 3
    delay: Count = 1
    normalize: bool = False
    temperature: Positive | None = None
    straight_through: bool = False

    def workspace(self) -> float:
        return super().workspace() * (math.factorial(self.order) / 2 if self.temperature else 1)


class SVDEntropy(Family, name="svd_entropy"):
    """The entropy of the singular values of the delay embedding."""

    function = functional.svd_entropy

    order: TwoOrMore = 3
    delay: Count = 1
    normalize: bool = False

    def workspace(self) -> float:
        return super().workspace() * (1 + self.order / 6)


class SampleEntropy(Family, name="sample_entropy"):
    """Sample entropy."""

    function = functional.sample_entropy
    WORKSPACE = 24

    order: Count = 2
    tolerance: Positive = 0.2
    temperature: Positive | None = None
    straight_through: bool = False


class ApproximateEntropy(SampleEntropy, name="approximate_entropy"):
    """Approximate entropy. The options are those of `functional.approximate_entropy`."""

    function = functional.approximate_entropy
    WORKSPACE = 32


class MultiscaleEntropy(SampleEntropy, name="multiscale_entropy"):
    """Sample entropy at several scales. The options are those of `functional.multiscale_entropy`."""

    function = functional.multiscale_entropy

    scales: Annotated[tuple[Count, ...], Field(min_length=1)] = SCALES

    def cells(self) -> list[Cell]:
        return [Cell(f"scale{scale}") for scale in self.scales]


class Hurst(Family, name="hurst"):
    """The Hurst exponent by the rescaled range. The options are those of `functional.hurst`."""

    function = functional.hurst

    scales: tuple[Count, ...] | None = None
    corrected: bool = True


class LempelZiv(Family, name="lempel_ziv"):
    """Lempel-Ziv complexity. The option is that of `functional.lempel_ziv`."""

    function = functional.lempel_ziv

    normalize: bool = True
