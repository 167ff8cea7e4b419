"""Stateless tensor maths on `(..., time)` or `(..., channel, time)`.

Functions take tensors or NumPy arrays, and return tensors of the input's precision. Channel
pairs come in the order (0, 1), (0, 2), ..., (1, 2), ...
"""

from .audio import resample
from .bands import BANDS
from .connectivity import coherence, pearson
from .crossings import hoc
from .execution import tensor_path
from .filtering import butterworth, notch
from .fractal import higuchi
from .hemispheres import asymmetry
from .information import mutual_information
from .power import band_power
from .temporal import hjorth, nsi, statistics
from .wavelets import dwt, wavedec

__all__ = [
    "BANDS",
    "asymmetry",
    "band_power",
    "butterworth",
    "coherence",
    "dwt",
    "higuchi",
    "hjorth",
    "hoc",
    "mutual_information",
    "notch",
    "nsi",
    "pearson",
    "resample",
    "statistics",
    "tensor_path",
    "wavedec",
]
