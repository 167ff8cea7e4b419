"""What the tensor path asks of a GPU, and the cost of gradients, compiling and one prediction."""

import time

import numpy as np
import pandas as pd
import torch

from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.features.presets import PRESETS
from torcheeg_feats.selection import MRMR

from .dispatch import count_operations
from .harness import N_TRIALS, SFREQ, check_agreement, seconds, seconds_per_subject, subject

_GPU_BUDGET = 16 * 2**30
_WITHOUT_EMD = ("liu2018", "petrantonakis2010", "conneau2014", "differential_entropy")


def _preset(name: str, **options: object) -> FeatureExtractor:
    return FeatureExtractor(name, sfreq=SFREQ, ch_names=CHANNELS, **options)


def _smooth(name: str) -> FeatureExtractor:
    """The preset with every count made differentiable."""
    settings = _preset(name).settings()
    for (options,) in (spec.values() for spec in settings["features"]):
        options.update({"temperature": 0.1} if "temperature" in options else {})
    return FeatureExtractor(**settings)


def measure_dispatch() -> pd.DataFrame:
    """One subject on shapes alone, under a GPU's memory budget of 16 GiB."""
    rows = []
    for name in PRESETS:
        extractor, x = (
            _preset(name, memory_budget=_GPU_BUDGET),
            torch.empty(N_TRIALS, 32, 7680, device="meta"),
        )
        extractor(x)  # builds the constants
        counts = count_operations(extractor, x)
        found = {
            "operations": f"{counts.operations:,}",
            "host syncs": counts.syncs,
            "peak GiB": counts.peak_bytes / 2**30,
        }
        rows.append({"preset": name, "columns": f"{len(extractor.columns):,}"} | found)
    return pd.DataFrame(rows)


def measure_gradients(device: str) -> pd.DataFrame:
    """Seconds per subject, from two trials of 10 s at a time, with smooth counts."""
    x = torch.from_numpy(subject()[:2, :, :1280]).to(device).requires_grad_()
    scale, rows = subject().size / x.numel(), []
    for name in PRESETS:
        extractor = _smooth(name)
        extractor(x)
        forward, both = (
            seconds(lambda e=extractor: e(x)),
            seconds(lambda e=extractor: e(x).sum().backward()),
        )
        rows.append(
            {"preset": name, "forward, s": forward * scale, "forward and backward, s": both * scale}
        )
    return pd.DataFrame(rows)


def measure_compiled(device: str) -> pd.DataFrame:
    """Seconds per subject with `compiled=True`, beside the tensor path and the default."""
    x, rows = torch.from_numpy(subject()).to(device), []
    for name in _WITHOUT_EMD:
        eager, compiled = _preset(name), _preset(name, compiled=True)
        start = time.perf_counter()
        values = compiled(x)
        first = time.perf_counter() - start
        check_agreement(
            f"compiled {name}", values, eager(x).cpu(), 1e-2
        )  # a count may differ by one
        row = {
            "preset": name,
            "first call, s": first,
            "compiled, s": seconds(lambda c=compiled: c(x)),
        }
        with functional.tensor_path():
            row["tensor path, s"] = seconds_per_subject(eager, x)
        rows.append(row | {"default, s": seconds_per_subject(eager, x)})
    return pd.DataFrame(rows)


def measure_latency(device: str) -> pd.DataFrame:
    """Milliseconds for one window of 4 s, before and after cutting down to mRMR's columns."""
    windows, rows = subject()[..., :512], []
    one = torch.from_numpy(windows[:1].copy()).to(device)
    for name in ("liu2018", "jenke2014"):
        whole = _preset(name)
        order = MRMR(50, levels=20).fit(whole.transform(windows), np.arange(N_TRIALS) % 2).selected_
        row = {"preset": name, "all columns, ms": 1e3 * seconds(lambda e=whole: e(one), most=50)}
        for k in (50, 10):
            cut = whole.subset(order[:k])
            check_agreement(f"{name} cut down", cut(one), whole(one)[:, order[:k]].cpu())
            row[f"{k} columns, ms"] = 1e3 * seconds(lambda e=cut: e(one), most=50)
        rows.append(row)
    return pd.DataFrame(rows)
