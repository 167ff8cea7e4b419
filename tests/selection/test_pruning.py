from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.selection.problems import problems
from torcheeg_feats import functional, reference
from torcheeg_feats.selection import CorrelationPruner


@given(problems(), st.floats(0.1, 0.99))
def test_pruning_equals_the_reference(problem, threshold):
    for path in (nullcontext, functional.tensor_path):
        with path():
            kept = CorrelationPruner(threshold).fit(problem[0]).selected_
        assert kept.tolist() == reference.prune(problem[0], threshold=threshold)


@pytest.mark.parametrize(("n", "threshold"), [(7, 0.9), (12, 0.95), (35, 0.98), (100, 0.99)])
def test_the_screen_of_wide_float32_tables_drops_the_same_columns(n, threshold, rng):
    sources = rng.standard_t(2, size=(n, 40))[:, rng.integers(40, size=300)]
    x = sources * rng.choice([-3, 1], 300) + rng.normal(size=(n, 300)) * rng.uniform(0, 0.6, 300)
    x[:, [5, 64]] = 2
    x = x.astype(np.float32)
    expected = reference.prune(x, threshold=threshold)
    assert 20 < len(expected) < 280
    assert CorrelationPruner(threshold).fit(x).selected_.tolist() == expected
