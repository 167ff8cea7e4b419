import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import peers
from tests.functional.paths import both_paths
from tests.signals import eeg_like, tone
from torcheeg_feats import FeatureExtractor, functional, reference


@both_paths
@given(
    st.integers(0, 10_000), st.integers(5, 90), st.booleans(), st.sampled_from(["fixed", "rilling"])
)
def test_emd_equals_the_reference_on_short_signals_with_plateaus(
    path, seed, length, quantised, stop
):
    x = eeg_like(3, length, seed=seed)
    # One sift only where values repeat: after it, rounding decides what a plateau is.
    x, options = (
        (np.round(x / 4), {"modes": 1, "sifts": 1}) if quantised else (x, {"modes": 3, "sifts": 3})
    )
    with path():
        modes, residue = functional.emd(x, stop=stop, **options)
    np.testing.assert_allclose(modes, reference.emd(x, stop=stop, **options)[0], atol=1e-9)
    np.testing.assert_allclose(modes.sum(-2) + residue, x, atol=1e-12)


@both_paths
def test_emd_equals_pyemd(path, recorded):
    x = recorded[3, :3, :2000].copy()
    x /= x.std(-1, keepdims=True)
    with path():
        np.testing.assert_allclose(
            functional.emd(x).modes, [peers.pyemd_modes(row) for row in x], atol=1e-9
        )


@both_paths
def test_each_signal_stops_by_itself(path):
    x = np.stack([np.arange(512.0), tone(4, 4), eeg_like(1, 512)[0]])
    with path():
        modes, residue = functional.emd(x, modes=4)
    assert (modes.abs().amax(-1) > 0).sum(-1).tolist() == [0, 1, 4]
    np.testing.assert_array_equal(residue[0], x[0])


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
