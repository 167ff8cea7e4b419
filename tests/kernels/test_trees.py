"""The two ways to grow a tree agree, and so do a kept forest and one that only votes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from torcheeg_feats.kernels.cpu.trees import grow_by_scans, suits_lanes
from torcheeg_feats.models.forest import _training_arrays, grow_trees, votes_of_trees


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    n=st.sampled_from([2, 3, 16, 17, 39, 64]),
    d=st.integers(1, 30),
    n_classes=st.integers(2, 3),
    decimals=st.sampled_from([-1, 0, 5]),
    is_weighted=st.booleans(),
    seed=st.integers(0, 999),
)
def test_lanes_grow_the_trees_of_scans(n, d, n_classes, decimals, is_weighted, seed):
    rng = np.random.default_rng(seed)
    x, codes = (2 * rng.normal(size=(n, d))).round(decimals), np.arange(n) % n_classes
    weights = 1.0 + 9 * codes if is_weighted else None
    values, order, _, labels, *rest = _training_arrays(x, codes, 20, weights, seed)
    assert suits_lanes(labels)
    trees = grow_trees(x, codes, 20, weights, seed)
    expected = type(trees)(np.full_like(trees.feature, -1), *map(np.zeros_like, trees[1:]))
    grow_by_scans(values, order, order.argsort(1).astype(np.uint32), labels, *rest, *expected)
    for ours, theirs in zip(trees[:3], expected[:3], strict=True):
        np.testing.assert_array_equal(ours, theirs)
    is_leaf = trees.feature < 0
    np.testing.assert_array_equal(trees.shares[is_leaf], expected.shares[is_leaf])


@pytest.mark.parametrize("n", [30, 100])
def test_votes_without_keeping_the_trees_are_those_of_the_kept_trees(n, rng):
    x, codes, test = rng.normal(size=(n, 6)).round(), np.arange(n) % 3, rng.normal(size=(9, 6))
    np.testing.assert_allclose(
        votes_of_trees(x, codes, 130, 1.0 + codes, 4, test) / 130,
        grow_trees(x, codes, 130, 1.0 + codes, 4).probabilities(test),
    )
