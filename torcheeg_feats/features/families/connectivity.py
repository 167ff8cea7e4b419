"""Families of every pair of channels."""

from typing import Annotated

from pydantic import Field

from torcheeg_feats import functional
from torcheeg_feats._base.options import Overlap, Positive
from torcheeg_feats.features._core.columns import Cell
from torcheeg_feats.features._core.family import Family
from torcheeg_feats.functional.information import MAX_BINS

from .spectral import Spectral


class CrossSpectral(Spectral):
    """The options of a family that compares the spectra of two channels over frames."""

    PAIRWISE = True

    overlap: Overlap = 0.5


class Coherence(CrossSpectral, name="coherence"):
    """Magnitude-squared coherence per band.

    Example:
        >>> Coherence(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 5])
    """

    function = functional.coherence


class Pearson(Family, name="pearson"):
    """Pearson's correlation.

    Example:
        >>> Pearson(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 1])
    """

    function = functional.pearson
    PAIRWISE = True


class MutualInformation(Family, name="mutual_information"):
    """Mutual information from a joint histogram.

    Example:
        >>> MutualInformation(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 1])
    """

    function = functional.mutual_information
    PAIRWISE = True

    bins: Annotated[int, Field(ge=2, le=MAX_BINS)] = 16
    temperature: Positive | None = None
    straight_through: bool = False


class ImaginaryCoherence(CrossSpectral, name="imaginary_coherence"):
    """The imaginary part of coherency per band.

    Example:
        >>> ImaginaryCoherence(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 5])
    """

    function = functional.imaginary_coherence

    absolute: bool = False

    def cells(self) -> list[Cell]:
        return [Cell("absolute" if self.absolute else "signed", band) for band in self.bands]


class PLV(CrossSpectral, name="plv"):
    """Phase-locking value per band.

    Example:
        >>> PLV(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 5])
    """

    function = functional.plv


class WPLI(CrossSpectral, name="wpli"):
    """Weighted phase-lag index per band.

    Example:
        >>> WPLI(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 5])
    """

    function = functional.wpli


class PLI(CrossSpectral, name="pli"):
    """Phase-lag index per band.

    Example:
        >>> PLI(sfreq=128, ch_names=["F3", "F4"])(torch.randn(5, 2, 1024)).shape
        torch.Size([5, 5])
    """

    function = functional.pli
    WORKSPACE = 24

    temperature: Positive | None = None
    straight_through: bool = False
