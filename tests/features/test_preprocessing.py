import numpy as np
import pytest
import torch

from tests.features.cases import extractor
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import InputError, features, reference


def test_preprocessing_steps_chain():
    x = eeg_like(3, 4, 1024) + 500
    steps = [
        {"notch": {"frequency": 50}},
        "average_reference",
        {"bipolar": {"keep": ["o1"], "pairs": [["F3", "F4"]]}},
        {"filter": {"band": [4, 30], "causal": True}},
        {"crop": {"span": [1, None]}},
        {"pick": {"channels": ["F3-F4", "o1"]}},
        {"windows": {"seconds": 2, "overlap": 0.5}},
    ]
    chain = extractor({"statistics": {"kinds": "std"}}, preprocess=steps)
    y = reference.notch(x, sfreq=SFREQ, frequency=50)
    y = np.stack([y[:, 0] - y[:, 1], y[:, 2] - y.mean(1)], 1)
    y = reference.butterworth(y, sfreq=SFREQ, band=(4, 30), causal=True)[..., 128:]
    expected = np.stack([y[..., start : start + 256].std(-1) for start in range(0, 641, 128)], 1)
    np.testing.assert_allclose(chain(x), expected)
    np.testing.assert_allclose(torch.nn.Sequential(*chain.steps)(x).std(-1, correction=0), expected)
    assert chain.columns["channel"].tolist() == ["F3-F4", "o1"]


def test_families_see_the_rate_after_resampling():
    resampled = extractor("band_power", sfreq=512, preprocess={"resample": {"rate": 128}}).to("cpu")
    x = reference.butterworth(eeg_like(4, 8192), sfreq=512, band=(1, 45))
    np.testing.assert_allclose(resampled(x), extractor("band_power", sfreq=512)(x), rtol=0.02)


def test_a_crop_past_the_end_shifts_only_on_request():
    x = eeg_like(4, 640)
    shifted = features.Crop(sfreq=SFREQ, ch_names=NAMES, span=(11, 15), if_short="shift")
    np.testing.assert_array_equal(shifted(x), x[:, 128:])
    with pytest.raises(InputError, match="5 s"):
        features.Crop(sfreq=SFREQ, ch_names=NAMES, span=(11, 15))(x)
