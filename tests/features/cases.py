"""What the tests need to know of each family, and how they build one. A family missing here fails."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor
from torcheeg_feats.features import families


@dataclass(frozen=True)
class Case:
    # Sets of options to test beside the defaults.
    variants: tuple = ()
    # Scaling the signal by a scales a kind by a ** degree; None if it is not so simple.
    degrees: dict = field(default_factory=dict)
    degree: int | None = 0
    # The documented value of a flat channel, where it is not 0.
    flat: float | dict | None = 0
    counts: bool = False


LOG_OF_ZERO = -87.33654475
EVERY_STATISTIC = "power mean std diff1 diff1_norm diff2 diff2_norm min max variance median skewness kurtosis diff1_max diff2_max".split()
EVERY_DWT_KIND = ["energy", "power", "entropy", "rms", "ree", "log_ree", "abs_log_ree"]
OVER_FRAMES = ["mean", "min", "max", "variance"]

CASES = {
    "statistics": Case(
        (
            {"kinds": EVERY_STATISTIC},
            {"kinds": ["median", "std"], "window": 0.5, "window_overlap": 0.5},
        ),
        {"power": 2, "variance": 2, "diff1_norm": 0, "diff2_norm": 0, "skewness": 0, "kurtosis": 0},
        degree=1,
        flat={"power": 49, "mean": 7},
    ),
    "hjorth": Case(
        ({"kinds": ["activity"], "filter": ["alpha", [30, None], [0, 8]], "span": [0.5, -0.5]},),
        {"activity": 2},
    ),
    "nsi": Case(({"segments": 7, "last": 3, "channels": ["O2", "F3"]},)),
    "line_length": Case(degree=1),
    "hoc": Case(
        ({"order": 50}, {"order": 20, "filter": [8, 30], "filter_order": 10}, {"denoise": 32}),
        counts=True,
    ),
    "erp": Case(
        ({"onset": 0.5, "components": {"N400": [0.3, 0.5]}, "kinds": ["latency"]},),
        {f"{name}_amplitude": 1 for name in ("P100", "N100", "P200", "N200", "P300")},
        flat={
            "P100_latency": 9 / 128,
            "N100_latency": 11 / 128,
            "P200_latency": 20 / 128,
            "N200_latency": 24 / 128,
            "P300_latency": 0.25,
        },
    ),
    "higuchi": Case(({"kmax": 17},), flat=1),
    "petrosian": Case(flat=1),
    "katz": Case(flat=1),
    "sevcik": Case(flat=1),
    "dfa": Case(({"scales": [8, 16, 50]},)),
    "permutation_entropy": Case(({"order": 5, "delay": 2, "normalize": True},)),
    "svd_entropy": Case(({"order": 6, "delay": 2, "normalize": True},)),
    "sample_entropy": Case(({"order": 1, "last": 3}, {"order": 3, "tolerance": 0.4, "last": 3})),
    "band_power": Case(
        (
            {"kinds": OVER_FRAMES, "overlap": 0.5, "taper": "hann", "ratio": ["beta", "alpha"]},
            {"bin_width": 2, "relative": True, "log": True, "frame": 2},
            {"baseline": True, "log": True},
        ),
        degree=2,
    ),
    "differential_entropy": Case(
        ({"method": "filter", "overlap": 0.5},), degree=None, flat=(LOG_OF_ZERO + 2.83787707) / 2
    ),
    "spectral_entropy": Case(({"normalize": True, "frame": 0.5},)),
    "bispectrum": Case(
        ({"bands": {"low": [1, 20], "high": [20, None]}, "frame": 0.5},),
        {"sum": 3, "sum_squares": 6},
    ),
    "spectral_shape": Case(
        ({"pad": 2, "kinds": ["crest", "flux", "slope"], "frame": 0.5},), {"slope": 1}
    ),
    "lpc": Case(({"order": 5},)),
    "autocorrelation": Case(({"lags": 9},)),
    "dwt": Case(
        (
            {"kinds": EVERY_DWT_KIND, "bands": ["delta", "theta", "alpha", "beta", "gamma"]},
            {"wavelet": "bior3.3", "mode": "periodic"},
            {"wavelet": "haar", "mode": "zero"},
        ),
        {"energy": 2, "entropy": None},
    ),
    "hilbert_huang": Case(
        (
            {"stop": "rilling", "sifts": 20, "modes": 3},
            {"bands": None, "kinds": ["frequency"], "filter": "beta", "modes": 3},
        ),
        {"amplitude": 1, "squared_amplitude": 2},
    ),
    "coherence": Case(({"bands": {"all": [3, 48]}, "overlap": 0, "frame": 0.5},)),
    "imaginary_coherence": Case(({"absolute": True},)),
    "plv": Case(({"taper": "hann"},)),
    "wpli": Case(({"frame": 0.5},)),
    "pearson": Case(({"filter": "alpha"},)),
    "mutual_information": Case(({"bins": 5, "filter": "beta"},)),
    "asymmetry": Case(
        (
            {"of": "higuchi", "direction": "right_left"},
            {"of": {"hjorth": {"filter": "beta"}}, "window": 2},
        ),
        {"difference_band_power_mean": 2},
        flat=None,
    ),
    "asymmetry_dynamics": Case(
        ({"frame": 0.5, "overlap": 0.5, "pairs": [["F3", "O2"]]}, {"bands": ["theta", "beta"]}),
        flat=None,
    ),
    "csp": Case(({"filters": 2, "filter": ["alpha", "beta"]},), degree=0, flat=None),
    "tangent_space": Case(
        (
            {"filter": ["alpha", "beta"], "shrinkage": 0.1},
            {"evoked": 0.8, "onset": 0.3, "filter": [[1, 20], [0, 8]], "decimate": 2},
            {"evoked": 1, "filters": 1},
        ),
        flat=None,
    ),
    "aperiodic": Case(
        ({"robust": False, "band": "beta", "frame": 2},),
        {"offset": None},
        flat={"offset": LOG_OF_ZERO / np.log(10)},
    ),
    "peak_frequency": Case(({"bands": ["theta", [0, 30]], "pad": 1, "frame": 2},)),
    "hurst": Case(({"scales": [9, 30, 400], "corrected": False},)),
    "lempel_ziv": Case(({"normalize": False, "filter": "beta"},), flat=2 * np.log2(640) / 640),
    "approximate_entropy": Case(
        ({"order": 1, "last": 3}, {"order": 3, "tolerance": 0.4, "last": 3})
    ),
    "multiscale_entropy": Case(({"scales": [7, 2], "order": 1},)),
    "pli": Case(({"frame": 0.5, "taper": "hann"},)),
    "pac": Case(({"phase_band": "alpha", "amplitude_band": [25, None], "bins": 7, "order": 2},)),
    "erp_means": Case(
        (
            {"onset": 0.3, "start": -0.2, "width": 0.13, "relative_to": "prestimulus"},
            {"relative_to": "nothing"},
        ),
        degree=1,
    ),
}

OURS = sorted(
    name for name, cls in families().items() if cls.__module__.startswith("torcheeg_feats")
)
# Two modes of two sifts take every branch of EMD, at a small share of its cost.
QUICK = {"hilbert_huang": {"modes": 2, "sifts": 2}}
every_family = pytest.mark.parametrize("name", OURS)


def build(name, options=None, fitted_on=None):
    extractor = FeatureExtractor({name: options or {}}, sfreq=SFREQ, ch_names=NAMES)
    x = eeg_like(4, 4, 640, seed=9) if fitted_on is None else fitted_on
    return extractor.fit(x, np.arange(len(x)) % 2)


def extractor(specs, **options):
    return FeatureExtractor(specs, **{"sfreq": SFREQ, "ch_names": NAMES} | options)


SIXTY_FOUR = [f"{site}{n}" for site in "Fp AF F FC C CP P PO".split() for n in range(1, 9)]

MONTAGE = ["Fp1", "Fp2", *NAMES]
