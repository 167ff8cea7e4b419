"""Families of short-time spectra."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator
from torch import Tensor

from torcheeg_feats import functional
from torcheeg_feats._base.errors import InputError, check_choices
from torcheeg_feats._base.options import Count, Names, Overlap, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import NO_BASELINE, Family, edge_parameter
from torcheeg_feats.features._core.option_types import NamedBands, OneBand
from torcheeg_feats.functional._runtime.signal import Signal
from torcheeg_feats.functional.background import APERIODIC_KINDS, PEAK_BANDS, PEAK_KINDS
from torcheeg_feats.functional.bands import ABOVE_DELTA, BANDS, equal_bins
from torcheeg_feats.functional.higher_order import BISPECTRUM_KINDS
from torcheeg_feats.functional.power import BAND_POWER_KINDS
from torcheeg_feats.functional.shape import SHAPE_KINDS
from torcheeg_feats.functional.spectrum import framing, taper_window


class Framed(Family):
    """The options of a family that cuts the signal into tapered frames."""

    _GPU_SHARE = 0.4

    frame: Positive = 1.0
    overlap: Overlap = 0.0
    taper: str = "hamming"

    def setup(self) -> None:
        super().setup()
        taper_window(self.taper, framing(self.sfreq, self.frame, self.overlap).length)

    def workspace(self) -> float:
        return super().workspace() / (1 - self.overlap)


class Spectral(Framed):
    """The options of a framed family that reports per band."""

    bands: NamedBands = field(default_factory=lambda: dict(BANDS))


class BandPower(Spectral, name="band_power"):
    """Power per band or per bin, from the STFT or by Welch's method.

    Args:
        bin_width: Cut the range of the bands into equal bins of so many Hz, and use those.
        baseline: Subtract the same values of the whole signal from before the stimulus.
        learnable: Make the edges of the bands a parameter, `edges`.

    Example:
        >>> BandPower(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 10])
    """

    function = functional.band_power
    KINDS = BAND_POWER_KINDS

    kinds: Names = ("mean",)
    bin_width: Positive | None = None
    ratio: tuple[str, str] | None = None
    relative: bool = False
    log: bool = False
    baseline: bool = False
    learnable: bool = False

    def setup(self) -> None:
        super().setup()
        self._bands = (
            equal_bins(self.bands, self.bin_width, self.sfreq) if self.bin_width else self.bands
        )
        if self.ratio is not None:
            check_choices("ratio band", self.ratio, self._bands)
        self.edges = edge_parameter(self._bands, self.sfreq) if self.learnable else None

    def cells(self) -> list[Cell]:
        bands = [*self._bands, *(["/".join(self.ratio)] if self.ratio else [])]
        return [Cell(kind, band) for band in bands for kind in self.kinds]

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"bands": self._bands, "baseline": None, "edges": self.edges}

    @property
    def needs_baseline(self) -> bool:
        return self.baseline

    @property
    def computes_with_baseline(self) -> bool:
        return self.baseline or self._is_user_defined

    def compute(self, signal: Signal) -> Tensor:
        if not self.baseline:
            return super().compute(signal)
        if signal.baseline is None:
            raise InputError(NO_BASELINE)
        arguments: dict[str, Any] = self.arguments() | {"baseline": signal.baseline}
        return functional.band_power(signal, **arguments)


def _lds_ratio(value: Any) -> Any:
    return (100.0 if value else None) if isinstance(value, bool) else value


class DifferentialEntropy(Spectral, name="differential_entropy"):
    """Differential entropy per band, averaged over 1 s frames.

    Args:
        learnable: Make the edges of the bands a parameter, `edges`.
        lds: Smooth the values over the windows of a trial, by `functional.lds` with this ratio.
            True means 100.

    Example:
        >>> DifferentialEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 10])
    """

    function = functional.differential_entropy

    method: Literal["spectrum", "filter"] = "spectrum"
    order: Count = 5
    learnable: bool = False
    lds: Annotated[Positive | None, BeforeValidator(_lds_ratio)] = None

    @property
    def smooths_windows(self) -> bool:
        return self.lds is not None

    def over_windows(self, values: Tensor) -> Tensor:
        return values if self.lds is None else functional.lds(values, ratio=self.lds)

    def setup(self) -> None:
        super().setup()
        if self.learnable and self.method == "filter":
            raise InputError("only the spectrum method can learn its band edges.")
        self.edges = edge_parameter(self.bands, self.sfreq) if self.learnable else None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"edges": self.edges}


class SpectralEntropy(Framed, name="spectral_entropy"):
    """The entropy of Welch's spectrum.

    Example:
        >>> SpectralEntropy(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 2])
    """

    function = functional.spectral_entropy

    overlap: Overlap = 0.5
    normalize: bool = False


class Aperiodic(Framed, name="aperiodic"):
    """The slope and offset of the 1/f background.

    Example:
        >>> Aperiodic(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 4])
    """

    function = functional.aperiodic
    KINDS = APERIODIC_KINDS

    overlap: Overlap = 0.5
    band: OneBand = (2.0, 40.0)
    kinds: Names = APERIODIC_KINDS
    robust: bool = True


class PeakFrequency(Spectral, name="peak_frequency"):
    """The peak and centroid of each band.

    Example:
        >>> PeakFrequency(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 4])
    """

    function = functional.peak_frequency
    KINDS = PEAK_KINDS

    overlap: Overlap = 0.5
    bands: NamedBands = field(default_factory=lambda: dict(PEAK_BANDS))
    kinds: Names = PEAK_KINDS
    pad: Count = 4
    temperature: Positive | None = None
    straight_through: bool = False

    def workspace(self) -> float:
        return super().workspace() * self.pad


class Bispectrum(Spectral, name="bispectrum"):
    """Sums of bispectrum and bicoherence magnitudes per pair of bands.

    Example:
        >>> Bispectrum(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 128])
    """

    function = functional.bispectrum
    KINDS = BISPECTRUM_KINDS

    bands: NamedBands = field(default_factory=lambda: dict(ABOVE_DELTA))
    kinds: Names = BISPECTRUM_KINDS
    overlap: Overlap = 0.5

    def cells(self) -> list[Cell]:
        return [
            Cell(kind, f"{a}+{b}") for a in self.bands for b in self.bands for kind in self.kinds
        ]


class ShortFramed(Framed):
    """Conneau's frames: a quarter of a second, overlapping by half."""

    frame: Positive = 0.25
    overlap: Overlap = 0.5


