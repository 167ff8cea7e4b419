import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import eeg_like, tone
from torcheeg_feats import FeatureExtractor, functional, reference
from torcheeg_feats.data import DataWarning


@pytest.mark.filterwarnings("ignore:Level value")
@given(
    st.sampled_from(["haar", "db4", "bior3.3", "bior3.9", "sym5", "coif2", "dmey"]),
    st.sampled_from(["symmetric", "reflect", "periodic", "constant", "zero"]),
    st.integers(9, 300),
    st.integers(1, 3),
)
def test_wavedec_equals_pywavelets(wavelet, mode, length, level):
    x = eeg_like(2, length) + 100
    for path in (nullcontext, functional.tensor_path):
        with path():
            ours = functional.wavedec(x, wavelet=wavelet, mode=mode, level=level)
        for mine, theirs in zip(ours, pywt.wavedec(x, wavelet, mode, level), strict=True):
            np.testing.assert_allclose(mine, theirs, atol=1e-8)


@pytest.mark.parametrize("sfreq", [128, 500, 512])
def test_wavelet_denoising_equals_pywavelets(sfreq):
    x = eeg_like(2, 1001) + 50
    np.testing.assert_allclose(
        functional.wavelet_denoise(x, sfreq=sfreq),
        reference.wavelet_denoise(x, sfreq=sfreq),
        atol=1e-9,
    )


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
