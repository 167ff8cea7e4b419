"""The bundled feature families, one file per topic. Importing a family registers it."""

from torcheeg_feats.features._core.family import families

from .complexity import (
    DFA,
    ApproximateEntropy,
    Higuchi,
    Hurst,
    Katz,
    LempelZiv,
    MultiscaleEntropy,
    PermutationEntropy,
    Petrosian,
    SampleEntropy,
    Sevcik,
    SVDEntropy,
)
from .connectivity import PLI, PLV, WPLI, Coherence, ImaginaryCoherence, MutualInformation, Pearson
from .evoked import ERP, ERPMeans
from .hemispheres import Asymmetry, AsymmetryDynamics
from .riemannian import TangentSpace
from .spatial import CSP
from .spectral import (
    LPC,
    Aperiodic,
    Autocorrelation,
    BandPower,
    Bispectrum,
    DifferentialEntropy,
    PeakFrequency,
    SpectralEntropy,
    SpectralShape,
)
from .temporal import HOC, NSI, Hjorth, LineLength, Statistics
from .time_frequency import DWT, PAC, HilbertHuang

__all__ = [
    "Aperiodic",
    "ApproximateEntropy",
    "Asymmetry",
    "AsymmetryDynamics",
    "Autocorrelation",
    "BandPower",
    "Bispectrum",
    "CSP",
    "Coherence",
    "DFA",
    "DWT",
    "DifferentialEntropy",
    "ERP",
    "ERPMeans",
    "HOC",
    "Higuchi",
    "HilbertHuang",
    "Hjorth",
    "Hurst",
    "ImaginaryCoherence",
    "Katz",
    "LPC",
    "LempelZiv",
    "LineLength",
    "MultiscaleEntropy",
    "MutualInformation",
    "NSI",
    "PAC",
    "PLI",
    "PLV",
    "PeakFrequency",
    "Pearson",
    "PermutationEntropy",
    "Petrosian",
    "SVDEntropy",
    "SampleEntropy",
    "Sevcik",
    "SpectralEntropy",
    "SpectralShape",
    "Statistics",
    "TangentSpace",
    "WPLI",
    "families",
]
