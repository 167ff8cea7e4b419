"""One `nn.Module` per feature family, and the extractor that joins them."""

from .columns import Cell
from .connectivity import Coherence, MutualInformation, Pearson
from .extractor import FeatureExtractor
from .family import Family, families
from .hemispheres import Asymmetry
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
from .spectral import BandPower
from .temporal import HOC, NSI, Higuchi, Hjorth, Statistics
from .time_frequency import DWT

__all__ = [
    "DWT",
    "HOC",
    "NSI",
    "Asymmetry",
    "BandPower",
    "Cell",
    "Coherence",
    "Family",
    "FeatureExtractor",
    "Higuchi",
    "Hjorth",
    "MutualInformation",
    "Pearson",
    "Statistics",
    "AverageReference",
    "Bipolar",
    "Crop",
    "Filter",
    "Notch",
    "Pick",
    "Resample",
    "SlidingWindows",
    "families",
]
