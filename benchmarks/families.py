"""Each family beside its peers, on one DEAP-sized subject."""

import importlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats import FeatureExtractor, electrodes, functional
from torcheeg_feats.data.datasets.deap import CHANNELS

from . import baselines, peers
from .harness import SFREQ, check_agreement, seconds_per_subject, subject, threads
from .peers import Peer, each_signal, each_trial, eegdash

PAIRS = [electrodes.indices(pair, CHANNELS) for pair in electrodes.symmetric_pairs(CHANNELS)]
NATS_PER_BIT = np.log(2)


@dataclass(frozen=True)
class Work:
    """Our way to some values, and the peers' ways. `family` is a spec, or a function of tensors."""

    name: str
    family: Any
    peers: dict[str, Peer]
    # Another spec for the comparison of values with a peer whose taper cannot be set.
    compared_as: dict[str, Any] = field(default_factory=dict)
    # Which part of our values the peers give.
    part: Callable[[torch.Tensor], torch.Tensor] = lambda values: values


def _call(module: str, name: str, *arguments: Any, **options: Any) -> Any:
    return getattr(importlib.import_module(module), name)(*arguments, **options)


antropy, mne_features = partial(_call, "antropy"), partial(_call, "mne_features.univariate")


def _cross_spectral(family: str, method: str) -> Work:
    by_mne = {"mne-connectivity": lambda x: peers.mne_connectivity(method)(x)}
    by_numpy = {"NumPy": baselines.cross_spectral(family)}
    return Work(
        family,
        family,
        by_numpy | by_mne,
        {"mne-connectivity": {family: {"taper": "hann_symmetric"}}},
    )


def _centered(x: np.ndarray) -> np.ndarray:
    return x - x.mean(-1, keepdims=True)


def _rows(x: np.ndarray) -> np.ndarray:
    return x.reshape(-1, x.shape[-1])


def _covariances(x: np.ndarray) -> np.ndarray:
    return _call("pyriemann.estimation", "Covariances", "scm").transform(x)


def works() -> list[Work]:
    """Every family, and the functions that have a peer of their own."""
    welch = {"sf": SFREQ, "method": "welch", "nperseg": 128}
    return [
        Work("statistics", "statistics", {"NumPy": peers.statistics}),
        Work(
            "hjorth",
            "hjorth",
            {
                "antropy": lambda x: np.stack(antropy("hjorth_params", x), -1),
                "eegdash": lambda x: np.stack(
                    [
                        eegdash("signal").signal_hjorth_mobility(x),
                        eegdash("signal").signal_hjorth_complexity(x),
                    ],
                    -1,
                ),
            },
        ),
        Work("nsi", "nsi", {"NumPy": peers.nsi}),
        Work(
            "higuchi",
            "higuchi",
            {
                "antropy": each_signal(partial(antropy, "higuchi_fd")),
                "eegdash": lambda x: eegdash("dimensionality").dimensionality_higuchi_fractal_dim(
                    x
                ),
            },
        ),
        Work("hoc", "hoc", {"NumPy": peers.hoc}),
        Work(
            "band_power",
            "band_power",
            {"scipy.signal.welch": peers.welch_power, "MNE": peers.mne_power},
        ),
        Work("dwt", "dwt", {"PyWavelets": peers.pywt_dwt, "ptwt": peers.ptwt_dwt}),
        _cross_spectral("coherence", "coh"),
        Work("pearson", "pearson", {"NumPy": peers.pearson}),
        Work(
            "mutual_information",
            "mutual_information",
            {
                "histogram2d, scikit-learn": peers.mutual_information,
                "NumPy": baselines.mutual_information,
            },
        ),
        Work(
            "asymmetry",
            "asymmetry",
            {"SciPy": lambda x: peers.asymmetry(peers.welch_power(x), PAIRS)},
        ),
        Work(
            "asymmetry_dynamics",
            "asymmetry_dynamics",
            {"SciPy": partial(peers.asymmetry_dynamics, pairs=PAIRS)},
        ),
        Work(
            "bispectrum",
            "bispectrum",
            {"PyBispectra": peers.pybispectra_sum, "NumPy": baselines.bispectrum_sum},
            part=lambda values: values.reshape(len(values), -1, 16, 4)[..., 0].sum(-1),
        ),
        Work("emd", lambda x: functional.emd(x).modes, {"PyEMD": each_signal(peers.pyemd_modes)}),
        Work("hilbert_huang", "hilbert_huang", {"PyEMD, SciPy": each_signal(peers.pyemd_spectrum)}),
        Work(
            "differential_entropy",
            {"differential_entropy": {"method": "filter"}},
            {"TorchEEG": peers.torcheeg_entropy, "SciPy": baselines.differential_entropy},
        ),
        Work("spectral_shape", "spectral_shape", {"SciPy": peers.spectral_shape}),
        Work("lpc", "lpc", {"statsmodels": peers.lpc, "NumPy": baselines.lpc}),
        Work("autocorrelation", "autocorrelation", {"SciPy": peers.autocorrelation}),
        Work("erp", "erp", {"NumPy": peers.erp}),
        Work(
            "csp covariances",
            functional.covariance,
            {"pyRiemann": _covariances, "NumPy": baselines.covariances},
        ),
        _cross_spectral("plv", "plv"),
        _cross_spectral("wpli", "wpli"),
        _cross_spectral("imaginary_coherence", "imcoh"),
        Work(
            "spectral_entropy",
            {"spectral_entropy": {"taper": "hann"}},
            {
                "antropy": lambda x: antropy("spectral_entropy", x, **welch) * NATS_PER_BIT,
            },
        ),
        Work(
            "permutation_entropy",
            "permutation_entropy",
            {
                "antropy": lambda x: antropy("perm_entropy", _rows(x)) * NATS_PER_BIT,
            },
        ),
        Work(
            "svd_entropy",
            "svd_entropy",
            {
                "antropy": lambda x: (
                    each_signal(partial(antropy, "svd_entropy"))(_centered(x)) * NATS_PER_BIT
                ),
                "eegdash": lambda x: eegdash("complexity").complexity_svd_entropy(
                    _centered(x), m=3
                ),
                "NumPy": baselines.svd_entropy,
            },
        ),
        Work(
            "sample_entropy",
            "sample_entropy",
            {
                "antropy": each_signal(partial(antropy, "sample_entropy")),
            },
        ),
        Work("petrosian", "petrosian", {"antropy": partial(antropy, "petrosian_fd")}),
        Work(
            "katz",
            "katz",
            {
                "antropy": partial(antropy, "katz_fd"),
                "mne-features": each_trial(partial(mne_features, "compute_katz_fd")),
            },
        ),
        Work(
            "sevcik",
            "sevcik",
            {
                "NeuroKit2": each_signal(lambda s: _call("neurokit2", "fractal_sevcik", s)[0]),
                "NumPy": baselines.sevcik,
            },
        ),
        Work("dfa", "dfa", {"antropy": each_signal(partial(antropy, "detrended_fluctuation"))}),
        Work(
            "line_length",
            "line_length",
            {
                "mne-features": each_trial(partial(mne_features, "compute_line_length")),
                "eegdash": lambda x: eegdash("signal").signal_line_length(x),
            },
        ),
        Work(
            "aperiodic",
            {"aperiodic": {"robust": False}},
            {"FOOOF": peers.fooof_line, "NumPy": baselines.aperiodic},
        ),
        Work("peak_frequency", "peak_frequency", {"SciPy": baselines.peak_frequency}),
        Work(
            "hurst",
            {"hurst": {"corrected": False}},
            {"NeuroKit2": peers.neurokit_hurst, "NumPy": baselines.hurst},
        ),
        Work(
            "lempel_ziv",
            "lempel_ziv",
            {"antropy": each_signal(lambda s: antropy("lziv_complexity", s > np.median(s), True))},
        ),
        Work(
            "approximate_entropy",
            "approximate_entropy",
            {"antropy": each_signal(partial(antropy, "app_entropy"))},
        ),
        Work("multiscale_entropy", "multiscale_entropy", {"antropy": peers.antropy_multiscale}),
        _cross_spectral("pli", "pli"),
        Work("pac", "pac", {"Tensorpac, SciPy": peers.tensorpac_coupling}),
        Work("erp_means", "erp_means", {"NumPy": baselines.erp_means}),
        Work(
            "lds",
            lambda x: functional.lds(x[..., :60].mT),
            {"statsmodels": peers.statsmodels_lds, "SciPy": baselines.lds},
        ),
        Work(
            "butterworth",
            partial(functional.butterworth, sfreq=SFREQ, band=(8, 30), order=10),
            {"SciPy": peers.butterworth},
        ),
    ]


