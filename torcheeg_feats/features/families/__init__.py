"""The bundled feature families, one file per topic. Importing a family registers it."""

from torcheeg_feats.features._core.family import families

from .complexity import (
    DFA,
    Higuchi,
    Katz,
    PermutationEntropy,
    Petrosian,
    SampleEntropy,
    Sevcik,
    SVDEntropy,
)
from .connectivity import PLV, WPLI, Coherence, ImaginaryCoherence, MutualInformation, Pearson
from .hemispheres import Asymmetry, AsymmetryDynamics
from .spatial import CSP
from .spectral import (
    LPC,
    Autocorrelation,
    BandPower,
    Bispectrum,
    DifferentialEntropy,
    SpectralEntropy,
    SpectralShape,
)
from .temporal import ERP, HOC, NSI, Hjorth, LineLength, Statistics
from .time_frequency import DWT, HilbertHuang

__all__ = [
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
    "HOC",
    "Higuchi",
    "HilbertHuang",
    "Hjorth",
    "ImaginaryCoherence",
    "Katz",
    "LPC",
    "LineLength",
    "MutualInformation",
    "NSI",
    "PLV",
    "Pearson",
    "PermutationEntropy",
    "Petrosian",
    "SVDEntropy",
    "SampleEntropy",
    "Sevcik",
    "SpectralEntropy",
    "SpectralShape",
    "Statistics",
    "WPLI",
    "families",
]
