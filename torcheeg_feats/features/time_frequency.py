"""Families that resolve both time and frequency."""

from .. import functional
from ..functional.wavelets import DWT_BANDS, DWT_KINDS, band_level, decomposition_filters
from ..options import Names
from .family import Family


class DWT(Family, name="dwt"):
    """Energy, entropy, RMS and relative energy of wavelet coefficients."""

    function = functional.dwt
    KINDS = DWT_KINDS

    bands: Names = DWT_BANDS[1:]
    kinds: Names = ("energy", "entropy")
    wavelet: str = "db4"
    mode: str = "symmetric"
    ree_bands: Names = DWT_BANDS[2:]

    def setup(self) -> None:
        super().setup()
        decomposition_filters(self.wavelet)
        for band in self.bands:
            band_level(band, self.sfreq)
