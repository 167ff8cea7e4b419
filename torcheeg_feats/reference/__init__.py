"""The definitions in plain float64 NumPy, SciPy and PyWavelets: one signal at a time, to be read.

Names, options and shapes are those of `torcheeg_feats.functional`, with which this shares no
code. Input is not checked.
"""

from .connectivity import asymmetry, coherence, mutual_information, pearson
from .filtering import butterworth, notch
from .fractal import higuchi
from .selection import cohen_f2, forward_manova, mrmr, prune, relieff
from .spectral import band_power
from .temporal import hjorth, hoc, nsi, statistics
from .wavelets import dwt

__all__ = [
    "asymmetry",
    "band_power",
    "butterworth",
    "coherence",
    "dwt",
    "higuchi",
    "hjorth",
    "hoc",
    "mrmr",
    "mutual_information",
    "notch",
    "nsi",
    "pearson",
    "statistics",
    "cohen_f2",
    "forward_manova",
    "prune",
    "relieff",
]
