"""The selectors and the forest beside their peers, and the selectors' memory on large tables."""

import subprocess
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from sklearn.ensemble import RandomForestClassifier

from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.models import SmallSampleForest
from torcheeg_feats.selection import MRMR, ReliefF
from torcheeg_feats.selection.mrmr import equal_width_levels

from . import baselines
from .harness import N_TRIALS, SFREQ, check_agreement, seconds, subject, threads


def _row(
    work: str, peer: str, theirs: float, ours: Callable[[], object], device: str, agreement: str
) -> dict[str, object]:
    ours()
    times = {"default": seconds(ours)}
    if device == "cpu":
        with threads(1):
            ours()
            times["one thread"] = seconds(ours)
        if not work.startswith("Forest"):
            with functional.tensor_path():
                ours()
                times["tensor path"] = seconds(ours)
    found = {"work": work, "peer": peer, "peer, s": theirs, "ours, s": times["default"]}
    return found | {path: theirs / time for path, time in times.items()} | {"agreement": agreement}


def _mrmr_scores(levels: np.ndarray, y: np.ndarray, order: list[int]) -> list[float]:
    """The criterion at each step. Tied columns differ between packages, but not their scores."""
    from sklearn.metrics import mutual_info_score

    return [
        mutual_info_score(levels[:, j], y)
        - np.sum([mutual_info_score(levels[:, j], levels[:, i]) for i in order[:step]])
        / max(step, 1)
        for step, j in enumerate(order)
    ]


def _check_mrmr(levels: np.ndarray, y: np.ndarray, ours: list[int], theirs: list[int]) -> str:
    same = next(
        (step for step, (a, b) in enumerate(zip(ours, theirs, strict=True)) if a != b), len(ours)
    )
    if same == len(ours):
        return f"the same {same} columns"
    tied = [_mrmr_scores(levels, y, order[: same + 1])[-1] for order in (ours, theirs)]
    check_agreement("mRMR's first different choice", tied[0], tied[1], 1e-5)
    return f"the same until a tie at step {same + 1}"


def measure(device: str) -> pd.DataFrame:
    """On the 2,944 features of one subject: one fold of 39 trials, and all 40 folds."""
    import fast_select

    table = (
        FeatureExtractor("liu2018", sfreq=SFREQ, ch_names=CHANNELS)
        .transform(subject())
        .astype(float)
    )
    y = np.arange(N_TRIALS) % 2
    folds = np.array([np.delete(np.arange(N_TRIALS), i) for i in range(N_TRIALS)])
    x, labels = torch.from_numpy(table[folds]).to(device), torch.from_numpy(y[folds]).to(device)
    allowed = torch.ones_like(x[:, 0], dtype=torch.bool)
    levels = equal_width_levels(x, 20).cpu().numpy().astype(np.int32)

    def their_mrmr(fold: int, n_columns: int | None = None) -> list[int]:
        return list(
            fast_select.mRMR(200, backend="cpu")
            .fit(levels[fold, :, :n_columns], y[folds[fold]])
            .top_features_
        )

    def their_relieff(fold: int) -> np.ndarray:
        selector = fast_select.ReliefF(200, discrete_limit=1, n_neighbors=10, backend="cpu")
        return selector.fit(table[folds[fold]], y[folds[fold]]).feature_importances_

    their_mrmr(0, 200)
    one = MRMR(200, levels=20, device=device)
    agreement = _check_mrmr(
        levels[0], y[1:], one.fit(table[1:], y[1:]).selected_.tolist(), their_mrmr(0)
    )
    per_fold = seconds(lambda: their_mrmr(0), most=1)
    error = check_agreement(
        "ReliefF", ReliefF().fit(table[1:], y[1:]).scores_, their_relieff(0), 1e-3
    )
    small = table[1:, :30]
    return pd.DataFrame(
        [
            _row(
                "mRMR, 39 x 2,944, k = 200",
                "fast-select",
                per_fold,
                lambda: one.fit(table[1:], y[1:]),
                device,
                agreement,
            ),
            _row(
                "mRMR, 40 folds",
                "NumPy",
                seconds(
                    lambda: [
                        baselines.mrmr(*fold, 200) for fold in zip(levels, y[folds], strict=True)
                    ]
                ),
                lambda: one.rank(x, labels, 2, allowed, 200),
                device,
                _check_mrmr(
                    levels[0], y[1:], one.selected_.tolist(), baselines.mrmr(levels[0], y[1:], 200)
                ),
            ),
            _row(
                "ReliefF, 40 folds",
                "fast-select",
                seconds(lambda: [their_relieff(fold) for fold in range(N_TRIALS)]),
                lambda: ReliefF().rank(x, labels, 2, allowed, 200),
                device,
                f"weights within {error:.0e}",
            ),
            _row(
                "Forest, 1,000 trees on 39 x 30",
                "scikit-learn",
                seconds(lambda: RandomForestClassifier(1000).fit(small, y[1:]), budget=4),
                lambda: SmallSampleForest(1000).fit(small, y[1:]),
                "cpu",
                "tested over 24 problems",
            ),
        ]
    )


_LARGE = """
import resource, sys, time, numpy as np
from torcheeg_feats import selection as s
n, d, name, device = int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]
selector = {
    "mRMR": s.MRMR(200), "ReliefF": s.ReliefF(200, max_samples=1000),
    "Cohen": s.EffectSize(200),
    "Wilks": s.EffectSize(200, measure="wilks"), "Roy": s.EffectSize(200, measure="roy"),
    "pruning": s.CorrelationPruner(),
}[name].set_params(device=device)
x, y = np.random.default_rng(0).standard_normal((n, d), np.float32), np.arange(n) % 5
start = time.perf_counter()
selector.fit(x, y)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def measure_large(device: str) -> pd.DataFrame:
    """Seconds and the whole process's peak GiB for k = 200. ReliefF visits at most 1,000 samples."""
    rows = []
    for name in ("mRMR", "ReliefF", "Cohen", "Wilks", "Roy", "pruning"):
        row: dict[str, object] = {"selector": name}
        for n, d in [(35, 23_000), (76_800, 1000)]:
            out = subprocess.run(
                [sys.executable, "-c", _LARGE, str(n), str(d), name, device],
                capture_output=True,
                text=True,
                check=True,
            )
            row[f"{n:,} x {d:,}, s"], row[f"{n:,} x {d:,}, GiB"] = map(float, out.stdout.split())
        rows.append(row)
    return pd.DataFrame(rows)
