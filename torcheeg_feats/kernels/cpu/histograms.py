"""Joint histograms of channels, reduced at once to the mutual information of their pairs.

Counting is the cost, and one histogram of three channels holds the histograms of three pairs.
"""

from functools import lru_cache

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, reordered
from .lanes import VECTOR_BYTES, broadcast, load, store, total

MAX_BINS = VECTOR_BYTES // 4  # a row of counts is one vector


@lru_cache(maxsize=16)
def covering_triples(n_channels: int) -> np.ndarray:
    """Greedily choose a small set of channel triples that contains every pair of channels."""
    missing = 1 - np.eye(n_channels, dtype=int)
    triples = []
    for a, b in zip(*np.triu_indices(n_channels, 1), strict=True):
        if missing[a, b]:
            missing[a, b] = missing[b, a] = 0
            c = np.argmax((missing[a] + missing[b]) * n_channels + missing.sum(0))
            missing[[a, b, c, c], [c, c, a, b]] = 0
            triples.append((a, b, c))
    return np.array(triples)


@compiled
def _raise_bins(row: np.ndarray, edge: float, bins: np.ndarray) -> int:
    """Move the samples that reach an edge one bin up, and give their number."""
    reached = np.uint32(0)
    for t in range(len(row)):
        bins[t] += np.uint8(row[t] >= edge)
        reached = np.uint32(reached + np.uint32(row[t] >= edge))
    return np.int64(reached)  # type: ignore[return-value]


@compiled
def _count(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, cells: np.ndarray, counts: np.ndarray
) -> None:
    for t in range(len(cells)):
        cells[t] = (a[t] * MAX_BINS + b[t]) * MAX_BINS + c[t]
    for t in range(len(cells)):
        counts[cells[t]] += np.uint32(1)


@compiled
def _move_to_pairs(counts: np.ndarray, pairs: np.ndarray) -> None:
    """Sum the histogram of (a, b, c) into those of (a, b), (a, c) and (b, c), and clear it."""
    zero, with_c = broadcast(counts, 0), pairs[2]
    for b in range(MAX_BINS):
        store(with_c, b * MAX_BINS, zero)
    for a in range(MAX_BINS):
        over_b = zero
        for b in range(MAX_BINS):
            row = load(counts, (a * MAX_BINS + b) * MAX_BINS)
            store(counts, (a * MAX_BINS + b) * MAX_BINS, zero)
            store(with_c, b * MAX_BINS, load(with_c, b * MAX_BINS) + row)
            pairs[0, a * MAX_BINS + b], over_b = total(row), over_b + row
        store(pairs[1], a * MAX_BINS, over_b)


@reordered
def _sum_n_log_n(counts: np.ndarray, n_log_n: np.ndarray) -> float:
    result = 0.0
    for cell in range(len(counts)):
        result += n_log_n[counts[cell]]
    return result


@compiled
def _trial_information(
    trial: np.ndarray,
    inner_edges: np.ndarray,
    triples: np.ndarray,
    n_log_n: np.ndarray,
    out: np.ndarray,
) -> None:
    n_channels, n = trial.shape
    bins, cells = np.zeros((n_channels, n), np.uint8), np.empty(n, np.uint16)
    counts, pairs = np.zeros(MAX_BINS**3, np.uint32), np.empty((3, MAX_BINS**2), np.uint32)
    own, joint = np.zeros(n_channels), np.empty((n_channels, n_channels))
    for c in range(n_channels):
        reached = n
        for edge in inner_edges[c]:
            before, reached = reached, _raise_bins(trial[c], edge, bins[c])
            own[c] += n_log_n[max(before - reached, 0)]
        own[c] += n_log_n[reached]
    for a, b, c in triples:
        _count(bins[a], bins[b], bins[c], cells, counts)
        _move_to_pairs(counts, pairs)
        joint[a, b] = joint[b, a] = _sum_n_log_n(pairs[0], n_log_n)
        joint[a, c] = joint[c, a] = _sum_n_log_n(pairs[1], n_log_n)
        joint[b, c] = joint[c, b] = _sum_n_log_n(pairs[2], n_log_n)
    position = 0
    for a in range(n_channels):
        for b in range(a + 1, n_channels):
            out[position] = (joint[a, b] - own[a] - own[b] + n_log_n[n]) / n
            position += 1


@Kernel
def pair_information(
    trials: np.ndarray,
    out: np.ndarray,
    inner_edges: np.ndarray,
    triples: np.ndarray,
    n_log_n: np.ndarray,
) -> None:
    """Fill `out` (trial, pair) with the mutual information of `trials` (trial, channel, time)."""
    for trial in prange(len(trials)):
        _trial_information(trials[trial], inner_edges[trial], triples, n_log_n, out[trial])
