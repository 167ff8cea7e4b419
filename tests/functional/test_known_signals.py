"""Signals whose background, rhythm, memory, phrases or coupling are known."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.features.cases import extractor
from tests.signals import eeg_like
from torcheeg_feats import InputError, functional, reference
from torcheeg_feats.errors import DataWarning
from torcheeg_feats.testing import reference_features

TIME = np.arange(128 * 200) / 128
HERTZ = np.fft.rfftfreq(len(TIME), 1 / 128)


def with_density(density, rng):
    phases = np.exp(2j * np.pi * rng.random(len(HERTZ)))
    return np.fft.irfft(np.sqrt(density * 128 * len(TIME) / 2) * phases)


def test_the_robust_line_finds_the_background_under_a_peak(rng):
    background = 100 * HERTZ.clip(1) ** -1.5
    x = with_density(background * (1 + 20 * np.exp(-((HERTZ - 20) ** 2) / 8)), rng)
    robust, plain = (functional.aperiodic(x, sfreq=128, frame=2, robust=on) for on in (True, False))
    np.testing.assert_allclose(robust, [-1.5, 2], atol=0.06)
    assert abs(plain[0] + 1.5) > 0.1


def test_a_sines_frequency_is_its_peak_and_its_centroid():
    x = np.sin(2 * np.pi * 10.75 * TIME)
    np.testing.assert_allclose(functional.peak_frequency(x, sfreq=128), [[10.75, 10.75]], atol=0.01)


@pytest.mark.parametrize("exponent", [0.5, 0.7])
def test_fractional_noise_has_its_hurst_exponent(rng, exponent):
    x = with_density(HERTZ.clip(0.005) ** (1 - 2 * exponent), rng)
    assert functional.hurst(x) == pytest.approx(exponent, abs=0.06)


@given(st.lists(st.integers(0, 2), min_size=2, max_size=70))
@pytest.mark.parametrize("path", [nullcontext, functional.tensor_path])
def test_phrases_are_those_of_a_plain_search(path, samples):
    with path():
        counted = functional.lempel_ziv(np.array(samples), normalize=False)
    assert counted == reference.lempel_ziv(samples, normalize=False)


def test_smoothing_says_that_phrases_stay_exact():
    with pytest.warns(DataWarning, match="lempel_ziv has no smooth form"):
        extractor("lempel_ziv").smooth()


@pytest.mark.parametrize("depth", [0, 0.4, 1])
def test_the_vector_length_is_half_the_depth_of_modulation(depth):
    slow = np.cos(2 * np.pi * 5.13 * TIME)
    x = slow + (1 + depth * slow) * np.cos(2 * np.pi * 40 * TIME)
    length, index = functional.pac(x, sfreq=128, amplitude_band=(25, 55))
    shares = (1 + depth * np.sinc(1 / 18) * np.cos(2 * np.pi * (np.arange(18) + 0.5) / 18)) / 18
    assert length == pytest.approx(depth / 2, abs=0.01)
    assert index == pytest.approx(1 + shares @ np.log(shares) / np.log(18), abs=0.003)


def test_a_delay_has_a_full_lag_index_and_a_copy_none(rng):
    x = rng.normal(size=2000).astype(np.float32)
    values = functional.pli(np.stack([x[2:], x[:-2], -3 * x[2:]]), sfreq=128, bands={"b": (12, 20)})
    assert values[0] > 0.95 and values[1] == 0


def test_white_noise_loses_entropy_with_the_scale_as_its_spread_does(rng):
    from scipy.special import erf

    expected = -np.log(erf(0.1 * np.sqrt([1, 2, 3, 4, 5])))
    np.testing.assert_allclose(
        functional.multiscale_entropy(rng.normal(size=20_000)), expected, atol=0.04
    )


@given(n=st.integers(1, 40), ratio=st.floats(0.01, 1e4))
def test_lds_is_the_kalman_smoother(n, ratio):
    values = np.random.default_rng(n).normal(size=(2, n, 3))
    np.testing.assert_allclose(
        functional.lds(values, ratio=ratio), reference.lds(values, ratio=ratio), atol=1e-9
    )


@pytest.mark.parametrize("budget", [None, 2**20])
def test_lds_smooths_each_trials_own_windows_and_no_other_family(budget):
    x, steps = torch.from_numpy(eeg_like(3, 4, 128 * 40)), {"windows": {"seconds": 1}}
    options = {"preprocess": steps, "memory_budget": budget}
    built = extractor(["line_length", {"differential_entropy": {"lds": True}}], **options)
    plain = extractor(["line_length", "differential_entropy"], **options)(x)
    expected = torch.cat([plain[..., :4], functional.lds(plain[..., 4:], ratio=100)], -1)
    torch.testing.assert_close(built(x), expected)
    torch.testing.assert_close(built.subset([7])(x), expected[..., [7]])
    np.testing.assert_allclose(reference_features(built, x), expected)
    assert torch.autograd.grad(built(x.requires_grad_())[0, 0, 5], x)[0][0, 0, -128:].any()


def test_lds_without_windows_is_refused():
    spec = {"differential_entropy": {"lds": 10}}
    for module in (extractor(spec), extractor(spec).families[0]):
        with pytest.raises(InputError, match="smooths over the windows"):
            module(eeg_like(1, 4, 256))
    with pytest.raises(InputError, match="cannot take a family with `lds`"):
        extractor({"asymmetry": {"of": spec}})
