"""The definitions in plain float64 NumPy, SciPy and PyWavelets: one signal at a time, to be read.

Names, options and shapes are those of `torcheeg_feats.functional`, with which this shares no
code. Input is not checked.
"""

from .connectivity import coherence, imaginary_coherence, mutual_information, pearson, plv, wpli
from .entropy import permutation_entropy, sample_entropy, spectral_entropy, svd_entropy
from .filtering import butterworth, notch, resample
from .fractal import dfa, higuchi, katz, petrosian, sevcik
from .hemispheres import asymmetry, asymmetry_dynamics
from .hilbert import emd, hilbert_huang
from .selection import cohen_f2, forward_manova, mrmr, prune, relieff
from .shape import autocorrelation, lpc, spectral_shape
from .spatial import csp, csp_filters
from .spectral import band_power, bispectrum, differential_entropy
from .temporal import erp, hjorth, hoc, line_length, nsi, statistics
from .wavelets import dwt, wavelet_denoise

__all__ = [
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
    "forward_manova",
    "higuchi",
    "hilbert_huang",
    "hjorth",
    "hoc",
    "imaginary_coherence",
    "katz",
    "line_length",
    "lpc",
    "mrmr",
    "mutual_information",
    "notch",
    "nsi",
    "pearson",
    "permutation_entropy",
    "petrosian",
    "plv",
    "prune",
    "relieff",
    "resample",
    "sample_entropy",
    "sevcik",
    "spectral_entropy",
    "spectral_shape",
    "statistics",
    "svd_entropy",
    "wavelet_denoise",
    "wpli",
]
