"""The greedy loop of mRMR, in whole numbers so that ties are exact."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled

# Up to here, comparing samples with each other across all features beats building histograms.
_FEW_SAMPLES = 96


@compiled
def _joint_by_histogram(
    by_feature: np.ndarray, other: np.ndarray, n_levels: int, n_log_n: np.ndarray, out: np.ndarray
) -> None:
    counts = np.zeros((int(other.max()) + 1) * n_levels, np.uint32)
    offsets = (other.astype(np.int64) * n_levels).astype(np.uint32)
    for feature in range(len(by_feature)):
        levels = by_feature[feature]
        for i in range(len(offsets)):
            counts[offsets[i] + levels[i]] += np.uint32(1)
        total = 0
        for cell in range(len(counts)):
            total += n_log_n[counts[cell]]
        out[feature] = total
        counts[:] = 0


@compiled
def _count_equal(counts: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    for j in range(len(counts)):
        counts[j] += np.uint8(a[j] == b[j])


@compiled
def _count_value(counts: np.ndarray, a: np.ndarray, value: np.uint8) -> None:
    for j in range(len(counts)):
        counts[j] += np.uint8(a[j] == value)


@compiled
def _joint_by_comparison(
    by_sample: np.ndarray,
    other: np.ndarray,
    n_log_n: np.ndarray,
    tally: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum n log n over each feature's joint histogram with `other`, by comparing samples in pairs.

    A sample that shares its cell with `r` earlier samples adds (r + 1) log(r + 1) - r log r.
    """
    mates, most = tally[0], 0
    for i in range(len(other)):
        earlier = 0
        for j in range(i):
            if other[j] == other[i]:
                if earlier == 0:
                    mates[:] = 0
                _count_equal(mates, by_sample[i], by_sample[j])
                earlier += 1
        if earlier > most:
            most = earlier
            tally[most] = 0
        for r in range(1, earlier + 1):
            _count_value(tally[r], mates, np.uint8(r))
    out[:] = 0
    for r in range(1, most + 1):
        step, n_joining = n_log_n[r + 1] - n_log_n[r], tally[r]
        for j in range(len(out)):
            out[j] += step * n_joining[j]


@compiled
def _select(
    by_sample: np.ndarray,
    labels: np.ndarray,
    allowed: np.ndarray,
    n_levels: int,
    n_log_n: np.ndarray,
    quotient: bool,
    chosen: np.ndarray,
) -> None:
    n, d = by_sample.shape
    few = n <= _FEW_SAMPLES
    by_feature = by_sample[:0] if few else np.ascontiguousarray(by_sample.T)
    tally = np.empty((n if few else 0, d), np.uint8)
    joint = np.empty(d, np.int64)

    def joint_with(other: np.ndarray) -> None:
        if few:
            _joint_by_comparison(by_sample, other, n_log_n, tally, joint)
        else:
            _joint_by_histogram(by_feature, other, n_levels, n_log_n, joint)

    # n I(a; b) = S(a, b) - S(a) - S(b) + n log n, where S sums n log n over the cells.
    joint_with(np.zeros(n, np.int64))
    own = joint - n_log_n[n]
    joint_with(labels)
    relevance = joint - own - n_log_n[np.bincount(labels)].sum()
    redundancy = np.zeros(d, np.int64)
    barred = ~allowed
    for step in range(len(chosen)):
        best, best_difference, best_quotient = -1, -(2**62), -1.0
        if quotient and step > 0:
            for j in range(d):
                score = relevance[j] / max(redundancy[j], 1)
                if score > best_quotient and not barred[j]:
                    best, best_quotient = j, score
        else:
            for j in range(d):
                difference = relevance[j] * max(step, 1) - redundancy[j]
                if difference > best_difference and not barred[j]:
                    best, best_difference = j, difference
        if best < 0:
            best = 0  # nothing is left; the caller knows how many were allowed
        chosen[step], barred[best] = best, True
        joint_with(by_sample[:, best].astype(np.int64))
        own_best = own[best] + n_log_n[n]
        for j in range(d):
            redundancy[j] += joint[j] - own[j] - own_best


@Kernel
def select_by_mrmr(
    levels: np.ndarray,
    labels: np.ndarray,
    allowed: np.ndarray,
    n_levels: int,
    n_log_n: np.ndarray,
    quotient: bool,
    chosen: np.ndarray,
) -> None:
    """Fill `chosen` (fold, k) from `levels` (fold, sample, feature) and `labels` (fold, sample)."""
    for fold in prange(len(levels)):
        _select(
            levels[fold], labels[fold], allowed[fold], n_levels, n_log_n, quotient, chosen[fold]
        )
