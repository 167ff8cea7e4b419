"""The feature sets of the published studies."""

from dataclasses import dataclass
from typing import Any

from torcheeg_feats._base.options import match_name


@dataclass(frozen=True)
class Preset:
    """A named list of families."""

    description: str
    features: tuple[Any, ...]
    preprocess: tuple[Any, ...] = ()


def _liu2018() -> Preset:
    # The paper's bands are inclusive whole hertz: 3-7, 8-13, 14-29 and 30-47.
    bands = {"theta": (3, 8), "alpha": (8, 14), "beta": (14, 30), "gamma": (30, 48)}
    tail = {"last": 30}
    welch = {"bands": bands, "overlap": 0.5, **tail}
    ree = {"kinds": ["ree", "log_ree", "abs_log_ree"], "bands": ["alpha", "beta", "gamma"]}
    return Preset(
        "Table 1 of Liu et al. 2018: 2,944 columns on DEAP's channels",
        (
            {"statistics": tail},
            {"hoc": {"filter": (8, 30), "filter_order": 10, **tail}},
            {"higuchi": tail},
            {"hjorth": tail},
            {"nsi": tail},
            {"band_power": welch},
            {"dwt": ree | tail},
            {"dwt": {"kinds": ["rms", "entropy"], **tail}},
            {"asymmetry": {"of": {"band_power": welch}, "direction": "right_left"}},
            {"coherence": welch | {"bands": {"all": (3, 48)}}},
            "mutual_information",
            "pearson",
        ),
    )


def _jenke2014() -> Preset:
    bands = {
        "delta": (1, 4),
        "theta": (4, 8),
        "slow_alpha": (8, 10),
        "alpha": (8, 12),
        "beta": (12, 30),
        "gamma": (30, 64),
    }
    above_delta = {name: bands[name] for name in ("theta", "alpha", "beta", "gamma")}
    upper = ["alpha", "beta", "gamma"]
    over_frames = ["mean", "min", "max", "variance"]
    return Preset(
        "Section 2 of Jenke et al. 2014, with coherence and asymmetry",
        (
            {"erp": {"onset": 0}},  # the study keeps seconds 11-15, long after the stimulus
            "statistics",
            "hjorth",
            "nsi",
            "higuchi",
            {"hoc": {"denoise": 32}},
            {"band_power": {"bands": bands, "ratio": ["beta", "alpha"]}},
            {"band_power": {"bands": bands, "kinds": over_frames[1:]}},
            {
                "band_power": {
                    "bands": (2, 64),
                    "bin_width": 2,
                    "kinds": over_frames,
                    "label": "bin_power",
                }
            },
            {"bispectrum": {"bands": above_delta}},
            {"hilbert_huang": {"bands": bands}},
            {
                "dwt": {
                    "bands": upper,
                    "kinds": ["energy", "entropy", "rms", "ree", "log_ree", "abs_log_ree"],
                }
            },
            {
                "dwt": {
                    "wavelet": "bior3.3",
                    "bands": ["delta", "theta", "alpha"],
                    "kinds": ["power"],
                    "label": "dwt_bior",
                }
            },
            {"coherence": {"bands": bands}},
            {"asymmetry": {"of": {"band_power": {"bands": bands}}}},
            {"asymmetry": {"of": "statistics", "kinds": ["difference"]}},
            {"asymmetry": {"of": "higuchi", "kinds": ["difference"]}},
            # The paper's 4 s hold two windows without overlap, too few for any statistic.
            {"asymmetry_dynamics": {"bands": {"alpha": bands["alpha"]}, "overlap": 0.9}},
        ),
    )


def _petrantonakis2010() -> Preset:
    kinds = ["mean", "std", "diff1", "diff1_norm", "diff2", "diff2_norm"]
    return Preset(
        "Petrantonakis 2010: HOC to order 50, statistics and alpha wavelets of Fp1, Fp2 and F3-F4",
        ({"hoc": {"order": 50}}, {"statistics": {"kinds": kinds}}, {"dwt": {"bands": ["alpha"]}}),
        (
            {"bipolar": {"keep": ["Fp1", "Fp2"], "pairs": [["F3", "F4"]]}},
            {"filter": {"band": (8, 30), "order": 10}},
        ),
    )


def _ackermann2016() -> Preset:
    bands = {"theta": (4, 7.5), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, None)}
    in_bands = {"filter": bands, "filter_order": 6}
    return Preset(
        "Ackermann et al. 2016: statistics, Hilbert-Huang and HOC of band signals, and the STFT",
        (
            {"statistics": {"kinds": ["min", "max", "variance", "power"], **in_bands}},
            {"hilbert_huang": {"bands": None, "kinds": ["frequency"], **in_bands}},
            {"hoc": in_bands},
            "hoc",
            {"band_power": {"bands": bands, "ratio": ["alpha", "beta"]}},
            {"band_power": {"bands": bands, "kinds": ["min", "max", "variance"]}},
        ),
    )


def _conneau2014() -> Preset:
    bands = {"theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "gamma": (30, None)}
    kinds = [
        "min",
        "max",
        "skewness",
        "kurtosis",
        "mean",
        "std",
        "median",
        "diff1",
        "diff1_max",
        "diff2",
        "diff2_max",
    ]
    return Preset(
        "Table 1 of Conneau and Essid 2014, without CSP, which needs labels",
        (
            {"statistics": {"kinds": kinds, "window": 0.5, "window_overlap": 0.5}},
            {"band_power": {"bands": bands, "frame": 0.25, "overlap": 0.5}},
            # Unpadded, theta and alpha hold one bin each, and their crest is always 1.
            {"spectral_shape": {"bands": bands, "pad": 2}},
            "lpc",
            "autocorrelation",
        ),
    )


PRESETS = {
    "liu2018": _liu2018(),
    "jenke2014": _jenke2014(),
    "petrantonakis2010": _petrantonakis2010(),
    "ackermann2016": _ackermann2016(),
    "conneau2014": _conneau2014(),
    "differential_entropy": Preset(
        "Differential entropy in five bands, over 1 s frames", ({"differential_entropy": {}},)
    ),
}


def preset(name: str) -> Preset:
    """The preset of that name."""
    return PRESETS[match_name("preset", name, PRESETS)]
