"""Kernels work in whole vectors, so every length leaves them a different remainder."""

from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from torcheeg_feats import functional

VECTORISED = {
    name: getattr(functional, name)
    for name in ("line_length", "katz", "sevcik", "petrosian", "statistics", "pearson")
} | {
    "nsi": partial(functional.nsi, segments=3),
    "erp": partial(functional.erp, sfreq=16, components={"P": (0, 0.3), "N": (0.1, 0.5)}),
    "dwt": partial(functional.dwt, sfreq=128, bands=["gamma"], wavelet="haar"),
    "spectral_shape": partial(
        functional.spectral_shape, sfreq=16, frame=0.5, overlap=0.9, bands={"low": (1, 7)}
    ),
}
lengths = st.integers(9, 80) | st.integers(1020, 1045) | st.integers(1530, 1560)


def noise(n_channels, length):
    return torch.from_numpy(np.random.default_rng(length).normal(size=(2, n_channels, length)))


@pytest.mark.parametrize("name", VECTORISED)
@given(st.integers(2, 9), lengths)
def test_equals_the_tensor_path_at_any_length(name, n_channels, length):
    x = noise(n_channels, length).float()
    with functional.tensor_path():
        expected = VECTORISED[name](x.double())
    torch.testing.assert_close(VECTORISED[name](x.double()), expected, rtol=1e-9, atol=1e-12)
    torch.testing.assert_close(VECTORISED[name](x), expected.float(), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", VECTORISED)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_shows_wherever_it_lies(name, bad):
    x = noise(2, 37)[:1].repeat(37, 1, 1)
    x[range(37), 0, range(37)] = bad
    assert not VECTORISED[name](x).reshape(37, -1).isfinite().all(1).any()


@given(st.floats(-140, 140))
def test_the_vector_logarithm_is_exact_over_the_range_of_float64(exponent):
    amplitude = 10**exponent
    x = amplitude * np.resize([1.0, -1.0], 64) / np.sqrt(2)
    entropy = functional.dwt(x, sfreq=128, bands=["gamma"], kinds=["entropy"], wavelet="haar")
    expected = -32 * amplitude**2 * np.log(amplitude**2)
    assert entropy.item() == pytest.approx(expected, rel=1e-12, abs=1e-13 * amplitude**2)
