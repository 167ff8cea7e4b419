"""ReliefF on tables with few samples, where each pair of them need be visited only once."""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled, reordered

MAX_SAMPLES = 256
_COLUMNS_PER_BLOCK = 256  # so that a block of all samples stays in the cache


@compiled
def _scaled_block(x: np.ndarray, allowed: np.ndarray, start: int) -> np.ndarray:
    """Some columns, each from 0 to 1; all 0 if constant or not allowed."""
    n, width = len(x), min(_COLUMNS_PER_BLOCK, x.shape[1] - start)
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    for i in range(n):
        row = x[i, start:]
        for k in range(width):
            low[k], high[k] = min(low[k], row[k]), max(high[k], row[k])
    factor, block = np.zeros(width), np.empty((n, width))
    for k in range(width):
        factor[k] = 1 / (high[k] - low[k]) if high[k] > low[k] and allowed[start + k] else 0.0
    for i in range(n):
        row = x[i, start:]
        for k in range(width):
            block[i, k] = (row[k] - low[k]) * factor[k]
    return block


@reordered
def _add_distances(block: np.ndarray, distances: np.ndarray) -> None:
    for i in range(len(block)):
        for j in range(i):
            total = 0.0
            for k in range(block.shape[1]):
                total += abs(block[i, k] - block[j, k])
            distances[i, j] += total


@reordered
def _add_differences(block: np.ndarray, pairs: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(block)):
        for j in range(i):
            weight = pairs[i, j] + pairs[j, i]
            for k in range(block.shape[1] if weight else 0):
                out[k] += weight * abs(block[i, k] - block[j, k])


@compiled
def _pair_weights(distances: np.ndarray, labels: np.ndarray, n_neighbors: int) -> np.ndarray:
    """Weigh each sample's (row) nearest neighbours: negative in its own class, positive in others."""
    n, sizes = len(labels), np.bincount(labels)
    pairs = np.zeros((n, n))
    for i in range(n):
        taken = np.zeros_like(sizes)
        for j in np.argsort(distances[i] + distances[:, i], kind="mergesort"):
            c, is_hit = labels[j], labels[j] == labels[i]
            if j != i and taken[c] < n_neighbors:
                taken[c] += 1
                share = -1.0 if is_hit else sizes[c] / (n - sizes[labels[i]])
                pairs[i, j] = share / min(n_neighbors, sizes[c] - is_hit) / n
    return pairs


@compiled
def _fold_weights(
    x: np.ndarray, labels: np.ndarray, allowed: np.ndarray, n_neighbors: int, out: np.ndarray
) -> None:
    starts = range(0, x.shape[1], _COLUMNS_PER_BLOCK)
    blocks, distances = (
        [_scaled_block(x, allowed, start) for start in starts],
        np.zeros((len(x), len(x))),
    )
    for block in blocks:
        _add_distances(block, distances)
    pairs = _pair_weights(distances, labels, n_neighbors)
    for i, start in enumerate(starts):
        _add_differences(blocks[i], pairs, out[start:])


@Kernel
def add_relieff_weights(
    x: np.ndarray, labels: np.ndarray, allowed: np.ndarray, n_neighbors: int, out: np.ndarray
) -> None:
    """Add to `out` (fold, feature) the weights of `x` (fold, sample, feature)."""
    for fold in prange(len(x)):
        _fold_weights(x[fold], labels[fold], allowed[fold], n_neighbors, out[fold])
