"""Each preset against its paper: the reference is called with the figures that the paper prints."""

import numpy as np
import pytest

from tests.signals import eeg_like
from torcheeg_feats import FeatureExtractor
from torcheeg_feats import reference as ref

NAMES, LEFT_RIGHT, RIGHT_LEFT = ["Fp1", "Fp2", "F3", "F4"], [(0, 1), (2, 3)], [(1, 0), (3, 2)]
SEVEN = ["power", "mean", "std", "diff1", "diff1_norm", "diff2", "diff2_norm"]
REE = ["ree", "log_ree", "abs_log_ree"]
UPPER = ["alpha", "beta", "gamma"]


def per_channel(values):
    return np.reshape(values, (len(NAMES), -1))


def liu2018(x, sfreq):
    """Table 1. The paper's bands are whole hertz with both ends: 3-7, 8-13, 14-29 and 30-47."""
    last = x[:, -30 * sfreq :]
    welch = {"sfreq": sfreq, "frame": 1, "overlap": 0.5, "taper": "hamming"}
    power = ref.band_power(
        last, bands=dict(enumerate([(3, 8), (8, 14), (14, 30), (30, 48)])), **welch
    )
    return [
        ref.statistics(last, kinds=SEVEN),
        ref.hoc(ref.butterworth(last, sfreq=sfreq, band=(8, 30), order=10), order=10),
        ref.higuchi(last, kmax=10),
        ref.hjorth(last, kinds=["mobility", "complexity"]),
        ref.nsi(last, segments=10),
        power,
        ref.dwt(last, sfreq=sfreq, wavelet="db4", bands=UPPER, kinds=REE, ree_bands=UPPER),
        ref.dwt(
            last, sfreq=sfreq, wavelet="db4", bands=["theta", *UPPER], kinds=["rms", "entropy"]
        ),
        ref.asymmetry(per_channel(power), pairs=RIGHT_LEFT),
        ref.coherence(last, bands={"all": (3, 48)}, **welch),
        ref.mutual_information(x, bins=16),
        ref.pearson(x),
    ]


def jenke2014(x, sfreq):
    """Section 2, with the bands of Table 1."""
    bands = {
        "delta": (1, 4),
        "theta": (4, 8),
        "slow": (8, 10),
        "alpha": (8, 12),
        "beta": (12, 30),
        "gamma": (30, 64),
    }
    stft = {"sfreq": sfreq, "frame": 1, "overlap": 0, "taper": "hamming"}
    bins = {low: (low, low + 2) for low in range(2, 64, 2)}
    statistics, higuchi = ref.statistics(x, kinds=SEVEN), ref.higuchi(x, kmax=10)
    return [
        ref.erp(x, sfreq=sfreq, onset=0),
        statistics,
        ref.hjorth(x, kinds=["mobility", "complexity"]),
        ref.nsi(x, segments=10),
        higuchi,
        ref.hoc(ref.wavelet_denoise(x, sfreq=sfreq, below=32, wavelet="db4"), order=10),
        ref.band_power(x, bands=bands, ratio=("beta", "alpha"), **stft),
        ref.band_power(x, bands=bands, kinds=["min", "max", "variance"], **stft),
        ref.band_power(x, bands=bins, kinds=["mean", "min", "max", "variance"], **stft),
        ref.bispectrum(x, sfreq=sfreq, bands={name: bands[name] for name in ["theta", *UPPER]}),
        ref.hilbert_huang(x, sfreq=sfreq, bands=bands, kinds=["amplitude", "squared_amplitude"]),
        ref.dwt(
            x, sfreq=sfreq, wavelet="db4", bands=UPPER, kinds=["energy", "entropy", "rms", *REE]
        ),
        ref.dwt(
            x, sfreq=sfreq, wavelet="bior3.3", bands=["delta", "theta", "alpha"], kinds=["power"]
        ),
        ref.coherence(x, sfreq=sfreq, bands=bands),
        ref.asymmetry(per_channel(ref.band_power(x, bands=bands, **stft)), pairs=LEFT_RIGHT),
        ref.asymmetry(statistics, pairs=LEFT_RIGHT, kinds=["difference"]),
        ref.asymmetry(per_channel(higuchi), pairs=LEFT_RIGHT, kinds=["difference"]),
        ref.asymmetry_dynamics(
            x, sfreq=sfreq, pairs=LEFT_RIGHT, bands={"alpha": (8, 12)}, frame=2, overlap=0.9
        ),
    ]


