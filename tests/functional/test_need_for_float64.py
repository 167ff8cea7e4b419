"""Each place that pays for float64 on a GPU: float32 would miss the reference, and we do not."""

import numpy as np
import scipy.signal
import torch
import torchaudio

from tests.signals import eeg_like
from torcheeg_feats import FeatureExtractor, functional, reference
from torcheeg_feats.functional import resampling
from torcheeg_feats.functional.crossings import sign_changes
from torcheeg_feats.functional.sifting import sift_by_tensors
from torcheeg_feats.functional.soft_crossings import differences

TOLERANCE = 1e-4


def error(actual, expected):
    return np.abs(np.asarray(actual) - expected).max() / np.abs(expected).max()


def oversampled(factor):
    return scipy.signal.resample(eeg_like(1, 4, 256)[0], 256 * factor, axis=-1).astype(np.float32)


def test_filters_and_hoc():
    x = eeg_like(1, 2, 1024).astype(np.float32)
    band = reference.butterworth(x, sfreq=256, band=(8, 30), order=10)
    expected = reference.hoc(band, order=20)
    narrow = torch.stack([sign_changes(d) for d in differences(torch.tensor(band).float(), 20)], -1)
    options = {"order": 20, "filter": [8, 30], "filter_order": 10}
    ours = FeatureExtractor({"hoc": options}, sfreq=256, ch_names=["F3", "F4"])(x)
    assert error(ours.view(1, 2, 20), expected) < TOLERANCE < 0.1 < error(narrow, expected)


def test_lpc():
    x, options = oversampled(16), {"sfreq": 2048, "order": 4, "taper": "hann"}
    frames = np.lib.stride_tricks.sliding_window_view(x.astype(float), 512, -1)[:, ::256]
    frames = (frames - frames.mean(-1, keepdims=True)) * scipy.signal.get_window("hann", 512)
    lags = np.stack([(frames[..., k:] * frames[..., : 512 - k]).sum(-1) for k in range(5)], -1)
    lags = lags.astype(np.float32).astype(float)  # only their rounding is float32's
    matrices = lags[..., np.abs(np.arange(4) - np.arange(4)[:, None])]
    narrow = np.linalg.solve(matrices, lags[..., 1:, None])[..., 0].mean(1)
    expected = reference.lpc(x, **options)
    assert error(functional.lpc(x, **options), expected) < TOLERANCE < error(narrow, expected)


def test_emd():
    """Rounding moves a knot in about one long signal of ten, and every later sift then differs."""
    x = torch.tensor(eeg_like(1, 48, 7680)[0], dtype=torch.float32)
    ours, narrow = functional.emd(x).modes, sift_by_tensors(x - x[:, :1], 6, 10, False)
    worst = (ours - narrow).abs().amax((1, 2)).argmax()
    expected = reference.emd(x[worst].numpy())[0]
    assert error(ours[worst], expected) < TOLERANCE < error(narrow[worst], expected)


def test_svd_entropy():
    x = oversampled(64)
    lagged = np.lib.stride_tricks.sliding_window_view(x - x.mean(-1, keepdims=True), 3, -1)
    singular = np.sqrt(np.abs(np.linalg.eigvalsh((lagged.swapaxes(1, 2) @ lagged).astype(float))))
    narrow = scipy.special.entr(singular / singular.sum(-1, keepdims=True)).sum(-1)
    expected = reference.svd_entropy(x)
    assert error(functional.svd_entropy(x), expected) < TOLERANCE < error(narrow, expected)


def test_resampling_under_strong_mains():
    envelope = scipy.signal.windows.hann(2048)
    mains = 1e5 * envelope * np.sin(2 * np.pi * 50 * np.arange(2048) / 512)
    x = ((eeg_like(1, 2, 2048)[0] * envelope) + mains).astype(np.float32)
    narrow = torchaudio.functional.resample(
        torch.from_numpy(x), 8, 1, resampling._ZERO_CROSSINGS, resampling._ROLLOFF,
        "sinc_interp_kaiser", resampling._KAISER_BETA,
    )  # fmt: skip
    expected = reference.resample(x, sfreq=512, rate=64)
    ours = functional.resample(x, sfreq=512, rate=64)
    assert error(ours, expected) < TOLERANCE < error(narrow, expected)
