"""The definitions in plain float64 NumPy, SciPy and PyWavelets: one signal at a time, to be read.

Names, options and shapes are those of `torcheeg_feats.functional`, with which this shares no
code. Input is not checked.
"""

from .connectivity import (
    coherence,
    imaginary_coherence,
    mutual_information,
    pearson,
    pli,
    plv,
    wpli,
)
from .entropy import (
    approximate_entropy,
    lempel_ziv,
    multiscale_entropy,
    permutation_entropy,
    sample_entropy,
    spectral_entropy,
    svd_entropy,
)
from .filtering import butterworth, notch, resample
from .fractal import dfa, higuchi, hurst, katz, petrosian, sevcik
from .hemispheres import asymmetry, asymmetry_dynamics
from .hilbert import emd, hilbert_huang, pac
from .selection import cohen_f2, forward_manova, mrmr, prune, relieff
from .shape import autocorrelation, lpc, spectral_shape
from .spatial import csp, csp_filters, riemannian_mean, shrunk_covariance, tangent_space
from .spectral import aperiodic, band_power, bispectrum, differential_entropy, peak_frequency
from .temporal import erp, erp_means, hjorth, hoc, lds, line_length, nsi, statistics
from .wavelets import dwt, wavelet_denoise

__all__ = [
    "aperiodic",
    "approximate_entropy",
    "asymmetry",
    "asymmetry_dynamics",
    "autocorrelation",
    "band_power",
    "bispectrum",
    "butterworth",
    "cohen_f2",
    "coherence",
    "csp",
    "csp_filters",
    "dfa",
    "differential_entropy",
    "dwt",
    "emd",
    "erp",
    "erp_means",
    "forward_manova",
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
    "mrmr",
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
    "prune",
    "relieff",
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
    "wavelet_denoise",
    "wpli",
]
