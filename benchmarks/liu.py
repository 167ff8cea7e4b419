"""Liu's features and headline pipeline, beside the same from the fastest peers."""

import tempfile
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pywt
import torch
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from torcheeg_feats import FeatureExtractor, Trials, functional, run
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.experiment.config.files import load_config
from torcheeg_feats.selection.mrmr import automatic_levels, equal_frequency_levels
from torcheeg_feats.testing import relative_errors

from . import baselines, peers
from .families import PAIRS, antropy
from .harness import N_TRIALS, SFREQ, seconds, seconds_per_subject, subject, threads

HEADLINE = {"comparisons": [{"features": ["all"], "selectors": ["mrmr_pca"]}]}
_BANDS = {"theta": (3, 8), "alpha": (8, 14), "beta": (14, 30), "gamma": (30, 48)}


def _wavelet_columns(x: np.ndarray) -> list[np.ndarray]:
    details = pywt.wavedec(x, "db4", level=4)[1:]
    energy, entropy = np.moveaxis(peers.wavelet_features(details), -1, 0)
    ree = energy[..., 1:] / energy[..., 1:].sum(-1, keepdims=True)
    sizes = np.array([c.shape[-1] for c in details])
    rms = np.sqrt(energy[..., ::-1].cumsum(-1) / sizes[::-1].cumsum())[..., ::-1]
    return [np.stack([ree, np.log(ree), -np.log(ree)], -1), np.stack([rms, entropy], -1)]


def peer_features(x: np.ndarray) -> np.ndarray:
    """The 2,944 columns, each family from its fastest peer."""
    tail = np.ascontiguousarray(x[..., -3840:])
    power = peers.welch_power(tail, _BANDS, noverlap=64)
    parts = [
        peers.statistics(tail),
        peers.hoc(peers.butterworth(tail)),
        peers.each_signal(partial(antropy, "higuchi_fd"))(tail),
        np.stack(antropy("hjorth_params", tail), -1),
        peers.nsi(tail),
        power,
        *_wavelet_columns(tail),
        peers.asymmetry(power, [pair[::-1] for pair in PAIRS]),
        baselines.cross_spectral("coherence", {"all": (3, 48)})(tail),
        baselines.mutual_information(x),
        peers.pearson(x),
    ]
    return np.concatenate([part.reshape(len(x), -1) for part in parts], 1)


def _check_features(extractor: FeatureExtractor, x: np.ndarray) -> None:
    errors = relative_errors(
        extractor.transform(x), peer_features(x.astype(float)), extractor.columns
    )
    if not errors.max() < 1e-4:
        raise AssertionError(f"liu2018: {errors.idxmax()} differs by {errors.max():.1e}")


def _peer_fit(table: np.ndarray, y: np.ndarray, counts: list[int]) -> None:
    """One training fold: scaling, one ranking, and PCA with both classifiers at every count."""
    x = StandardScaler().fit_transform(table)
    levels = (
        equal_frequency_levels(torch.from_numpy(x)[None], automatic_levels(len(x)))[0]
        .numpy()
        .astype(np.int32)
    )
    order = baselines.mrmr(levels, y, max(counts))
    for k in counts:
        reduced = PCA(0.95).fit_transform(x[:, order[:k]])
        for classifier in (RandomForestClassifier(1000), SVC(kernel="linear")):
            classifier.fit(reduced, y).predict(reduced[:1])


def measure(device: str, *, with_headline: bool = True) -> pd.DataFrame:
    """One subject. The peers' headline is timed on one outer and one inner fold, and scaled."""
    x, extractor = subject(), FeatureExtractor("liu2018", sfreq=SFREQ, ch_names=CHANNELS)
    tensor = torch.from_numpy(x).to(device)
    with warnings.catch_warnings(action="ignore"):
        _check_features(extractor, x[:1])
        theirs = seconds_per_subject(peer_features, x, budget=10)
    ours = seconds_per_subject(extractor, tensor, budget=4)
    floor = seconds_per_subject(
        lambda y: [torch.fft.rfft(part.unflatten(-1, (-1, 128))) for part in y.split(8)], tensor
    )
    row = {
        "work": "`liu2018` features",
        "peers, s": theirs,
        "ours, s": ours,
        "default": theirs / ours,
    }
    if device == "cpu":
        with functional.tensor_path():
            row["tensor path"] = theirs / seconds_per_subject(extractor, tensor)
        with threads(1):
            row["one thread"] = theirs / seconds_per_subject(extractor, tensor)
    rows = [row | {"ours in framed FFTs": ours / floor}]
    if not with_headline:
        return pd.DataFrame(rows)

    config, y = load_config("liu2018", has_data=True), np.arange(N_TRIALS) % 2
    table, counts, n_inner = (
        extractor.transform(x),
        config.selectors["mrmr_pca"]["k"],
        config.split.inner_folds,
    )
    n_inner_rows = (N_TRIALS - 1) * (n_inner - 1) // n_inner
    outer, inner = (
        seconds(partial(_peer_fit, table[:n], y[:n], counts), most=1)
        for n in (N_TRIALS - 1, n_inner_rows)
    )
    whole = theirs + 2 * N_TRIALS * (outer + n_inner * inner)
    trials = Trials.from_arrays(
        x, sfreq=SFREQ, ch_names=CHANNELS, valence=y, arousal=np.arange(N_TRIALS) // 20
    )
    for _ in range(2):  # the first run starts the workers, and compiles their kernels
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            run("liu2018", data=trials, out=folder, overrides=HEADLINE, device=device, quiet=True)
            took = time.perf_counter() - start
    rows.append(
        {
            "work": "`liu2018` headline, both targets",
            "peers, s": whole,
            "ours, s": took,
            "default": whole / took,
        }
    )
    return pd.DataFrame(rows)
