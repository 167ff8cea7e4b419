"""The same values from other packages. Each takes `(trial, channel, time)` and gives our layout."""

import importlib
import importlib.util
import sys
import types
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pywt
import scipy.signal
import scipy.stats
from sklearn.metrics import mutual_info_score

from torcheeg_feats.functional import BANDS

from .harness import SFREQ

Peer = Callable[[np.ndarray], np.ndarray]
WELCH = {"fs": SFREQ, "window": "hamming", "nperseg": 128}


def without_dependencies(name: str) -> Any:
    """Import one module of a package that was installed with --no-deps, skipping its parents."""
    parts = name.split(".")
    if parts[0] not in sys.modules:
        spec = importlib.util.find_spec(parts[0])
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError(parts[0], name=parts[0])
        root = Path(spec.origin).parent
    else:
        root = Path(sys.modules[parts[0]].__path__[0])
    for depth in range(1, len(parts)):
        parent = types.ModuleType(".".join(parts[:depth]))
        parent.__path__ = [str(root.joinpath(*parts[1:depth]))]
        sys.modules.setdefault(parent.__name__, parent)
    return importlib.import_module(name)


def eegdash(module: str) -> Any:
    """One module of eegdash's feature bank."""
    return without_dependencies(f"eegdash.features.feature_bank.{module}")


def each_signal(function: Callable[[np.ndarray], Any]) -> Peer:
    """A peer that takes one signal at a time."""
    return lambda x: np.array([[function(signal) for signal in trial] for trial in x])


def each_trial(function: Callable[[np.ndarray], Any]) -> Peer:
    """A peer that takes one trial at a time."""
    return lambda x: np.array([function(trial) for trial in x])


def per_band(
    frequencies: np.ndarray, values: np.ndarray, reduce: Any, bands: Any = BANDS
) -> np.ndarray:
    """Reduce the last axis over each band."""
    parts = [
        values[..., (frequencies >= low) & (frequencies < high)] for low, high in bands.values()
    ]
    return np.stack([reduce(part, axis=-1) for part in parts], -1)


def statistics(x: np.ndarray) -> np.ndarray:
    std = x.std(-1)
    one, two = (np.abs(x[..., lag:] - x[..., :-lag]).mean(-1) for lag in (1, 2))
    return np.stack(
        [np.mean(x**2, -1), x.mean(-1, dtype=float), std, one, one / std, two, two / std], -1
    )


def nsi(x: np.ndarray) -> np.ndarray:
    return x.reshape(*x.shape[:-1], 10, -1).mean(-1).std(-1) / x.std(-1)


def hoc(x: np.ndarray, order: int = 10) -> np.ndarray:
    """In float64, as ours: float32 changes the counts."""
    x = x - x.mean(-1, keepdims=True, dtype=float)
    counted, counts = x.shape[-1] - order + 1, []
    for k in range(order):
        x = np.diff(x) if k else x
        positive = x[..., -counted:] >= 0
        counts.append(np.count_nonzero(positive[..., 1:] != positive[..., :-1], axis=-1))
    return np.stack(counts, -1)


def welch_power(x: np.ndarray, bands: Any = BANDS, noverlap: int = 0) -> np.ndarray:
    return per_band(*scipy.signal.welch(x, noverlap=noverlap, **WELCH), np.sum, bands)


def mne_power(x: np.ndarray) -> np.ndarray:
    from mne.time_frequency import psd_array_welch

    density, frequencies = psd_array_welch(x, SFREQ, n_fft=128, verbose="error")
    return per_band(frequencies, density, np.sum)


def wavelet_features(details: list[np.ndarray]) -> np.ndarray:
    squares = [np.asarray(c) ** 2 for c in details]
    return np.stack(
        [np.stack([s.sum(-1), -(s * np.log(s + 1e-30)).sum(-1)], -1) for s in squares], -2
    )


def pywt_dwt(x: np.ndarray) -> np.ndarray:
    return wavelet_features(pywt.wavedec(x, "db4", level=4)[1:])


def ptwt_dwt(x: np.ndarray) -> np.ndarray:
    import ptwt
    import torch

    return wavelet_features(ptwt.wavedec(torch.from_numpy(x), "db4", mode="symmetric", level=4)[1:])


def mne_connectivity(method: str, bands: Any = BANDS) -> Peer:
    """A trial's frames are its epochs. Its taper is always the symmetric Hann window."""
    from mne_connectivity import spectral_connectivity_epochs

    def of_trial(trial: np.ndarray) -> np.ndarray:
        frames = np.lib.stride_tricks.sliding_window_view(trial, 128, -1)[:, ::64].swapaxes(0, 1)
        edges = np.array(list(bands.values()))
        result = spectral_connectivity_epochs(
            frames, method=method, indices=np.triu_indices(len(trial), 1), sfreq=SFREQ, mode="fourier",
            fmin=edges.min(), fmax=edges.max() - 1, verbose="error",
        )  # fmt: skip
        values = result.get_data() ** (2 if method == "coh" else 1)
        return per_band(np.array(result.freqs), values, np.mean, bands)

    return each_trial(of_trial)


