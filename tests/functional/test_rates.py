"""Sampling rates that are no whole number or no power of two, and the mean frequency."""

import warnings

import numpy as np
import pytest
import torch

from tests.features.cases import OURS, QUICK
from tests.signals import NAMES, eeg_like, tone
from torcheeg_feats import FeatureExtractor, functional, reference
from torcheeg_feats.data import DataWarning
from torcheeg_feats.experiment import reference_features, relative_errors

TO_NYQUIST = {"bands": [2, 64], "bin_width": 2}
SPECS = [
    *({name: QUICK.get(name, {})} for name in OURS if name != "csp"),
    {"band_power": TO_NYQUIST},
    {"band_power": {"bands": [30, None], "learnable": True}},
    {"hjorth": {"filter": [30, 64]}},
]


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_a_rate_a_hair_off_a_whole_one_gives_its_values(spec):
    x = eeg_like(1, 4, 640)
    whole = FeatureExtractor(spec, sfreq=128, ch_names=NAMES)
    for rate in (127.99999, 128.00001):
        near = FeatureExtractor(spec, sfreq=rate, ch_names=NAMES)
        assert relative_errors(near(x), whole(x), whole.columns).max() < 1e-4
        if not near.families[0].has_state and "bin_width" not in str(spec):
            assert relative_errors(near(x), reference_features(near, x), near.columns).max() < 1e-8


@pytest.mark.parametrize("rate", [127.6, 255.9, 256.3, 499.87])
def test_a_tone_on_a_band_edge_lies_in_the_upper_band(rate):
    theta, alpha = functional.band_power(tone(8, sfreq=rate), sfreq=rate)[1:3, 0]
    assert (theta, alpha) == pytest.approx((0.067, 0.433), abs=0.02)


def test_long_frames_keep_their_true_frequencies():
    bands = {"below": (39.5, 40), "above": (40, 40.5)}
    power = functional.band_power(tone(39.92, 40, sfreq=127.6), sfreq=127.6, frame=40, bands=bands)
    assert power[:, 0].tolist() == pytest.approx([0.5, 0], abs=0.01)


@pytest.mark.parametrize("rate", [127.99999, 255.9, 255.987, 100.003])
def test_any_rate_can_be_resampled_without_drift(rate):
    resampled = functional.resample(tone(10, 30, sfreq=rate), sfreq=rate, rate=128)
    np.testing.assert_allclose(resampled[128:3700], tone(10, 30)[128:3700], atol=1e-3)


def test_resampling_at_an_odd_ratio_removes_what_would_alias():
    resampled = functional.resample(tone(100, sfreq=255.987), sfreq=255.987, rate=128)
    assert resampled[128:-128].abs().max() < 1e-3


def test_wavelet_bands_that_are_not_the_usual_ones_are_told():
    ranges = "theta 5-10, alpha 10-20, beta 20-40, gamma 40-80 Hz.*resample"
    with pytest.warns(DataWarning, match=ranges):
        FeatureExtractor("dwt", sfreq=160, ch_names=["Cz"])
    with pytest.warns(DataWarning, match="delta 0-3.12 Hz"):
        functional.dwt(tone(9), sfreq=200, bands=["delta"])
    with warnings.catch_warnings(action="error", category=DataWarning):
        FeatureExtractor("dwt", sfreq=250, ch_names=["Cz"])
        steps = [{"resample": {"rate": 128}}]
        extract = FeatureExtractor(
            {"dwt": {"kinds": ["energy"]}}, sfreq=160, ch_names=["Cz"], preprocess=steps
        )
    loudest = [int(extract(tone(hertz, sfreq=160)[None]).argmax()) for hertz in (10, 18, 35)]
    assert extract.columns["band"][loudest].tolist() == ["alpha", "beta", "gamma"]


def test_the_mean_frequency_is_the_signals():
    name = "hilbert_huang.frequency.alpha.Cz"
    extract = FeatureExtractor("ackermann2016", sfreq=128, ch_names=["Cz"]).subset([name])
    assert extract(tone(10, 20)[None]).item() == pytest.approx(10, abs=0.05)
    x, options = (
        tone(30, 20) + tone(5, 20, amplitude=2),
        {"sfreq": 128, "bands": None, "kinds": ["frequency"]},
    )
    assert functional.hilbert_huang(x, **options).item() == pytest.approx((30 + 4 * 5) / 5, abs=0.2)
    noise = eeg_like(1, 1, 512)
    unweighted = functional.hilbert_huang(noise, weighted=False, **options)
    torch.testing.assert_close(
        unweighted.numpy(), reference.hilbert_huang(noise, weighted=False, **options)
    )
