import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.selection.problems import problems
from torcheeg_feats import functional, reference
from torcheeg_feats.data import DataWarning
from torcheeg_feats.selection import MRMR


@given(problems(), st.sampled_from(["difference", "quotient"]), st.booleans())
def test_mrmr_equals_the_reference_on_both_paths(problem, criterion, whole_numbers):
    x, y = problem
    x = np.round(x * 4) if whole_numbers else x
    expected = reference.mrmr(x, y, k=x.shape[1], criterion=criterion)
    for path in (nullcontext, functional.tensor_path):
        with path():
            assert MRMR(99, criterion=criterion).fit(x, y).selected_.tolist() == expected


@pytest.mark.parametrize(("criterion", "method"), [("difference", "MID"), ("quotient", "MIQ")])
def test_mrmr_equals_fast_select(criterion, method, rng):
    import fast_select

    y = rng.integers(3, size=500)
    x = np.clip(rng.integers(20, size=(500, 30)) + y[:, None] * rng.integers(4, size=30), 0, 19)
    x[:2] = [[0], [19]]
    theirs = fast_select.mRMR(12, method=method, backend="cpu").fit(x, y).top_features_
    assert MRMR(12, criterion=criterion).fit(x, y).selected_.tolist() == list(theirs)


@pytest.mark.parametrize("n_rows", [9, 40, 203])
def test_automatic_levels_equal_the_reference_also_with_ties(rng, n_rows):
    x, y = rng.normal(size=(n_rows, 30)), np.arange(n_rows) % 3
    x[:, :10], x[:, 10], x[:, 11] = x[:, :10].round(), 7, y > 0
    expected = reference.mrmr(x, y, k=12, levels="auto")
    assert MRMR(12, levels="auto").fit(x, y).selected_.tolist() == expected
    with functional.tensor_path():
        assert MRMR(12, levels="auto").fit(x, y).selected_.tolist() == expected


def test_on_few_rows_automatic_levels_find_what_the_default_warns_of_missing(rng):
    y, tables = np.arange(40) % 2, rng.standard_normal((10, 40, 500))
    tables[..., -5:] += 2 * y[:, None]

    def found(**options):
        return np.mean([MRMR(5, **options).fit(table, y).selected_ >= 495 for table in tables])

    with pytest.warns(DataWarning, match="option levels"):
        by_default = found()
    with warnings.catch_warnings(action="error", category=DataWarning):
        assert by_default == found(levels=20) < 0.4 < 0.8 < found(levels="auto")


def test_a_column_that_equals_the_labels_is_not_followed_by_the_first_column(rng):
    y, x = np.arange(30) % 2, rng.normal(size=(30, 20))
    x[:, -2:] += 20 * y[:, None]
    assert MRMR(2, levels="auto").fit(x, y).selected_.tolist() == [18, 19]


@pytest.mark.parametrize("levels", [20, "auto"])
@pytest.mark.parametrize("path", [nullcontext, functional.tensor_path])
def test_constant_columns_come_last(rng, levels, path):
    y = np.arange(40) % 2
    x = rng.normal(size=(40, 12)) + 1.5 * y[:, None] + rng.normal(size=(40, 1))
    x[:, [0, 5, 6]] = 3
    with path():
        chosen = MRMR(12, levels=levels).fit(x, y).selected_.tolist()
    assert chosen[9:] == [0, 5, 6] and chosen == reference.mrmr(x, y, k=12, levels=levels)


def test_a_device_that_is_absent_is_named(rng):
    with pytest.raises(ValueError, match="no device 'cuda:99'"):
        MRMR(1, levels=3, device="cuda:99").fit(rng.normal(size=(8, 2)), np.arange(8) % 2)


@pytest.mark.parametrize("criterion", ["difference", "quotient"])
@pytest.mark.parametrize("levels", ["auto", 4])
@pytest.mark.parametrize("n_rows", [26, 120])
def test_skipping_the_less_relevant_columns_changes_no_choice(criterion, levels, n_rows):
    rng = np.random.default_rng(1)
    y = np.arange(n_rows) % 2
    x = rng.normal(size=(n_rows, 900)) + y[:, None] * rng.exponential(0.3, 900)
    x[:, 600:] = x[:, :300]  # ties
    selector = MRMR(300, criterion=criterion, levels=levels)
    with functional.tensor_path():
        expected = selector.fit(x, y).selected_.copy()
    np.testing.assert_array_equal(selector.fit(x, y).selected_, expected)