def pearson(x: np.ndarray) -> np.ndarray:
    upper = np.triu_indices(x.shape[1], 1)
    return np.array([np.corrcoef(trial, dtype=x.dtype)[upper] for trial in x])


def mutual_information(x: np.ndarray) -> np.ndarray:
    def of_pair(a: np.ndarray, b: np.ndarray) -> float:
        return mutual_info_score(None, None, contingency=np.histogram2d(a, b, 16)[0])

    return np.array(
        [[of_pair(a, b) for a, b in combinations(trial, 2)] for trial in x.astype(float)]
    )


def pybispectra_matrix(trial: np.ndarray, low: float = 4, high: float = 44) -> np.ndarray:
    """The raw bispectrum (channel, f1, f2) from `low` to `high` Hz; NaN where f1 > f2 or past Nyquist."""
    from pybispectra import Bispectrum

    frames = np.lib.stride_tricks.sliding_window_view(trial, 128, -1)[:, ::64].swapaxes(0, 1)
    taper = scipy.signal.get_window("hamming", 128)
    spectra = np.fft.rfft((frames - frames.mean(-1, keepdims=True)) * taper / taper.sum())
    bispectrum = Bispectrum(spectra, np.arange(65.0), SFREQ, verbose=False)
    bispectrum.compute(indices=(tuple(range(len(trial))),) * 3, f1s=(low, high), f2s=(low, high))
    return bispectrum.results.get_results()


def pybispectra_sum(x: np.ndarray) -> np.ndarray:
    upper = np.nan_to_num(np.abs(each_trial(pybispectra_matrix)(x)))
    return 2 * upper.sum((-2, -1)) - np.trace(upper, axis1=-2, axis2=-1)


def pyemd_modes(signal: np.ndarray) -> np.ndarray:
    from PyEMD import EMD

    return EMD(FIXE=10).emd(signal.astype(float), max_imf=6)[:6]


def pyemd_spectrum(signal: np.ndarray) -> np.ndarray:
    analytic = scipy.signal.hilbert(pyemd_modes(signal))
    amplitude = np.abs(analytic[:, :-1])
    frequency = np.angle(analytic[:, 1:] * analytic[:, :-1].conj()) * SFREQ / (2 * np.pi)
    inside = [amplitude[(frequency >= low) & (frequency < high)] for low, high in BANDS.values()]
    return np.array([[a.sum(), (a**2).sum()] for a in inside]) / amplitude.shape[1]


