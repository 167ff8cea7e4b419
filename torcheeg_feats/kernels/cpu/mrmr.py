"""The greedy loop of mRMR, in whole numbers so that ties are exact."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled

# Up to here, comparing samples with each other across all features beats building histograms.
_FEW_SAMPLES = 96
# Features are scored in blocks, and a block of the less relevant ones is often never needed.
_BLOCK = 256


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
    for j in range(_BLOCK):
        counts[j] += np.uint8(a[j] == b[j])


@compiled
def _count_value(counts: np.ndarray, a: np.ndarray, value: np.uint8) -> None:
    for j in range(_BLOCK):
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
def _as_blocks(by_sample: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Cut the features into blocks, in an `order`. The last block is padded with zeros.

    A block is `(sample, feature)` for few samples, and else `(feature, sample)`.
    """
    n, d = by_sample.shape
    n_blocks = (d + _BLOCK - 1) // _BLOCK
    if n > _FEW_SAMPLES:
        blocks = np.zeros((n_blocks, _BLOCK, n), np.uint8)
        for i in range(n):
            for j in range(d):
                blocks[j // _BLOCK, j % _BLOCK, i] = by_sample[i, order[j]]
        return blocks
    blocks = np.zeros((n_blocks, n, _BLOCK), np.uint8)
    for i in range(n):
        for j in range(d):
            blocks[j // _BLOCK, i, j % _BLOCK] = by_sample[i, order[j]]
    return blocks


@compiled
def _select(
    by_sample: np.ndarray,
    labels: np.ndarray,
    allowed: np.ndarray,
    n_levels: int,
    n_log_n: np.ndarray,
    quotient: bool,
    ties_by_relevance: bool,
    chosen: np.ndarray,
) -> None:
    n, d = by_sample.shape
    n_log_n = n_log_n.copy()  # threads would contend for the reference count of a shared array
    tally = np.empty((min(n, _FEW_SAMPLES), _BLOCK), np.uint8)
    joint = np.empty(_BLOCK, np.int64)

    def joint_with(block: np.ndarray, other: np.ndarray) -> None:
        if n <= _FEW_SAMPLES:
            _joint_by_comparison(block, other, n_log_n, tally, joint)
        else:
            _joint_by_histogram(block, other, n_levels, n_log_n, joint)

    # n I(a; b) = S(a, b) - S(a) - S(b) + n log n, where S sums n log n over the cells.
    blocks = _as_blocks(by_sample, np.arange(d))
    marginal = np.empty((len(blocks), _BLOCK), np.int64)
    relevance_by_block = np.empty_like(marginal)
    for b in range(len(blocks)):
        joint_with(blocks[b], np.zeros(n, np.int64))
        marginal[b] = joint - n_log_n[n]
        joint_with(blocks[b], labels)
        relevance_by_block[b] = joint - marginal[b] - n_log_n[np.bincount(labels)].sum()

    # From here on, the features are in the order of their relevance.
    order = np.argsort(-relevance_by_block.ravel()[:d], kind="mergesort")
    relevance = relevance_by_block.ravel()[order]
    marginals = marginal.ravel()[order]
    tie_ranks = np.arange(d) if ties_by_relevance else order
    barred = ~allowed[order]
    blocks = _as_blocks(by_sample, order)
    redundancy = np.zeros(d, np.int64)
    picks = np.empty(len(chosen), np.int64)
    picked_levels = np.empty((len(chosen), n), np.int64)
    n_counted = np.zeros(len(blocks), np.int64)  # the picks that each block's redundancy holds

    for step in range(len(chosen)):
        best, best_difference, best_quotient = -1, -(2**62), -1.0
        by_quotient = quotient and step > 0
        for b in range(len(blocks)):
            first, stop = b * _BLOCK, min((b + 1) * _BLOCK, d)
            # Redundancy only lowers a score, so less relevant features cannot win either.
            if not by_quotient and relevance[first] * max(step, 1) < best_difference:
                break
            for pick in range(n_counted[b], step):
                joint_with(blocks[b], picked_levels[pick])
                of_pick = marginals[picks[pick]] + n_log_n[n]
                for j in range(first, stop):
                    redundancy[j] += joint[j - first] - marginals[j] - of_pick
            n_counted[b] = step
            for j in range(first, stop):
                if by_quotient:
                    score = relevance[j] / max(redundancy[j], 1)
                    if score < best_quotient or barred[j]:
                        continue
                    if score > best_quotient or tie_ranks[j] < tie_ranks[best]:
                        best, best_quotient = j, score
                else:
                    difference = relevance[j] * max(step, 1) - redundancy[j]
                    if difference < best_difference or barred[j]:
                        continue
                    if difference > best_difference or tie_ranks[j] < tie_ranks[best]:
                        best, best_difference = j, difference
        if best < 0:  # nothing is left; the caller knows how many were allowed
            best = np.flatnonzero(tie_ranks == 0).item()
        picks[step] = best
        chosen[step] = order[best]
        barred[best] = True
        picked_levels[step] = by_sample[:, order[best]]


@Kernel
def select_by_mrmr(
    levels: np.ndarray,
    labels: np.ndarray,
    allowed: np.ndarray,
    n_levels: int,
    n_log_n: np.ndarray,
    quotient: bool,
    ties_by_relevance: bool,
    chosen: np.ndarray,
) -> None:
    """Fill `chosen` (fold, k) from `levels` (fold, sample, feature) and `labels` (fold, sample).

    A tie goes to the lower index; or with `ties_by_relevance`, first to the more relevant feature.
    """
    for fold in prange(len(levels)):
        _select(
            levels[fold],
            labels[fold],
            allowed[fold],
            n_levels,
            n_log_n,
            quotient,
            ties_by_relevance,
            chosen[fold],
        )