def ours(family: Any) -> Callable[[torch.Tensor], torch.Tensor]:
    """The extractor of a spec; a function as it is."""
    return family if callable(family) else FeatureExtractor(family, sfreq=SFREQ, ch_names=CHANNELS)


def _peer_times(work: Work, x: np.ndarray, device: str) -> Iterator[tuple[str, float, float]]:
    """Each installed peer's time in the faster of float32 and float64, and how far its values lie."""
    for name, peer in work.peers.items():
        try:
            theirs = peer(x[:1].astype(float))
        except ModuleNotFoundError as error:
            print(f"{work.name}: {name} is left out, as {error.name} is not installed")
            continue
        values = ours(work.compared_as.get(name, work.family))(torch.from_numpy(x[:1]).to(device))
        error = check_agreement(f"{work.name} against {name}", work.part(values), theirs)
        wide = seconds_per_subject(peer, x.astype(float))
        yield name, min(wide, seconds_per_subject(peer, x)) if wide < 30 else wide, error


def measure(device: str, only: Sequence[str] = ()) -> pd.DataFrame:
    """One row per family and peer. Ratios are the peer's time over ours."""
    x, rows = subject(), []
    tensor = torch.from_numpy(x).to(device)
    for work in works():
        if only and work.name not in only:
            continue
        mine = ours(work.family)
        with warnings.catch_warnings(action="ignore"):
            theirs = list(_peer_times(work, x, device))
        times = {"default": seconds_per_subject(mine, tensor)}
        if device == "cpu":
            with functional.tensor_path():
                times["tensor path"] = seconds_per_subject(mine, tensor)
            times["float64"] = seconds_per_subject(mine, tensor.double())
            with threads(1):
                times["one thread"] = seconds_per_subject(mine, tensor)
        for name, time, error in theirs:
            ratios = {path: time / own for path, own in times.items()}
            found = {"work": work.name, "peer": name, "peer, s": time, "ours, s": times["default"]}
            rows.append(found | ratios | {"difference": error})
    return pd.DataFrame(rows)
