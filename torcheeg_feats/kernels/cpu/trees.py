"""Two ways to grow the trees of `forest.py`, which give the same trees.

A node's best cut has the largest sum(left^2) / n_left + sum(right^2) / n_right, where `left` and
`right` hold each class's draws on that side. Of equal cuts the first wins.
"""

from typing import Any

import numpy as np

from . import lanes
from .compiling import compiled, inlined

# One byte per rank fills a vector, and one bit per sample a word.
_MAX_LANE_SAMPLES = lanes.VECTOR_BYTES
_FLOAT_LANES = lanes.VECTOR_BYTES // 4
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


@inlined
def _bootstrap(state: np.uint64, cumulative: np.ndarray, draws: np.ndarray) -> np.uint64:
    """Count in `draws` how often each sample is drawn, and give the generator's new state."""
    draws[:] = 0
    for _ in range(len(draws)):
        state, random = _next_random(state)
        if len(cumulative):
            draws[np.searchsorted(cumulative, random / 2.0**32, side="right")] += 1
        else:
            draws[_U64(_random_below(random, len(draws)))] += 1
    return state


@inlined
def _draw_feature(state: np.uint64, candidates: np.ndarray, tried: int) -> tuple[np.uint64, int]:
    """Draw one of the candidates past the first `tried`, and move it in front of the others."""
    state, random = _next_random(state)
    pick = _U64(tried + _random_below(random, len(candidates) - tried))
    feature = candidates[pick]
    candidates[pick], candidates[_U64(tried)] = candidates[_U64(tried)], feature
    return state, feature