class SpectralShape(ShortFramed, name="spectral_shape"):
    """Centroid, width, skewness, kurtosis, flatness, crest, slope, decrease, flux and cut-off.

    Example:
        >>> SpectralShape(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 26])
    """

    function = functional.spectral_shape
    KINDS = SHAPE_KINDS
    WORKSPACE = 32
    _GPU_SHARE = 0.125

    kinds: Names = SHAPE_KINDS
    bands: NamedBands = field(default_factory=lambda: dict(ABOVE_DELTA))
    pad: Count = 1
    temperature: Positive | None = None
    straight_through: bool = False

    def cells(self) -> list[Cell]:
        return [
            Cell(kind, band)
            for kind in self.kinds
            for band in (self.bands if kind == "crest" else [None])
        ]

    def workspace(self) -> float:
        return super().workspace() * self.pad


class LPC(ShortFramed, name="lpc"):
    """Linear prediction coefficients.

    Example:
        >>> LPC(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 4])
    """

    function = functional.lpc

    order: Count = 2

    def cells(self) -> list[Cell]:
        return [Cell(f"a{k}") for k in range(1, self.order + 1)]


class Autocorrelation(ShortFramed, name="autocorrelation"):
    """The first lags of the autocorrelation.

    Example:
        >>> Autocorrelation(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 8])
    """

    function = functional.autocorrelation

    lags: Count = 4

    def cells(self) -> list[Cell]:
        return [Cell(f"lag{k}") for k in range(1, self.lags + 1)]
