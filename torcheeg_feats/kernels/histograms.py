"""Joint histograms of channel pairs, reduced at once to mutual information."""

import numpy as np
from numba import prange

from .launch import Kernel, compiled, reordered

MOST_BINS = 255


@compiled
def _bin_row(row: np.ndarray, inner_edges: np.ndarray, bins: np.ndarray) -> None:
    bins[:] = 0
    for edge in inner_edges:
        for t in range(len(row)):
            bins[t] += np.uint8(row[t] >= edge)


@reordered
def _sum_n_log_n(counts: np.ndarray, n_log_n: np.ndarray) -> float:
    total = 0.0
    for cell in range(len(counts)):
        total += n_log_n[counts[cell]]
    return total


@compiled
def _count_four(offsets: np.ndarray, others: np.ndarray, tables: np.ndarray) -> None:
    # Neighbouring samples hit the same cell; four tables keep the increments independent.
    a, b, c, d = others[0], others[1], others[2], others[3]
    for_a, for_b, for_c, for_d = tables[0], tables[1], tables[2], tables[3]
    one = np.uint32(1)
    for t in range(len(offsets)):
        offset = offsets[t]
        for_a[offset + a[t]] += one
        for_b[offset + b[t]] += one
        for_c[offset + c[t]] += one
        for_d[offset + d[t]] += one


@compiled
def _trial_information(
    trial: np.ndarray, inner_edges: np.ndarray, n_log_n: np.ndarray, out: np.ndarray
) -> None:
    n_channels, n = trial.shape
    n_bins = inner_edges.shape[1] + 1
    bins = np.zeros((n_channels + 3, n), np.uint8)  # spare rows fill the last group of four
    marginal = np.empty(n_channels)
    tables = np.zeros((4, n_bins * n_bins), np.uint32)
    for c in range(n_channels):
        _bin_row(trial[c], inner_edges[c], bins[c])
        tables[0, :n_bins] = 0
        for t in range(n):
            tables[0, bins[c, t]] += np.uint32(1)
        marginal[c] = _sum_n_log_n(tables[0, :n_bins], n_log_n)

    offsets = np.empty(n, np.uint16)
    pair = 0
    for first in range(n_channels - 1):
        for t in range(n):
            offsets[t] = bins[first, t] * n_bins
        for start in range(first + 1, n_channels, 4):
            tables[:] = 0
            _count_four(offsets, bins[start : start + 4], tables)
            for second in range(start, min(start + 4, n_channels)):
                joint = _sum_n_log_n(tables[second - start], n_log_n)
                out[pair] = (joint - marginal[first] - marginal[second] + n_log_n[n]) / n
                pair += 1


@Kernel
def pair_information(
    trials: np.ndarray, out: np.ndarray, inner_edges: np.ndarray, n_log_n: np.ndarray
) -> None:
    """Fill `out` (trial, pair) from `trials` (trial, channel, time) and their bin edges."""
    for trial in prange(len(trials)):
        _trial_information(trials[trial], inner_edges[trial], n_log_n, out[trial])
