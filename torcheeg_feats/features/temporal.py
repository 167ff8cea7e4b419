"""Families of the waveform."""

from typing import Annotated

from pydantic import Field

from .. import functional
from ..functional.crossings import MOST_ORDERS
from ..functional.temporal import HJORTH_KINDS, STATISTICS_KINDS
from ..options import Names, Positive
from .columns import Cell
from .family import Family

TwoOrMore = Annotated[int, Field(ge=2)]


class Statistics(Family, name="statistics"):
    """Power, mean, standard deviation and mean absolute differences."""

    function = functional.statistics
    KINDS = STATISTICS_KINDS

    kinds: Names = STATISTICS_KINDS[:7]


class Hjorth(Family, name="hjorth"):
    """Hjorth's mobility and complexity."""

    function = functional.hjorth
    KINDS = HJORTH_KINDS

    kinds: Names = HJORTH_KINDS[:2]


class NSI(Family, name="nsi"):
    """Non-stationarity index."""

    function = functional.nsi

    segments: TwoOrMore = 10


class Higuchi(Family, name="higuchi"):
    """Higuchi's fractal dimension."""

    function = functional.higuchi

    kmax: TwoOrMore = 10


class HOC(Family, name="hoc"):
    """Higher-order crossings."""

    function = functional.hoc

    order: Annotated[int, Field(ge=1, le=MOST_ORDERS)] = 10
    temperature: Positive | None = None

    def cells(self) -> list[Cell]:
        return [Cell(f"d{k}") for k in range(1, self.order + 1)]
