"""Families of short-time spectra."""

from dataclasses import field
from typing import Any

from torch import Tensor

from .. import functional
from ..errors import InputError, check_choices
from ..functional.bands import BANDS, equal_bins
from ..functional.power import BAND_POWER_KINDS
from ..functional.signal import Signal
from ..options import Names, Overlap, Positive
from .columns import Cell
from .family import Family
from .option_types import NamedBands


class Spectral(Family):
    """The options of a family that takes the FFT of frames, and reports per band."""

    bands: NamedBands = field(default_factory=lambda: dict(BANDS))
    frame: Positive = 1.0
    overlap: Overlap = 0.0
    taper: str = "hamming"

    def workspace(self) -> float:
        return super().workspace() / (1 - self.overlap)


class BandPower(Spectral, name="band_power"):
    """Power per band or per bin, from the STFT or by Welch's method."""

    function = functional.band_power
    KINDS = BAND_POWER_KINDS

    kinds: Names = ("mean",)
    bin_width: Positive | None = None
    ratio: tuple[str, str] | None = None
    relative: bool = False
    log: bool = False
    baseline: bool = False

    def setup(self) -> None:
        super().setup()
        self._bands = (
            equal_bins(self.bands, self.bin_width, self.sfreq) if self.bin_width else self.bands
        )
        if self.ratio is not None:
            check_choices("ratio band", self.ratio, self._bands)

    def cells(self) -> list[Cell]:
        bands = [*self._bands, *(["/".join(self.ratio)] if self.ratio else [])]
        return [Cell(kind, band) for band in bands for kind in self.kinds]

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"bands": self._bands, "baseline": None}

    def compute(self, signal: Signal) -> Tensor:
        if not self.baseline:
            return super().compute(signal)
        if signal.baseline is None:
            raise InputError(
                "baseline=True needs the signal from before the stimulus. Pass it as in "
                "extract(x, baseline=trials.baselines()), or turn the option off."
            )
        return functional.band_power(signal, **self.arguments() | {"baseline": signal.baseline})
