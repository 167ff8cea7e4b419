"""What the features ask of a GPU, and the cost of compiling and of one prediction."""

import time
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.features.presets import PRESETS
from torcheeg_feats.functional._runtime.devices import DEFAULT_MEMORY_BUDGET
from torcheeg_feats.selection import MRMR

from .dispatch import count_operations
from .harness import N_TRIALS, SFREQ, check_agreement, seconds, seconds_per_subject, subject

_HEAVY_FAMILIES = {
    name: name
    for name in "hilbert_huang dfa bispectrum wpli mutual_information spectral_shape lpc higuchi".split()
} | {"hoc, filtered": {"hoc": {"filter": [8, 30], "filter_order": 10}}}
_WITHOUT_EMD = ("liu2018", "petrantonakis2010", "conneau2014", "differential_entropy")


def _preset(name: Any, **options: object) -> FeatureExtractor:
    return FeatureExtractor(name, sfreq=SFREQ, ch_names=CHANNELS, **options)


def measure_dispatch() -> pd.DataFrame:
    """One subject on shapes alone, at a budget of 1 GiB. Bytes are in multiples of the input."""
    rows, x = [], torch.empty(N_TRIALS, 32, 7680, device="meta")
    for name, spec in ({name: name for name in PRESETS} | _HEAVY_FAMILIES).items():
        extractor = _preset(spec, memory_budget=DEFAULT_MEMORY_BUDGET)
        extractor(x)  # builds the constants
        counts = count_operations(extractor, x)
        rows.append(
            {
                "work": name,
                "launches": f"{counts.operations:,}",
                "host syncs": counts.syncs,
                "bytes moved": counts.moved_bytes / x.nbytes,
                "in float64, %": round(100 * counts.float64_bytes / counts.moved_bytes),
                "peak GiB": counts.peak_bytes / 2**30,
            }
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
