"""Stateless tensor maths on `(..., time)` or `(..., channel, time)`.

Functions take tensors or NumPy arrays, and return tensors of the input's precision. Channel
pairs come in the order (0, 1), (0, 2), ..., (1, 2), ...
"""

from ._runtime.kernel_choice import tensor_path
from ._runtime.signal import Signal
from .background import aperiodic, peak_frequency
from .bands import BANDS
from .connectivity import coherence, imaginary_coherence, pearson, pli, plv, wpli
from .coupling import pac
from .crossings import hoc
from .decomposition import emd
from .entropy import permutation_entropy, spectral_entropy, svd_entropy
from .evoked import erp, erp_means
from .filtering import butterworth, notch
from .fractal import dfa, higuchi, katz, petrosian, sevcik
from .hemispheres import asymmetry, asymmetry_dynamics
from .higher_order import bispectrum, bispectrum_matrix
from .hilbert import hilbert_huang
from .information import mutual_information
from .phrases import lempel_ziv
from .power import band_power, differential_entropy
from .resampling import resample
from .rescaled_range import hurst
from .sequences import lds
from .shape import autocorrelation, lpc, spectral_shape
from .spatial import covariance, csp, csp_filters
from .tangent import riemannian_mean, shrunk_covariance, tangent_space
from .templates import approximate_entropy, multiscale_entropy, sample_entropy
from .temporal import hjorth, line_length, nsi, statistics
from .wavelets import dwt, wavedec, wavelet_denoise

__all__ = [
    "BANDS",
    "Signal",
    "aperiodic",
    "approximate_entropy",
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
    "erp_means",
    "higuchi",
    "hilbert_huang",
    "hjorth",
    "hoc",
    "hurst",
    "imaginary_coherence",
    "katz",
    "lds",
    "lempel_ziv",
    "line_length",
    "lpc",
    "multiscale_entropy",
    "mutual_information",
    "notch",
    "nsi",
    "pac",
    "peak_frequency",
    "pearson",
    "permutation_entropy",
    "petrosian",
    "pli",
    "plv",
    "resample",
    "riemannian_mean",
    "sample_entropy",
    "sevcik",
    "shrunk_covariance",
    "spectral_entropy",
    "spectral_shape",
    "statistics",
    "svd_entropy",
    "tangent_space",
    "tensor_path",
    "wavedec",
    "wavelet_denoise",
    "wpli",
]
