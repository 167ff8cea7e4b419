"""Stateless tensor maths on `(..., time)` or `(..., channel, time)`.

Functions take tensors or NumPy arrays, and return tensors of the input's precision. Channel
pairs come in the order (0, 1), (0, 2), ..., (1, 2), ...
"""

from ._runtime.kernel_choice import tensor_path
from ._runtime.signal import Signal
from .bands import BANDS
from .connectivity import coherence, imaginary_coherence, pearson, plv, wpli
from .crossings import hoc
from .decomposition import emd
from .entropy import permutation_entropy, spectral_entropy, svd_entropy
from .evoked import erp
from .filtering import butterworth, notch
from .fractal import dfa, higuchi, katz, petrosian, sevcik
from .hemispheres import asymmetry, asymmetry_dynamics
from .higher_order import bispectrum, bispectrum_matrix
from .hilbert import hilbert_huang
from .information import mutual_information
from .power import band_power, differential_entropy
from .resampling import resample
from .shape import autocorrelation, lpc, spectral_shape
from .spatial import covariance, csp, csp_filters
from .templates import sample_entropy
from .temporal import hjorth, line_length, nsi, statistics
from .wavelets import dwt, wavedec, wavelet_denoise

__all__ = [
    "BANDS",
    "Signal",
    "asymmetry",
    "asymmetry_dynamics",
    "autocorrelation",
    "band_power",
    "bispectrum",
    "bispectrum_matrix",
    "butterworth",
    "coherence",
    "covariance",
    "csp",
    "csp_filters",
    "dfa",
    "differential_entropy",
    "dwt",
    "emd",
    "erp",
    "higuchi",
    "hilbert_huang",
    "hjorth",
    "hoc",
    "imaginary_coherence",
    "katz",
    "line_length",
    "lpc",
    "mutual_information",
    "notch",
    "nsi",
    "pearson",
    "permutation_entropy",
    "petrosian",
    "plv",
    "resample",
    "sample_entropy",
    "sevcik",
    "spectral_entropy",
    "spectral_shape",
    "statistics",
    "svd_entropy",
    "tensor_path",
    "wavedec",
    "wavelet_denoise",
    "wpli",
]
