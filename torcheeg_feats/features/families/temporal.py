"""Families of the waveform."""

from typing import Annotated

from pydantic import Field

from torcheeg_feats import functional
from torcheeg_feats._base.options import Names, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import Family
from torcheeg_feats.features._core.option_types import TwoOrMore
from torcheeg_feats.functional.crossings import MAX_ORDERS
from torcheeg_feats.functional.temporal import HJORTH_KINDS, STATISTICS_KINDS


class Statistics(Family, name="statistics"):
    """Power, mean, standard deviation and mean absolute differences.

    Example:
        >>> Statistics(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 14])
    """

    function = functional.statistics
    KINDS = STATISTICS_KINDS

    kinds: Names = STATISTICS_KINDS[:7]


class Hjorth(Family, name="hjorth"):
    """Hjorth's mobility and complexity.

    Example:
        >>> Hjorth(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 4])
    """

    function = functional.hjorth
    KINDS = HJORTH_KINDS

    kinds: Names = HJORTH_KINDS[:2]


class NSI(Family, name="nsi"):
    """Non-stationarity index.

    Example:
        >>> NSI(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.nsi

    segments: TwoOrMore = 10


class LineLength(Family, name="line_length"):
    """The mean absolute step between samples.

    Example:
        >>> LineLength(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.line_length
    WORKSPACE = 4


class HOC(Family, name="hoc"):
    """Higher-order crossings.

    Example:
        >>> HOC(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 20])
    """

    function = functional.hoc

    order: Annotated[int, Field(ge=1, le=MAX_ORDERS)] = 10
    denoise: Positive | None = None
    temperature: Positive | None = None
    straight_through: bool = False

    def cells(self) -> list[Cell]:
        return [Cell(f"d{k}") for k in range(1, self.order + 1)]
