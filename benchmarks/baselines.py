"""Vectorised NumPy, for work whose packages loop in Python or compute more than is asked.

Each takes `(trial, channel, time)` and gives our layout, as those of `peers.py` do. They work
trial by trial where that keeps the arrays in the cache.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import entr, xlogy

from torcheeg_feats.functional import BANDS

from .harness import SFREQ
from .peers import Peer, each_trial, hurst_scales, per_band


def _frames(x: np.ndarray, length: int, taper: str = "hamming") -> np.ndarray:
    frames = sliding_window_view(x, length, -1)[..., :: length // 2, :]
    window = scipy.signal.get_window(taper, length).astype(x.dtype)
    return (frames - frames.mean(-1, keepdims=True)) * window


def _coherency(spectra: np.ndarray, pairs: Any) -> np.ndarray:
    cross = spectra @ spectra.conj().swapaxes(1, 2)
    norms = np.sqrt(np.einsum("fcc->fc", cross).real)
    return cross[:, *pairs] / (norms[:, pairs[0]] * norms[:, pairs[1]])


def _plv(spectra: np.ndarray, pairs: Any) -> np.ndarray:
    return np.abs(_coherency(spectra / np.abs(spectra), pairs))


def _wpli(spectra: np.ndarray, pairs: Any) -> np.ndarray:
    real, imag, parts = spectra.real.copy(), spectra.imag.copy(), []
    for first in range(spectra.shape[1] - 1):
        own, rest = slice(first, first + 1), slice(first + 1, None)
        lags = imag[:, own] * real[:, rest] - real[:, own] * imag[:, rest]
        parts.append(np.abs(lags.sum(-1)) / np.abs(lags).sum(-1))
    return np.concatenate(parts, 1)


# Each takes spectra `(frequency, channel, frame)` and the pairs, and gives `(frequency, pair)`.
def _phase_lag_index(spectra: np.ndarray, pairs: tuple[np.ndarray, ...]) -> np.ndarray:
    real, imag, (first, second) = spectra.real.copy(), spectra.imag.copy(), pairs
    lags = imag[:, first] * real[:, second] - real[:, first] * imag[:, second]
    return np.abs(np.sign(lags).mean(-1))


_MEASURES: dict[str, Callable[[np.ndarray, Any], np.ndarray]] = {
    "coherence": lambda spectra, pairs: np.abs(_coherency(spectra, pairs)) ** 2,
    "imaginary_coherence": lambda spectra, pairs: _coherency(spectra, pairs).imag,
    "pli": _phase_lag_index,
    "plv": _plv,
    "wpli": _wpli,
}


def cross_spectral(measure: str, bands: Any = BANDS) -> Peer:
    """Coherence or one of its kin, from one FFT per frame."""
    low, high = int(np.min(list(bands.values()))), int(np.max(list(bands.values())))

    def of_trial(trial: np.ndarray) -> np.ndarray:
        spectra = scipy.fft.rfft(_frames(trial, 128))[..., low:high].transpose(2, 0, 1).copy()
        values = _MEASURES[measure](spectra, np.triu_indices(len(trial), 1))
        return per_band(np.arange(low, high), values.T, np.mean, bands)

    return each_trial(of_trial)


@each_trial
def mutual_information(trial: np.ndarray) -> np.ndarray:
    """Each channel is binned once, and each pair is one `bincount`."""
    edges = np.linspace(trial.min(1).astype(float), trial.max(1).astype(float), 17)[1:-1]
    levels = sum((trial >= edge[:, None]).view(np.uint8) for edge in edges)
    cells = (cell for i, own in enumerate(levels) for cell in 16 * own + levels[i + 1 :])
    joint = np.array([np.bincount(c, minlength=256) for c in cells]).reshape(-1, 16, 16)
    joint = joint / trial.shape[1]
    return entr(joint.sum(1)).sum(1) + entr(joint.sum(2)).sum(1) - entr(joint).sum((1, 2))


@each_trial
def bispectrum_sum(trial: np.ndarray) -> np.ndarray:
    """The summed magnitudes from 4 to 44 Hz, from one half of the symmetric matrix."""
    spectra = scipy.fft.rfft(_frames(trial, 128)) / (0.54 * 128)
    spectra, total = spectra.swapaxes(1, 2).copy(), 0
    for low in range(4, 33):
        stop = min(45, 65 - low)
        products = spectra[:, low:stop] * spectra[:, 2 * low : low + stop].conj()
        sizes = np.abs(products @ spectra[:, low, :, None])[..., 0]
        total = total + 2 * sizes.sum(-1) - sizes[:, 0]
    return total / spectra.shape[-1]


def differential_entropy(x: np.ndarray) -> np.ndarray:
    """As TorchEEG's, with each band filtered for all 1 s windows at once."""
    windows, values = x.reshape(*x.shape[:-1], -1, 128), []
    for band in BANDS.values():
        filtered = scipy.signal.lfilter(
            *scipy.signal.butter(5, band, "bandpass", fs=SFREQ), windows
        )
        values.append(np.log(2 * np.pi * np.e * filtered.var(-1)).mean(-1) / 2)
    return np.stack(values, -1)


