"""How often each selector finds what was planted, over 10 seeds."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from torcheeg_feats import FeatureExtractor, simulate
from torcheeg_feats.selection import MRMR, GateSelector, ReliefF

GATES = ("stochastic", "hard_concrete", "top_k")


def _selector(name: str, k: int, seed: int, device: str, **options: Any) -> Any:
    if name in GATES:
        return GateSelector(k, gate=name, random_state=seed, device=device, **options)
    return {"mrmr": MRMR, "relieff": ReliefF}[name](k, device=device)


def among_noise(name: str, seed: int, device: str = "cpu") -> float:
    """5 columns whose classes lie 1 SD apart, among 1,000 of noise; 300 samples."""
    rng = np.random.default_rng(seed)
    x, y, planted = (
        rng.normal(size=(300, 1005)),
        np.arange(300) % 2,
        rng.choice(1005, 5, replace=False),
    )
    x[:, planted] += y[:, None]
    return np.isin(planted, _selector(name, 5, seed, device).fit(x, y).selected_).mean()


def xor_pair(name: str, seed: int, device: str = "cpu") -> float:
    """The class is the sign of the product of 2 columns of 20; 400 samples. Both must be found."""
    rng = np.random.default_rng(seed)
    x, pair = rng.normal(size=(400, 20)), rng.choice(20, 2, replace=False)
    return float(
        set(_selector(name, 2, seed, device).fit(x, x[:, pair].prod(1) > 0).selected_) == set(pair)
    )


def electrodes(name: str, seed: int, device: str = "cpu") -> float:
    """Beta amplitude shifted by 1.5 SD at 4 of 32 electrodes; 200 simulated trials of 8 s."""
    planted = ["F4", "T7", "Pz", "O1"]
    trials = simulate(
        subjects=1,
        trials=200,
        seconds=8,
        classes=["a", "b"],
        effect=1.5,
        channels=planted,
        seed=seed,
    )
    extractor = FeatureExtractor(
        ["differential_entropy", "hjorth"], sfreq=128, ch_names=trials.ch_names
    ).to(device)
    selector = _selector(name, 28, seed, device, group_by="channel", columns=extractor.columns)
    order = selector.fit(extractor.transform(trials.signals()), trials.table["emotion"]).selected_
    return np.isin(planted, extractor.columns["channel"].iloc[order].unique()[:4]).mean()


PROBLEMS: dict[str, Callable[[str, int, str], float]] = {
    "5 among 1,000 noise columns": among_noise,
    "XOR pair among 20": xor_pair,
    "4 electrodes of 32": electrodes,
}


def measure(seeds: Iterable[int] = range(10), device: str = "cpu") -> pd.DataFrame:
    """The share of what was planted that each selector ranks first."""
    rows = [
        {"selector": name}
        | {
            title: np.mean([problem(name, s, device) for s in seeds])
            for title, problem in PROBLEMS.items()
        }
        for name in (*GATES, "mrmr", "relieff")
    ]
    return pd.DataFrame(rows)
