"""Sampling rates that are no whole number."""

import pytest

from tests.features.cases import OURS, QUICK
from tests.signals import NAMES, eeg_like, tone
from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.testing import reference_features, relative_errors

TO_NYQUIST = {"bands": [2, 64], "bin_width": 2}
SPECS = [
    *({name: QUICK.get(name, {})} for name in OURS if name not in ("csp", "tangent_space")),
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
