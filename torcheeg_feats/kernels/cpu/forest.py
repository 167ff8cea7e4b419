"""A random forest for small samples: bootstrap, Gini impurity, fully grown trees.

Each feature is sorted once per forest. A node then orders its samples by setting their ranks
in a bit set and reading the bits back, so that no node sorts or allocates.

A tree is three arrays over its nodes. `feature` is -1 at a leaf, where `shares` holds the class
proportions. Elsewhere a sample goes to node `left` if it is at most `threshold`, else to the next.
"""

from typing import Any

import numpy as np
from numba import prange

from .compiling import Kernel, compiled
from .lanes import lowest_bit

_TREES_PER_TASK = 50
_U64 = np.uint64
_I64: Any = np.int64  # Python's int() would keep a value unsigned


@compiled
def _next_random(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """One step of SplitMix64: the new state, and 32 random bits."""
    state = state + _U64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> _U64(30))) * _U64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U64(27))) * _U64(0x94D049BB133111EB)
    return state, (z ^ (z >> _U64(31))) >> _U64(32)


@compiled
def _random_below(bits: np.uint64, n: int) -> int:
    return _I64((bits * _U64(n)) >> _U64(32))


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
    d, n = values.shape
    n_classes, n_tried = shares.shape[2], max(int(np.sqrt(d)), 1)
    draws, members = np.empty(n, np.int64), np.empty(n, np.uint32)
    candidates = np.arange(d)
    bits = np.zeros((n + 63) // 64, np.uint64)
    in_node, on_left = np.empty(n_classes, np.int64), np.empty(n_classes, np.int64)
    starts, stops = np.empty(2 * n, np.int64), np.empty(2 * n, np.int64)

    for tree in range(len(seeds)):
        state = seeds[tree]
        draws[:] = 0
        for _ in range(n):
            state, random = _next_random(state)
            if len(cumulative):
                draws[np.searchsorted(cumulative, random / 2.0**32, side="right")] += 1
            else:
                draws[_random_below(random, n)] += 1
        n_members = 0
        for sample in range(n):
            members[n_members] = sample
            n_members += draws[sample] > 0

        starts[0], stops[0] = 0, n_members
        node, n_nodes = -1, 1
        while node + 1 < n_nodes:
            node += 1
            start, stop = starts[node], stops[node]
            for c in range(n_classes):
                in_node[c] = 0
            for i in range(start, stop):
                in_node[labels[members[_U64(i)]]] += draws[members[_U64(i)]]
            total, squares = 0, 0
            for c in range(n_classes):
                total += in_node[c]
                squares += in_node[c] * in_node[c]

            # The best split has the largest sum(left^2) / n_left + sum(right^2) / n_right.
            best_feature, best_rank, best_below, best_score = -1, 0, 0, -1.0
            tried = 0 if squares < total * total else d
            while tried < d and (tried < n_tried or best_feature < 0):
                state, random = _next_random(state)
                pick = tried + _random_below(random, d - tried)
                f = candidates[pick]
                candidates[pick], candidates[tried] = candidates[tried], f
                tried += 1
                row = _U64(f)
                for i in range(start, stop):
                    r = _U64(rank[row, members[_U64(i)]])
                    bits[r >> _U64(6)] |= _U64(1) << (r & _U64(63))
                for c in range(n_classes):
                    on_left[c] = 0
                n_left, left_squares, right_squares = 0, 0, squares
                below, below_value = _U64(0), np.float32(np.inf)
                for word in range(len(bits)):
                    remaining, bits[word] = bits[word], 0
                    while remaining:
                        r = _U64(64 * word) + _U64(lowest_bit(remaining))
                        remaining &= remaining - _U64(1)
                        n_right = total - n_left
                        score = (left_squares * n_right + right_squares * n_left) / (
                            n_left * n_right
                        )
                        if (values[row, r] > below_value) & (score > best_score):
                            best_feature, best_score = f, score
                            best_rank, best_below = _I64(r), _I64(below)
                        sample = order[row, r]
                        c, w = labels[sample], draws[sample]
                        left_squares += w * (2 * on_left[c] + w)
                        right_squares -= w * (2 * (in_node[c] - on_left[c]) - w)
                        on_left[c] += w
                        n_left += w
                        below, below_value = r, values[row, r]

            feature[tree, node] = best_feature
            if best_feature < 0:
                for c in range(n_classes):
                    shares[tree, node, c] = in_node[c] / total
                continue
            edges = values[best_feature, best_below], values[best_feature, best_rank]
            threshold[tree, node] = np.float64(edges[0]) / 2 + np.float64(edges[1]) / 2
            left[tree, node] = n_nodes
            middle = start
            for i in range(start, stop):
                member = members[_U64(i)]
                members[_U64(i)], members[_U64(middle)] = members[_U64(middle)], member
                middle += rank[_U64(best_feature), member] < best_rank
            starts[n_nodes], stops[n_nodes] = start, middle
            starts[n_nodes + 1], stops[n_nodes + 1] = middle, stop
            n_nodes += 2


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

    `values` (feature, rank) is each feature sorted, `order` the sample at each rank and `rank`
    its inverse. `cumulative` holds the samples' cumulative chances of a draw; empty if equal.
    """
    for task in prange((len(seeds) + _TREES_PER_TASK - 1) // _TREES_PER_TASK):
        a, b = task * _TREES_PER_TASK, (task + 1) * _TREES_PER_TASK
        _grow_trees(
            values, order, rank, labels, cumulative, seeds[a:b],
            feature[a:b], threshold[a:b], left[a:b], shares[a:b],
        )  # fmt: skip


@compiled
def forest_probabilities(
    x: np.ndarray, feature: np.ndarray, threshold: np.ndarray, left: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """The mean over trees of the class proportions in each sample's leaf."""
    out = np.zeros((len(x), shares.shape[2]))
    for tree in range(len(feature)):
        for sample in range(len(x)):
            node = 0
            while feature[tree, node] >= 0:
                node = left[tree, node] + (x[sample, feature[tree, node]] > threshold[tree, node])
            for c in range(shares.shape[2]):
                out[sample, c] += shares[tree, node, c]
    return out / len(feature)
