"""Timing, the benchmark's subject, and its tables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import torch

from torcheeg_feats import simulate
from torcheeg_feats.functional._runtime.timing import seconds

SFREQ = 128.0
N_TRIALS = 40


@cache
def subject() -> np.ndarray:
    """One simulated subject of DEAP's size, 40 x 32 x 7680, in float32."""
    return simulate(subjects=1).signals().astype(np.float32)


def seconds_per_subject(work: Callable[[Any], Any], x: Any, *, budget: float = 1.5) -> float:
    """The time for all trials of `x`; slow work is timed on as many as fit, and scaled."""
    work(x[:1])
    one = seconds(lambda: work(x[:1]), most=1)
    if one > budget:
        return one * len(x)
    n = len(x) if one * len(x) < 3 * budget else max(int(budget / one), 1)
    return seconds(lambda: work(x[:n]), budget=budget) * len(x) / n


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Run torch, and so the kernels, on so many threads."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def check_agreement(name: str, ours: Any, theirs: Any, tolerance: float = 1e-4) -> float:
    """The largest difference, relative to each value or the median one. Too large is an error."""
    ours, theirs = np.asarray(torch.as_tensor(ours).cpu()), np.asarray(theirs)
    scale = np.maximum(np.abs(theirs), np.median(np.abs(theirs)))
    error = float(np.max(np.abs(ours.reshape(theirs.shape) - theirs) / scale))
    if not error <= tolerance:
        raise AssertionError(f"{name}: the values differ by {error:.1e}, more than {tolerance:g}")
    return error


def number(value: float) -> str:
    """Three digits at most, without an exponent for ordinary sizes."""
    if value >= 100:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3g}" if value >= 1e-3 or value == 0 else f"{value:.0e}"


def markdown(table: pd.DataFrame) -> str:
    """The table as Markdown."""

    def cell(value: Any) -> str:
        return "" if pd.isna(value) else number(value) if isinstance(value, float) else str(value)

    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)
