"""Families of the waveform."""

from collections.abc import Iterable
from dataclasses import field
from typing import Annotated, Any

from pydantic import Field
from torch import Tensor, nn

from torcheeg_feats import functional
from torcheeg_feats._base.options import Names, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import Family
from torcheeg_feats.features._core.option_types import TwoOrMore
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.crossings import MOST_ORDERS
from torcheeg_feats.functional.evoked import COMPONENTS, ERP_KINDS
from torcheeg_feats.functional.temporal import HJORTH_KINDS, STATISTICS_KINDS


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


class LineLength(Family, name="line_length"):
    """The mean absolute step between samples."""

    function = functional.line_length
    WORKSPACE = 4


class HOC(Family, name="hoc"):
    """Higher-order crossings."""

    function = functional.hoc

    order: Annotated[int, Field(ge=1, le=MOST_ORDERS)] = 10
    denoise: Positive | None = None
    temperature: Positive | None = None
    straight_through: bool = False

    def cells(self) -> list[Cell]:
        return [Cell(f"d{k}") for k in range(1, self.order + 1)]


class ERP(Family, name="erp"):
    """Amplitude and latency of P100, N100, P200, N200 and P300.

    `onset` is the time of the stimulus, in seconds into the signal. By default it comes from the
    data, such as the `tmin` of MNE epochs, and is 0 where the data does not say.
    """

    function = functional.erp
    KINDS = ERP_KINDS
    WORKSPACE = 4

    components: dict[str, tuple[float, float]] = field(default_factory=lambda: dict(COMPONENTS))
    kinds: Names = ERP_KINDS
    onset: float | None = None
    temperature: Positive | None = None
    straight_through: bool = False

    def cells(self) -> list[Cell]:
        return [Cell(f"{name}_{kind}") for name in self.components for kind in self.kinds]

    def compute(self, signal: Signal) -> Tensor:
        onset = (signal.onset or 0.0) if self.onset is None else self.onset
        arguments: dict[str, Any] = self.arguments() | {"onset": onset}
        return functional.erp(signal, **arguments)


def lost_onset_warnings(extractor: nn.Module, onsets: Iterable[float | None]) -> list[str]:
    """Warn if a network would look for ERP peaks without knowing where the stimulus lies."""
    onset = max((onset or 0 for onset in onsets), key=abs)
    if not (onset and any(isinstance(m, ERP) and m.onset is None for m in extractor.modules())):
        return []
    return [
        f"the stimulus lies at {onset:g} s in these trials (tmin, or offset), which a "
        f"network cannot see in its signals. Give the family erp its option onset={onset:g}."
    ]
