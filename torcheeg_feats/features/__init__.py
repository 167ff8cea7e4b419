"""One `nn.Module` per feature family, and the extractor that joins them."""

from .columns import Cell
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
from .extractor import FeatureExtractor
from .family import Family, families
from .hemispheres import Asymmetry, AsymmetryDynamics
from .layouts import ChannelLayout, GridLayout, PairLayout
from .preprocessing import (
    AverageReference,
    Bipolar,
    Crop,
    Filter,
    Notch,
    Pick,
    Resample,
    SlidingWindows,
)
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
    "AverageReference",
    "BandPower",
    "Bipolar",
    "Bispectrum",
    "CSP",
    "Cell",
    "ChannelLayout",
    "Coherence",
    "Crop",
    "DFA",
    "DWT",
    "DifferentialEntropy",
    "ERP",
    "Family",
    "FeatureExtractor",
    "Filter",
    "GridLayout",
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
    "Notch",
    "PLV",
    "PairLayout",
    "Pearson",
    "PermutationEntropy",
    "Petrosian",
    "Pick",
    "Resample",
    "SVDEntropy",
    "SampleEntropy",
    "Sevcik",
    "SlidingWindows",
    "SpectralEntropy",
    "SpectralShape",
    "Statistics",
    "WPLI",
    "families",
]