def petrantonakis2010(x, sfreq):
    """Fp1, Fp2 and the bipolar F3-F4, after a tenth-order Butterworth filter for 8-30 Hz."""
    y = ref.butterworth(np.stack([x[0], x[1], x[2] - x[3]]), sfreq=sfreq, band=(8, 30), order=10)
    return [
        ref.hoc(y, order=50),
        ref.statistics(y, kinds=SEVEN[1:]),
        ref.dwt(y, sfreq=sfreq, wavelet="db4", bands=["alpha"], kinds=["energy", "entropy"]),
    ]


def ackermann2016(x, sfreq):
    """Sixth-order Butterworth band signals, HOC to order 10, and 1 s Hamming frames."""
    bands = {"theta": (4, 7.5), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, sfreq / 2)}
    in_bands = np.stack(
        [ref.butterworth(x, sfreq=sfreq, band=b, order=6) for b in bands.values()], 1
    )
    stft = {"sfreq": sfreq, "bands": bands, "frame": 1, "taper": "hamming"}
    return [
        ref.statistics(in_bands, kinds=["min", "max", "variance", "power"]),
        ref.hilbert_huang(in_bands, sfreq=sfreq, bands=None, kinds=["frequency"]),
        ref.hoc(in_bands, order=10),
        ref.hoc(x, order=10),
        ref.band_power(x, ratio=("alpha", "beta"), **stft),
        ref.band_power(x, kinds=["min", "max", "variance"], **stft),
    ]


def conneau2014(x, sfreq):
    """Table 1: frames of 0.5 s for the statistics and 0.25 s for spectra, overlapping by half."""
    bands = {"theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "gamma": (30, sfreq / 2)}
    kinds = "min max skewness kurtosis mean std median diff1 diff1_max diff2 diff2_max".split()
    halves = np.lib.stride_tricks.sliding_window_view(x, sfreq // 2, -1)[:, :: sfreq // 4]
    frames = {"sfreq": sfreq, "frame": 0.25, "overlap": 0.5}
    return [
        ref.statistics(halves, kinds=kinds).mean(1),
        ref.band_power(x, bands=bands, **frames),
        ref.spectral_shape(x, bands=bands, pad=2, **frames),
        ref.lpc(x, order=2, **frames),
        ref.autocorrelation(x, lags=4, **frames),
    ]


# Above 128 Hz, the highest of 50 HOC orders would count rounding noise.
@pytest.mark.parametrize(
    ("paper", "sfreq", "seconds"),
    [
        (liu2018, 128, 33),
        (jenke2014, 256, 4),
        (petrantonakis2010, 128, 5),
        (ackermann2016, 128, 4),
        (conneau2014, 256, 3),
    ],
)
def test_a_preset_computes_what_its_paper_describes(paper, sfreq, seconds):
    x, preset = (
        eeg_like(4, sfreq * seconds),
        FeatureExtractor(paper.__name__, sfreq=sfreq, ch_names=NAMES),
    )
    expected = np.concatenate([np.ravel(values) for values in paper(x, sfreq)])
    np.testing.assert_allclose(preset(x), expected, rtol=1e-7, atol=1e-10)


def test_a_papers_band_names_label_its_edges():
    def edges(name):
        preset = FeatureExtractor(name, sfreq=128, ch_names=NAMES)
        return list(next(f.bands for f in preset.families if f.name == "band_power"))

    assert edges("jenke2014") == ["delta", "theta", "slow_alpha", *UPPER]
    assert edges("liu2018") == edges("ackermann2016") == edges("conneau2014") == ["theta", *UPPER]