@each_trial
def lpc(trial: np.ndarray) -> np.ndarray:
    """The Yule-Walker equations of order 2, in closed form."""
    frames = _frames(trial, 32)
    r0, r1, r2 = (
        np.einsum("cft,cft->cf", frames[..., k:], frames[..., : 32 - k]) for k in range(3)
    )
    return (np.stack([r1 * (r0 - r2), r0 * r2 - r1**2]) / (r0**2 - r1**2)).mean(-1).T


@each_trial
def sevcik(trial: np.ndarray) -> np.ndarray:
    n = trial.shape[-1] - 1
    steps = np.diff(trial) / np.ptp(trial, axis=-1, keepdims=True)
    return 1 + np.log(np.sqrt(steps**2 + n**-2).sum(-1)) / np.log(2 * n)


@each_trial
def svd_entropy(trial: np.ndarray) -> np.ndarray:
    """From the eigenvalues of the 3 x 3 products."""
    lagged = sliding_window_view(trial - trial.mean(-1, keepdims=True), trial.shape[1] - 2, -1)
    singular = np.sqrt(np.linalg.eigvalsh(np.einsum("cit,cjt->cij", lagged, lagged)))
    return entr(singular / singular.sum(-1, keepdims=True)).sum(-1)


@each_trial
def covariances(trial: np.ndarray) -> np.ndarray:
    centered = trial - trial.mean(-1, keepdims=True)
    return centered @ centered.T / trial.shape[1]


def mrmr(levels: np.ndarray, y: np.ndarray, k: int) -> list[int]:
    """Greedy mRMR on `levels` (sample, feature), which compares only the chosen columns with the rest."""
    n, d = levels.shape
    terms, n_levels = xlogy(np.arange(n + 1), np.arange(n + 1) / n) / n, levels.max() + 1
    by_sample = levels.astype(np.uint8)
    indicators = (by_sample[:, None] == np.arange(n_levels, dtype=np.uint8)[:, None]).view(np.uint8)
    own = -terms[indicators.sum(0)].sum(0)
    gains = np.diff(terms)

    def information(column: np.ndarray) -> np.ndarray:
        # Each sample raises its cell's count by one, from the number of earlier samples in it.
        joint = np.zeros(d)
        for i in range(n):
            earlier = by_sample[:i][column[:i] == column[i]] == by_sample[i]
            joint -= gains[earlier.sum(0, dtype=np.uint8)] if len(earlier) else gains[0]
        return own - terms[np.bincount(column)].sum() - joint

    relevance, redundancy, chosen = information(y), np.zeros(d), []
    for step in range(k):
        scores = relevance - redundancy / max(step, 1)
        scores[chosen] = -np.inf
        chosen.append(int(scores.argmax()))
        redundancy += information(levels[:, chosen[-1]])
    return chosen


def _welch(trial: np.ndarray, n_fft: int = 128) -> np.ndarray:
    spectra = scipy.fft.rfft(_frames(trial, 128), n_fft)
    return (spectra.real**2 + spectra.imag**2).mean(-2)


@each_trial
def aperiodic(trial: np.ndarray) -> np.ndarray:
    """The plain least-squares line from 2 to 40 Hz."""
    scale = 2 / (SFREQ * np.sum(scipy.signal.get_window("hamming", 128) ** 2))
    return np.polyfit(np.log10(np.arange(2, 40)), np.log10(scale * _welch(trial)[:, 2:40]).T, 1).T


@each_trial
def peak_frequency(trial: np.ndarray) -> np.ndarray:
    hertz, power = np.arange(32, 52) / 4, _welch(trial, 512)[:, 32:52]
    return np.stack([hertz[power.argmax(1)], power @ hertz / power.sum(1)], -1)


@each_trial
def hurst(trial: np.ndarray) -> np.ndarray:
    """Without the correction, which is a constant."""
    scales, ratios = hurst_scales(trial.shape[1]), []
    for n in scales:
        windows = trial[:, : trial.shape[1] // n * n].reshape(len(trial), -1, n)
        walks = np.cumsum(windows - windows.mean(-1, keepdims=True), -1)
        ratios.append(np.mean(np.ptp(walks, axis=-1) / windows.std(-1, ddof=1), -1))
    return np.polyfit(np.log(scales), np.log(ratios), 1)[0]


def erp_means(x: np.ndarray) -> np.ndarray:
    edges = np.ceil(np.arange(17) * 0.05 * SFREQ - 1e-9).astype(int)
    means = np.add.reduceat(x[..., : edges[-1]], edges[:-1], -1) / np.diff(edges)
    return means - x.mean(-1, keepdims=True)


@each_trial
def lds(trial: np.ndarray) -> np.ndarray:
    """Each channel's first 60 samples stand for a trial's windows. The smoother is a banded system."""
    diagonal = np.r_[101, np.full(58, 201), 101]
    return scipy.linalg.solveh_banded([np.full(60, -100), diagonal], trial[:, :60].T)