def torcheeg_entropy(x: np.ndarray) -> np.ndarray:
    """On 1 s windows, in nats."""
    band = without_dependencies("torcheeg.transforms.numpy.band")
    transform = band.BandDifferentialEntropy(
        int(SFREQ), 5, {name: list(b) for name, b in BANDS.items()}
    )
    windows = [
        [transform(eeg=w)["eeg"] for w in np.split(trial, trial.shape[1] // 128, 1)] for trial in x
    ]
    return np.mean(windows, 1) * np.log(2)


def _short_spectra(x: np.ndarray, mode: str) -> tuple[np.ndarray, np.ndarray]:
    options = WELCH | {"nperseg": 32, "noverlap": 16}
    frequencies, _, values = scipy.signal.spectrogram(x, scaling="spectrum", mode=mode, **options)
    return frequencies.astype(x.dtype)[:, None], values


def spectral_shape(x: np.ndarray) -> np.ndarray:
    f, a = _short_spectra(x, "magnitude")
    share = a / a.sum(-2, keepdims=True)
    centroid = (share * f).sum(-2)
    offsets = f - centroid[..., None, :]
    weighted = share * offsets**2
    second, third, fourth = (
        weighted.sum(-2),
        (weighted * offsets).sum(-2),
        (weighted * offsets**2).sum(-2),
    )
    bands = [
        a[..., (f[:, 0] >= low) & (f[:, 0] < high), :] for low, high in list(BANDS.values())[1:]
    ]
    unit, energy = a / np.linalg.norm(a, axis=-2, keepdims=True), np.cumsum(a**2, -2)
    values = [
        centroid, np.sqrt(second), third / second**1.5, fourth / second**2 - 3,
        np.exp(np.log(a + 1e-30).mean(-2)) / a.mean(-2),
        *(band.max(-2) / band.mean(-2) for band in bands),
        (a * (f - f.mean())).sum(-2) / np.sum((f - f.mean()) ** 2),
        ((a[..., 1:, :] - a[..., :1, :]) / (f[1:] / f[1])).sum(-2) / a[..., 1:, :].sum(-2),
        1 - (unit[..., 1:] * unit[..., :-1]).sum(-2),
        (energy < 0.99 * energy[..., -1:, :]).sum(-2) * f[1],
    ]  # fmt: skip
    return np.stack([value.mean(-1) for value in values], -1)


def autocorrelation(x: np.ndarray) -> np.ndarray:
    lags = np.fft.irfft(_short_spectra(x, "magnitude")[1] ** 2, axis=-2)
    return (lags[..., 1:5, :] / lags[..., :1, :]).mean(-1)


def lpc(x: np.ndarray) -> np.ndarray:
    from statsmodels.regression.linear_model import yule_walker

    taper = scipy.signal.get_window("hamming", 32)

    def of_signal(signal: np.ndarray) -> np.ndarray:
        frames = np.lib.stride_tricks.sliding_window_view(signal, 32)[::16]
        fits = [yule_walker((y - y.mean()) * taper, 2, "mle", demean=False) for y in frames]
        return np.mean([fit[0] for fit in fits], 0)

    return each_signal(of_signal)(x)


def erp(x: np.ndarray) -> np.ndarray:
    windows = [(1, 9, 17), (-1, 11, 20), (1, 20, 32), (-1, 24, 39), (1, 32, 64)]
    mean, peaks = x.mean(-1), []
    for sign, start, stop in windows:
        part = sign * x[..., start:stop]
        peaks.append(np.stack([sign * part.max(-1) - mean, (start + part.argmax(-1)) / SFREQ], -1))
    return np.stack(peaks, -2)


def asymmetry(power: np.ndarray, pairs: Any) -> np.ndarray:
    left, right = (power[:, list(side)] for side in zip(*pairs, strict=True))
    return np.stack([left - right, left / right], -1)


def asymmetry_dynamics(x: np.ndarray, pairs: Any) -> np.ndarray:
    frequencies, _, density = scipy.signal.spectrogram(x, noverlap=0, **WELCH | {"nperseg": 256})
    ratio = asymmetry(density[..., (frequencies >= 8) & (frequencies < 13), :].sum(-2), pairs)[
        ..., 1
    ]
    peaks = (scipy.stats.zscore(ratio, -1) > 2).sum(-1) * SFREQ / x.shape[-1]
    return np.stack([scipy.stats.kurtosis(ratio, -1), ratio.max(-1), peaks], -1)


def butterworth(x: np.ndarray) -> np.ndarray:
    return scipy.signal.sosfiltfilt(
        scipy.signal.butter(10, [8, 30], "bandpass", fs=SFREQ, output="sos"), x
    )


def hurst_scales(n_times: int) -> list[int]:
    return [2**k for k in range(4, 30) if 2**k <= n_times / 2]


@each_signal
def neurokit_hurst(signal: np.ndarray) -> float:
    from neurokit2 import fractal_hurst

    return fractal_hurst(signal, scale=np.array(hurst_scales(len(signal))), corrected=False)[0]


@each_signal
def fooof_line(signal: np.ndarray) -> list[float]:
    from fooof import FOOOF

    model = FOOOF(max_n_peaks=0, verbose=False)
    model.fit(*scipy.signal.welch(signal.astype(float), SFREQ, "hamming", 128), [2, 39])
    return [-model.aperiodic_params_[1], model.aperiodic_params_[0]]


@each_signal
def antropy_multiscale(signal: np.ndarray) -> list[float]:
    from antropy import sample_entropy

    coarse = (signal[: len(signal) // n * n].reshape(-1, n).mean(1) for n in range(1, 6))
    return [sample_entropy(means, tolerance=0.2 * float(signal.std())) for means in coarse]


@each_trial
def tensorpac_coupling(trial: np.ndarray) -> np.ndarray:
    """Its measures, behind our filters in SciPy. Given several channels, it would pool their bins."""
    from tensorpac.methods import mean_vector_length, modulation_index

    filters = (
        scipy.signal.butter(4, b, "band", fs=SFREQ, output="sos") for b in [(4, 8), (30, 45)]
    )
    slow, fast = (
        scipy.signal.hilbert(scipy.signal.sosfiltfilt(sos, trial))[None] for sos in filters
    )
    phase, amplitude = np.angle(slow), np.abs(fast)
    length = mean_vector_length(phase, amplitude) / amplitude.mean(-1)
    index = [modulation_index(phase[:, [c]], amplitude[:, [c]]) for c in range(len(trial))]
    return np.stack([length.ravel(), np.ravel(index)], -1)


@each_trial
def statsmodels_lds(trial: np.ndarray) -> np.ndarray:
    from statsmodels.tsa.api import UnobservedComponents

    models = (UnobservedComponents(y, "local level", use_exact_diffuse=True) for y in trial[:, :60])
    return np.transpose([model.smooth([100, 1]).smoothed_state[0] for model in models])
