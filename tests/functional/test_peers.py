"""Agreement with outside libraries."""

from contextlib import nullcontext

import numpy as np
import pytest
import pywt
import scipy.signal
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import families, peers
from benchmarks.harness import check_agreement
from tests.signals import SFREQ, eeg_like, tone
from torcheeg_feats import InputError, functional, reference, simulate

both_paths = pytest.mark.parametrize(
    "path", [nullcontext, functional.tensor_path], ids=["kernel", "tensors"]
)
PEERS = [
    pytest.param(work, name, id=f"{work.name}-{name}")
    for work in families.works()
    for name in work.peers
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("work", "name"), PEERS)
def test_each_peer_of_the_benchmark_gives_our_values(work, name):
    x = simulate(subjects=1, trials=1, seconds=10).signals()
    try:
        theirs = work.peers[name](x)
    except ModuleNotFoundError as error:
        pytest.skip(f"{error.name} is not installed")
    ours = families.ours(work.compared_as.get(name, work.family))(torch.from_numpy(x))
    assert check_agreement(work.name, work.part(ours), theirs, 1e-5) <= 1e-5


@given(
    st.sampled_from([(8, 30), (1, 4), (0, 12), (30, None), (30, 64), (0.5, 45)]),
    st.integers(1, 10),
    st.integers(64, 700),
    st.booleans(),
)
def test_butterworth_equals_scipy_edges_included(band, order, length, causal):
    x = eeg_like(2, length) + 40
    options = {"sfreq": SFREQ, "band": band, "order": order, "causal": causal}
    expected = reference.butterworth(x, **options)
    for path in (nullcontext, functional.tensor_path):
        with path():
            np.testing.assert_allclose(
                functional.butterworth(x, **options), expected, atol=1e-9 * np.abs(x).max()
            )


@pytest.mark.parametrize("causal", [False, True])
def test_a_notch_removes_its_tone_only(causal):
    x = 60_000 + tone(10, 20) + tone(50, 20, amplitude=30)
    out = functional.notch(x, sfreq=SFREQ, frequency=50, causal=causal).numpy()
    np.testing.assert_allclose(
        out, reference.notch(x, sfreq=SFREQ, frequency=50, causal=causal), atol=1e-7
    )
    np.testing.assert_allclose(out[1000:1500] - 60_000, tone(10, 20)[1000:1500], atol=0.02)


@pytest.mark.parametrize(("sfreq", "rate"), [(500, 128), (512, 128), (128, 200), (250, 250)])
def test_resampling_keeps_tones_and_offsets_and_removes_aliases(sfreq, rate):
    alias = tone(0.45 * sfreq, sfreq=sfreq) if rate < sfreq / 2 else 0
    out = functional.resample(
        tone(11, sfreq=sfreq) + alias + 60_000, sfreq=sfreq, rate=rate
    ).numpy()
    assert out.shape == (8 * rate,)
    np.testing.assert_allclose(
        out[rate:-rate] - 60_000, tone(11, sfreq=rate)[rate:-rate], atol=1e-3
    )
    assert np.abs(out - 60_000).max() < 2


def test_a_broken_torchaudio_names_the_fix(monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "torchaudio.functional", None)
    with pytest.raises(InputError, match="pip install .* torch torchaudio"):
        functional.resample(tone(3), sfreq=128, rate=64)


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


def test_the_convolution_of_a_gpu_gives_the_bits_of_a_subtraction():
    from torcheeg_feats.functional.crossings import difference_filter

    x = by_convolution = torch.from_numpy(eeg_like(3, 200))
    for _ in range(49):
        x, by_convolution = x.diff(), difference_filter(by_convolution)
    assert torch.equal(x, by_convolution)


def test_high_orders_of_a_float32_band_signal_are_counted_in_float64():
    from torcheeg_feats.features import HOC

    x = eeg_like(1, 1024).astype(np.float32)
    band = reference.butterworth(x, sfreq=256, band=(8, 30), order=10)
    family = HOC(sfreq=256, ch_names=["Cz"], order=20, filter=(8, 30), filter_order=10)
    np.testing.assert_array_equal(family(x), reference.hoc(band, order=20)[0])
    assert reference.hoc(band.astype(np.float32), order=20)[0, -1] > 1.2 * family(x)[-1]


@both_paths
@given(st.integers(0, 1000), st.sampled_from([1.0, 0.1, 0.03125]))
def test_quantised_signals_tie_as_in_numpy(path, seed, gain):
    x = np.random.default_rng(seed).integers(-8, 9, (3, 300)) * gain
    with path():
        for y in (x, x.astype(np.float32)):
            np.testing.assert_array_equal(functional.hoc(y)[:, 1:], reference.hoc(y)[:, 1:])
            for name in ("mutual_information", "permutation_entropy", "petrosian"):
                np.testing.assert_allclose(
                    getattr(functional, name)(y), getattr(reference, name)(y), rtol=1e-5
                )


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
def test_emd_equals_pyemd_on_real_eeg(path, eegmat):
    x = eegmat["X"][3, :3, :2000].astype(float)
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


def test_the_raw_bispectrum_equals_pybispectra(eegmat):
    x = eegmat["X"][0, :2, :2048].astype(float)
    theirs = peers.pybispectra_matrix(x)
    ours = functional.bispectrum_matrix(x, sfreq=SFREQ, below=45)[:, 4:, 4:].numpy()
    computed = np.isfinite(theirs)
    assert computed.sum() > 1000
    np.testing.assert_allclose(ours[computed], theirs[computed], rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(ours, ours.swapaxes(1, 2))


def test_welch_with_overlap_equals_scipy():
    x = eeg_like(2, 3000)
    frequencies, density = scipy.signal.welch(x, 250, "hann", 500, 375)
    ours = functional.band_power(x, sfreq=250, frame=2, overlap=0.75, taper="hann")[..., 0]
    np.testing.assert_allclose(ours, peers.per_band(frequencies, density / 2, np.sum))


def test_csp_equals_pyriemann(eegmat):
    from pyriemann.spatialfilters import CSP

    x, y = eegmat["X"][:20, :8, :2000].astype(float), eegmat["y"][:20]
    covariances = functional.covariance(x)
    theirs = CSP(nfilter=8, metric="euclid").fit(covariances.numpy(), y).filters_
    ours = functional.csp_filters(covariances, y, filters=8).numpy()
    cosines = (ours / np.linalg.norm(ours, axis=1, keepdims=True)) @ (
        theirs.T / np.linalg.norm(theirs, axis=1)
    )
    np.testing.assert_allclose(np.abs(cosines).max(1), 1)
    assert len(set(np.abs(cosines).argmax(1))) == 8


@pytest.mark.parametrize("n_classes", [2, 3])
def test_csp_of_average_referenced_data_equals_the_reference(n_classes):
    x, y = (
        eeg_like(12, 6, 300) * np.random.default_rng(1).uniform(1, 3, (12, 6, 1)),
        np.arange(12) % n_classes,
    )
    x -= x.mean(1, keepdims=True)
    for dtype, tolerance in [(float, 1e-9), (np.float32, 1e-3)]:
        weights = functional.csp_filters(
            functional.covariance(x.astype(dtype)), y, filters=6, n_classes=n_classes
        )
        assert not weights[5].any()
        expected = reference.csp(x, weights=reference.csp_filters(x, y, filters=6))
        np.testing.assert_allclose(functional.csp(x, weights=weights), expected, atol=tolerance)