@compiled
def grow_by_scans(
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
    """Grow trees on any number of samples. A node orders its own by setting their ranks in a bit set."""
    d, n = values.shape
    n_classes, n_tried = shares.shape[2], max(int(np.sqrt(d)), 1)
    draws, members = np.empty(n, np.int64), np.empty(n, np.uint32)
    candidates = np.arange(d)
    bits = np.zeros((n + 63) // 64, np.uint64)
    in_node, on_left = np.empty(n_classes, np.int64), np.empty(n_classes, np.int64)
    starts, stops = np.empty(2 * n, np.int64), np.empty(2 * n, np.int64)

    for tree in range(len(seeds)):
        state = _bootstrap(seeds[tree], cumulative, draws)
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

            best_feature, best_rank, best_below, best_score = -1, 0, 0, -1.0
            tried = 0 if squares < total * total else d
            while tried < d and (tried < n_tried or best_feature < 0):
                state, f = _draw_feature(state, candidates, tried)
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
                        r = _U64(64 * word) + _U64(lanes.lowest_bit(remaining))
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


@compiled
def suits_lanes(labels: np.ndarray) -> bool:
    """Whether `grow_by_lanes` can take these samples and is the faster: it makes a pass per class."""
    return len(labels) <= _MAX_LANE_SAMPLES and labels.max() < 3


@compiled
def grow_by_lanes(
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
    """Grow trees on at most 64 samples, of which those with equal values share a rank.

    A node is a word with a bit per sample. All cuts of a feature are scored at once: each sample
    adds a vector that holds its draws from its rank on, and the sum is what lies left of each cut.
    """
    d, n = values.shape
    n_classes, n_tried, width = shares.shape[2], max(int(np.sqrt(d)), 1), _MAX_LANE_SAMPLES
    draws, candidates = np.empty(n, np.int64), np.arange(d)
    members, offsets = np.empty(n, np.uint64), np.empty(n, np.int64)
    of_class, class_stops = np.zeros(n_classes, np.uint64), np.empty(n_classes, np.uint64)
    in_node, on_left = np.empty(n_classes, np.float32), np.empty((n_classes, width), np.uint8)
    queued_nodes, queued_samples = np.empty(2 * n, np.uint64), np.empty(2 * n, np.uint64)
    steps, scores = np.zeros((n + 1, 2 * width), np.uint8), np.empty((2, width), np.float32)
    for count in range(n + 1):
        steps[count, width:] = count
    for sample in range(n):
        of_class[labels[sample]] |= _U64(1) << _U64(sample)
    zero = lanes.broadcast(scores, 0)

    for tree in range(len(seeds)):
        state, samples = _bootstrap(seeds[tree], cumulative, draws), _U64(0)
        for sample in range(n):
            samples |= _U64(draws[sample] > 0) << _U64(sample)
        n_nodes, n_queued, n_done = 0, 0, 0
        sides, n_new = (samples, samples), 1
        while True:
            for side in range(n_new):  # a new node is a leaf until it is cut
                samples = sides[1] if side else sides[0]
                label = labels[_U64(lanes.lowest_bit(samples))]
                feature[tree, _U64(n_nodes)], shares[tree, _U64(n_nodes), label] = -1, 1
                queued_nodes[_U64(n_queued)], queued_samples[_U64(n_queued)] = n_nodes, samples
                n_queued += samples & ~of_class[label] != 0
                n_nodes += 1
            if n_done == n_queued:
                break
            node, samples = queued_nodes[n_done], queued_samples[n_done]
            n_done += 1
            n_members, total = _U64(0), 0
            for c in range(n_classes):
                remaining, before = samples & of_class[c], total
                while remaining:
                    member = _U64(lanes.lowest_bit(remaining))
                    remaining &= remaining - _U64(1)
                    members[n_members], offsets[n_members] = member, (2 * draws[member] + 1) * width
                    n_members += _U64(1)
                    total += draws[member]
                class_stops[c], in_node[c] = n_members, total - before

            everything = lanes.broadcast(scores, total)
            best_feature, best_score, tried, spare = -1, np.float32(-1), 0, 0
            while tried < d and (tried < n_tried or best_feature < 0):
                state, f = _draw_feature(state, candidates, tried)
                tried += 1
                i = _U64(0)
                for c in range(n_classes):
                    counts = lanes.broadcast(steps, 0)
                    while i < class_stops[c]:
                        counts = counts + lanes.load(steps, offsets[i] - rank[_U64(f), members[i]])
                        i += _U64(1)
                    lanes.store(on_left, c * width, counts)
                best = lanes.broadcast(scores, -1)
                for first in range(0, n, _FLOAT_LANES):
                    n_left, left_squares, right_squares = zero, zero, zero
                    for c in range(n_classes):
                        below = lanes.load_bytes_as_floats(on_left, c * width + first)
                        above = lanes.broadcast(scores, in_node[c]) - below
                        n_left, left_squares = n_left + below, left_squares + below * below
                        right_squares = right_squares + above * above
                    n_right = everything - n_left
                    # A cut with an empty side gives NaN, which `larger` passes over.
                    cuts = (left_squares * n_right + right_squares * n_left) / (n_left * n_right)
                    lanes.store(scores, spare * width + first, cuts)
                    best = lanes.larger(cuts, best)
                score = lanes.largest(best)
                best_feature += (f - best_feature) * (score > best_score)
                spare ^= score > best_score  # the other row of `scores` keeps the best feature's
                best_score = max(best_score, score)

            if best_feature < 0:
                for c in range(n_classes):
                    shares[tree, node, c] = np.float64(in_node[c]) / total
                n_new = 0
                continue
            best_ranks, best = _U64(0), lanes.broadcast(scores, best_score)
            for first in range(0, n, _FLOAT_LANES):
                cuts = lanes.load(scores, (1 - spare) * width + first)
                best_ranks |= lanes.equal_bits(cuts, best) << _U64(first)
            row, ranks, lower = _U64(best_feature), _U64(0), _U64(0)
            last_left = _U64(lanes.lowest_bit(best_ranks))
            i = _U64(0)
            while i < n_members:
                r = _U64(rank[row, members[i]])
                ranks |= _U64(1) << r
                lower |= _U64(r <= last_left) << members[i]
                i += _U64(1)
            first_right = _U64(lanes.lowest_bit(ranks & ~_U64(1) << last_left))
            edges = np.float64(values[row, last_left]), np.float64(values[row, first_right])
            feature[tree, node], left[tree, node] = best_feature, n_nodes
            threshold[tree, node] = edges[0] / 2 + edges[1] / 2
            sides, n_new = (lower, samples ^ lower), 2
