"""`run auto` beside untuned pyRiemann and scikit-learn recipes, on three real data sets."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.signal
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.experiment import Run
from torcheeg_feats.functional import BANDS
from torcheeg_feats.functional._runtime.timing import seconds

from .harness import SFREQ, subject, threads
from .peers import per_band
from .studies import command

NARROW = [(low, low + 4) for low in range(4, 44, 4)]
SETS = {
    "ssvep": ("ssvep/ssvep_exo.npz", "leave_one_block_out"),
    "p300": ("p300/muse_p300.npz", "leave_one_block_out"),
    "eegmat": ("eegmat/eegmat_128hz.npz", "leave_one_subject_out"),
}


def _band_signals(x: np.ndarray, sfreq: float, bands: Sequence[Any]) -> Iterator[np.ndarray]:
    for band in bands:
        sections = scipy.signal.butter(4, band, "band", fs=sfreq, output="sos")
        yield scipy.signal.sosfiltfilt(sections, x.astype(float))


def _covariances(x: np.ndarray, sfreq: float, bands: Sequence[Any]) -> np.ndarray:
    from pyriemann.estimation import Covariances

    return np.stack([Covariances("oas").transform(y) for y in _band_signals(x, sfreq, bands)], 1)


def _tangent_spaces(n_bands: int) -> Any:
    from pyriemann.tangentspace import TangentSpace

    picks = (
        FunctionTransformer(np.take, kw_args={"indices": i, "axis": 1}) for i in range(n_bands)
    )
    return make_union(*(make_pipeline(pick, TangentSpace()) for pick in picks))


def _recipes(name: str, x: np.ndarray, sfreq: float) -> dict[str, tuple[np.ndarray, list[Any]]]:
    """Each recipe's input, and its steps before a logistic regression."""
    from pyriemann.estimation import ERPCovariances
    from pyriemann.tangentspace import TangentSpace

    if name == "p300":
        steps = [ERPCovariances(estimator="oas"), TangentSpace()]
        return {"pyRiemann, ERPCovariances": (x.astype(float), steps)}
    power = per_band(*scipy.signal.welch(x, sfreq, nperseg=round(sfreq)), np.mean)
    recipes = {"log band power": (np.log(power).reshape(len(x), -1), [StandardScaler()])}
    for kind, bands in (("five", list(BANDS.values())), ("ten narrow", NARROW)):
        steps = [_tangent_spaces(len(bands))]
        recipes[f"pyRiemann, {kind} bands"] = _covariances(x, sfreq, bands), steps
    return recipes


def _scores(y: np.ndarray, shares: np.ndarray) -> tuple[float, float]:
    auc = roc_auc_score(y, shares[:, 1] if shares.shape[1] == 2 else shares, multi_class="ovr")
    return 100 * balanced_accuracy_score(y, shares.argmax(1)), auc


def _peer_rows(name: str, path: Path, scheme: str) -> Iterator[dict[str, Any]]:
    with np.load(path) as archive:
        data = dict(archive)
    y, subjects = np.unique(data["y"], return_inverse=True)[1], data["subject"]
    pools, groups = [np.ones(len(y), bool)], subjects
    if scheme == "leave_one_block_out":
        pools = [subjects == each for each in np.unique(subjects)]
        groups = 1000 * data["session"] + data["block"]
    for method, (x, steps) in _recipes(name, data["X"], float(data["sfreq"])).items():
        model = make_pipeline(*steps, LogisticRegression(class_weight="balanced", max_iter=2000))
        options = {"cv": LeaveOneGroupOut(), "method": "predict_proba", "n_jobs": 2}
        found = [
            _scores(
                y[rows], cross_val_predict(model, x[rows], y[rows], groups=groups[rows], **options)
            )
            for rows in pools
        ]
        yield _row(name, method, *np.mean(found, 0), found[0][1])


def _row(name: str, method: str, score: float, auc: float, first_auc: float) -> dict[str, Any]:
    return {
        "data": name,
        "method": method,
        "balanced accuracy, %": score,
        "AUC": auc,
        "AUC of s01": first_auc if name == "p300" else None,
    }


def measure(folder: Path, device: str, only: Sequence[str] = ()) -> pd.DataFrame:
    """Score `auto` with its three ways of combining, and the peers, on each set's usual folds."""
    rows = []
    for name in only or SETS:
        file, scheme = SETS[name]
        with tempfile.TemporaryDirectory() as out:
            options = [f"split.scheme={scheme}", "combine=[stack, average, best]"]
            used = command(
                "run", "auto", "--data", folder / file, "--out", out, "--device", device, *options
            )
            summary, subjects = Run(Path(out)).summary, Run(Path(out)).table("subjects")
        for row in summary[:3].itertuples():
            first = subjects[subjects["classifier"] == row.classifier]["auc"].iloc[0]
            own = _row(name, f"auto, {row.classifier}", 100 * row.score, row.auc, first)
            rows.append(own | (used if row.headline else {}))
        rows += _peer_rows(name, folder / file, scheme)
    return pd.DataFrame(rows)


def _our_folds(x: np.ndarray, folds: list[Any], device: str) -> Callable[[], torch.Tensor]:
    """The work of a run: summaries once, and then all folds and bands together."""
    names = [f"ch{i}" for i in range(x.shape[1])]
    spec = {"tangent_space": {"filter": list(BANDS)}}
    extractor = FeatureExtractor(spec, sfreq=SFREQ, ch_names=names).to(device)
    train, test = (torch.tensor(np.array(side), device=device) for side in zip(*folds, strict=True))
    family: Any = extractor.families[0]

    def work() -> torch.Tensor:
        summaries = extractor._summarise(x).double()
        state = family.learn(summaries[train], train, 1)
        return torch.cat([family.project(summaries[rows], state) for rows in (train, test)], 1)

    return work


def measure_tangent_space(device: str) -> pd.DataFrame:
    """Five bands of 160 simulated trials of 4 s, from the signals to the vectors of ten folds."""
    trials = np.concatenate(np.split(subject()[..., :2048], 4, -1))
    folds, rows = list(KFold(10).split(trials)), []
    for n_channels in (8, 19, 32):
        x = np.ascontiguousarray(trials[:, :n_channels])
        started = time.perf_counter()
        covariances = _covariances(x, SFREQ, list(BANDS.values()))
        once = time.perf_counter() - started
        for train, test in folds:
            peer = _tangent_spaces(len(BANDS))
            vectors = np.vstack(
                [peer.fit_transform(covariances[train]), peer.transform(covariances[test])]
            )
        theirs, work = time.perf_counter() - started, _our_folds(x, folds, device)
        last = work()[-1].cpu().view(len(x), -1, len(BANDS)).mT.flatten(1).numpy()
        times = {"default": seconds(work)}
        with threads(1):
            times["one thread"] = seconds(work)
        with functional.tensor_path():
            times["tensor path"] = seconds(work)
        rows.append(
            {"channels": n_channels, "pyRiemann, s": theirs, "ours, s": times["default"]}
            | {path: theirs / own for path, own in times.items()}
            | {
                "against a Pipeline": (theirs + 9 * once) / times["default"],
                "difference": float(np.abs(last - vectors).max()),
            }
        )
    return pd.DataFrame(rows)
