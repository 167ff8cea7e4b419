from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given

from tests.selection.problems import problems
from torcheeg_feats import functional, reference
from torcheeg_feats.selection import EffectSize, ReliefF


@given(problems())
def test_relieff_and_cohen_equal_the_reference(problem):
    x, y = problem
    for path in (nullcontext, functional.tensor_path):
        with path():
            np.testing.assert_allclose(
                ReliefF().fit(x, y).scores_, reference.relieff(x, y), atol=1e-12
            )
    np.testing.assert_allclose(EffectSize().fit(x, y).scores_, reference.cohen_f2(x, y), atol=1e-12)


def test_relieff_equals_fast_select(rng):
    import fast_select

    y = rng.integers(3, size=120)
    x = rng.normal(size=(120, 15)) + y[:, None] * rng.uniform(size=15)
    theirs = fast_select.ReliefF(5, n_neighbors=10, backend="cpu").fit(x, y).feature_importances_
    np.testing.assert_allclose(ReliefF().fit(x, y).scores_, theirs, atol=1e-5)


def test_relieff_finds_an_xor_pair_that_cohen_misses(rng):
    x = rng.normal(size=(400, 20))
    y = x[:, 4] * x[:, 11] > 0
    assert set(ReliefF(2).fit(x, y).selected_) == {4, 11} != set(EffectSize(2).fit(x, y).selected_)
    assert set(ReliefF(2, max_samples=150).fit(x, y).selected_) == {4, 11}


def test_max_samples_visits_that_many_samples():
    # With one neighbour each, a sample weighs its nearest miss less its nearest hit, over the range.
    x, y = np.array([[0.0], [1], [4], [10]]), [0, 0, 1, 1]
    by_sample = np.array([4 - 1, 3 - 1, 3 - 6, 9 - 6]) / 10
    for most, visited in [(1, [0]), (2, [0, 2]), (9, [0, 1, 2, 3])]:
        scores = ReliefF(neighbors=1, max_samples=most).fit(x, y).scores_
        assert scores.item() == pytest.approx(by_sample[visited].mean())


def test_the_visited_samples_do_not_fall_in_step_with_alternating_classes(rng):
    y = np.arange(400) % 4
    x = rng.normal(size=(400, 3)) + 3 * (y[:, None] == np.arange(3))
    np.testing.assert_allclose(
        ReliefF(max_samples=100).fit(x, y).scores_, ReliefF().fit(x, y).scores_, rtol=0.25
    )
