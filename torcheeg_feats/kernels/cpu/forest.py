"""A random forest for small samples: bootstrap, Gini impurity, fully grown trees.

Each feature is sorted once per forest, so that no node sorts or allocates.

A tree is three arrays over its nodes. `feature` is -1 at a leaf, where `shares` holds the class
proportions. Elsewhere a sample goes to node `left` if it is at most `threshold`, else to the next.
"""

import numpy as np
from numba import prange

from .compiling import Kernel, compiled
from .trees import grow_by_lanes, grow_by_scans, suits_lanes

TREES_PER_TASK = 50


@compiled
def sort_features(
    by_feature: np.ndarray, order: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Give the sorted values `(feature, rank)`, the sample at each rank, and each sample's rank."""
    (d, n), ties_share = order.shape, suits_lanes(labels)
    values, rank = np.empty_like(by_feature), np.empty((d, n), np.uint32)
    for f in range(d):
        shared = 0
        for r in range(n):
            values[f, r] = by_feature[f, order[f, r]]
            if not ties_share or values[f, r] != values[f, shared]:
                shared = r
            rank[f, order[f, r]] = shared
    return values, order.astype(np.uint32), rank


@compiled
def _grow_trees(
    values: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    labels: np.ndarray,
    cumulative: np.ndarray,
    seeds: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
) -> None:
    arguments = values, order, rank, labels, cumulative, seeds, feature, threshold, left, shares
    if suits_lanes(labels):
        grow_by_lanes(*arguments)
    else:
        grow_by_scans(*arguments)


@Kernel
def grow_forest(
    values: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    labels: np.ndarray,
    cumulative: np.ndarray,
    seeds: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Grow one tree per seed.

    The first three arguments are those of `sort_features`. `cumulative` holds the samples'
    cumulative chances of a draw, and is empty if they are equal. `shares` must hold zeros.
    """
    for task in prange((len(seeds) + TREES_PER_TASK - 1) // TREES_PER_TASK):
        a, b = task * TREES_PER_TASK, (task + 1) * TREES_PER_TASK
        _grow_trees(
            values, order, rank, labels, cumulative, seeds[a:b],
            feature[a:b], threshold[a:b], left[a:b], shares[a:b],
        )  # fmt: skip


@compiled
def forest_votes(
    x: np.ndarray, feature: np.ndarray, threshold: np.ndarray, left: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """The sum over trees of the class proportions in each sample's leaf."""
    out = np.zeros((len(x), shares.shape[2]))
    nodes = np.empty(len(x), np.uint32)
    for tree in range(len(feature)):
        nodes[:], is_moving = 0, True
        while is_moving:  # all samples go down a level together, which needs no branch
            is_moving = False
            for sample, node in enumerate(nodes):
                f = feature[tree, node]
                is_above = x[sample, np.uint32(max(f, 0))] > threshold[tree, node]
                nodes[sample] = node + (f >= 0) * (left[tree, node] + is_above - node)
                is_moving |= f >= 0
        for c in range(shares.shape[2]):
            for sample, node in enumerate(nodes):
                out[sample, c] += shares[tree, node, c]
    return out


@Kernel
def grow_and_vote(
    values: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    labels: np.ndarray,
    cumulative: np.ndarray,
    seeds: np.ndarray,
    x: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Give the `votes` (task, sample, class) on `x` of the trees that `grow_forest` would grow.

    No tree outlives its task, since fresh memory for a whole forest costs as much as growing it.
    """
    for task in prange(len(votes)):
        own = seeds[task * TREES_PER_TASK : (task + 1) * TREES_PER_TASK]
        shape = (len(own), 2 * len(labels))
        feature, left = np.empty(shape, np.int32), np.empty(shape, np.int32)
        threshold = np.empty(shape)
        shares = np.zeros((len(own), 2 * len(labels), votes.shape[2]), np.float32)
        _grow_trees(values, order, rank, labels, cumulative, own, feature, threshold, left, shares)
        votes[task] = forest_votes(x, feature, threshold, left, shares)
