import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA
from sklearn.feature_selection import f_classif
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.dispatch import count_operations
from torcheeg_feats import InputError, functional, reference
from torcheeg_feats.data import DataWarning
from torcheeg_feats.selection import MRMR, CorrelationPruner, EffectSize, ReliefF, base
from torcheeg_feats.selection.pruning import uncorrelated
from torcheeg_feats.selection.scaling import fit_pca

SELECTORS = [
    MRMR(3),
    MRMR(3, criterion="quotient"),
    ReliefF(3),
    *(EffectSize(3, measure=m) for m in ("cohen", "wilks", "roy")),
]


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    n, d, n_classes = (
        draw(st.sampled_from([9, 24, 39, 130])),
        draw(st.integers(4, 24)),
        draw(st.integers(2, 4)),
    )
    y = rng.permutation(
        np.concatenate([np.arange(2 * n_classes) % n_classes, rng.integers(n_classes, size=n)])[:n]
    )
    x = rng.normal(size=(n, d)) + rng.normal(size=(n_classes, d))[y] / 2
    x[:, 1] = 3.3
    return x, y


@parametrize_with_checks([*SELECTORS, CorrelationPruner()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@given(problems(), st.sampled_from(["difference", "quotient"]), st.booleans())
def test_mrmr_equals_the_reference_on_both_paths(problem, criterion, whole_numbers):
    x, y = problem
    x = np.round(x * 4) if whole_numbers else x
    expected = reference.mrmr(x, y, k=x.shape[1], criterion=criterion)
    for path in (nullcontext, functional.tensor_path):
        with path():
            assert MRMR(99, criterion=criterion).fit(x, y).selected_.tolist() == expected


@given(problems())
def test_relieff_and_cohen_equal_the_reference(problem):
    x, y = problem
    for path in (nullcontext, functional.tensor_path):
        with path():
            np.testing.assert_allclose(
                ReliefF().fit(x, y).scores_, reference.relieff(x, y), atol=1e-12
            )
    np.testing.assert_allclose(EffectSize().fit(x, y).scores_, reference.cohen_f2(x, y), atol=1e-12)


@given(problems(), st.sampled_from(["wilks", "roy"]))
def test_forward_selection_equals_the_reference(problem, measure):
    x, y = problem
    k = min(x.shape[1], 10)
    assert EffectSize(k, measure=measure).fit(x, y).selected_.tolist() == reference.forward_manova(
        x, y, k=k, measure=measure
    )


@given(problems(), st.floats(0.1, 0.99))
def test_pruning_equals_the_reference(problem, threshold):
    for path in (nullcontext, functional.tensor_path):
        with path():
            kept = CorrelationPruner(threshold).fit(problem[0]).selected_
        assert kept.tolist() == reference.prune(problem[0], threshold=threshold)


def test_small_blocks_give_the_same_choices(monkeypatch, rng):
    x, y = rng.normal(size=(60, 600)), np.arange(60) % 3
    x[:, 300:] = x[:, :300] + rng.normal(size=(60, 300)) * np.linspace(0, 0.4, 300)
    choosers = [*SELECTORS, CorrelationPruner()]
    whole = [chooser.fit(x, y).selected_ for chooser in choosers]
    monkeypatch.setattr(base, "BLOCK_BYTES", 200_000)
    with functional.tensor_path():
        for chooser, expected in zip(choosers, whole, strict=True):
            np.testing.assert_array_equal(chooser.fit(x, y).selected_, expected)
    assert 300 < len(whole[-1]) < 600


@pytest.mark.parametrize(("criterion", "method"), [("difference", "MID"), ("quotient", "MIQ")])
def test_mrmr_equals_fast_select(criterion, method, rng):
    import fast_select

    y = rng.integers(3, size=500)
    x = np.clip(rng.integers(20, size=(500, 30)) + y[:, None] * rng.integers(4, size=30), 0, 19)
    x[:2] = [[0], [19]]
    theirs = fast_select.mRMR(12, method=method, backend="cpu").fit(x, y).top_features_
    assert MRMR(12, criterion=criterion).fit(x, y).selected_.tolist() == list(theirs)


def test_relieff_equals_fast_select(rng):
    import fast_select

    y = rng.integers(3, size=120)
    x = rng.normal(size=(120, 15)) + y[:, None] * rng.uniform(size=15)
    theirs = fast_select.ReliefF(5, n_neighbors=10, backend="cpu").fit(x, y).feature_importances_
    np.testing.assert_allclose(ReliefF().fit(x, y).scores_, theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("measure", "row"), [("wilks", "Wilks' lambda"), ("roy", "Roy's greatest root")]
)
def test_effect_sizes_equal_statsmodels_and_the_f_test(measure, row, rng):
    from statsmodels.multivariate.manova import MANOVA

    y = np.arange(80) % 4
    x = rng.normal(size=(80, 12)) + rng.normal(size=(4, 12))[y]
    selector = EffectSize(5, measure=measure).fit(x, y)
    design = np.column_stack([np.ones(80), np.eye(4)[y, 1:]])
    value = float(
        MANOVA(x[:, selector.selected_], design)
        .mv_test([("y", np.eye(4)[1:])])["y"]["stat"]
        .loc[row, "Value"]
    )
    assert selector.statistic_[-1] == pytest.approx(
        value if measure == "wilks" else value / (1 + value)
    )
    np.testing.assert_allclose(selector.scores_, f_classif(x, y)[0] * 3 / 76)
    assert selector.univariate_from_ is None


def test_past_a_singular_scatter_the_ranking_goes_on_by_cohen(rng):
    x, y = rng.normal(size=(35, 500)), np.arange(35) % 5
    selector = EffectSize(200, measure="wilks").fit(x, y)
    assert selector.univariate_from_ == 30
    assert len(set(selector.selected_)) == 200
    assert (np.diff(selector.scores_[selector.selected_[30:]]) <= 0).all()


@pytest.mark.parametrize(
    "selector", [MRMR(2), EffectSize(2, measure="wilks"), EffectSize(2, measure="roy")], ids=repr
)
def test_copies_are_passed_over_and_ties_go_to_the_lower_index(selector, rng):
    y = np.arange(400) % 2
    strong, weak = rng.normal(size=(2, 400)) + [[2], [1.2]] * y
    x = np.column_stack([strong, strong, strong, weak, rng.normal(size=400)])
    assert selector.fit(x, y).selected_.tolist() == [0, 3]


def test_relieff_finds_an_xor_pair_that_cohen_misses(rng):
    x = rng.normal(size=(400, 20))
    y = x[:, 4] * x[:, 11] > 0
    assert set(ReliefF(2).fit(x, y).selected_) == {4, 11} != set(EffectSize(2).fit(x, y).selected_)
    assert set(ReliefF(2, max_samples=150).fit(x, y).selected_) == {4, 11}


@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
def test_works_in_a_pipeline_and_on_stacks_of_folds(selector, rng, device):
    y = np.arange(60) % 2
    x = rng.normal(size=(3, 60, 30))
    x[..., 7] += 4 * y
    selector = selector.set_params(device="cpu" if device == "mps" else device)
    assert (
        cross_val_score(make_pipeline(CorrelationPruner(), selector, GaussianNB()), x[0], y).mean()
        > 0.9
    )
    allowed = torch.ones(3, 30, dtype=torch.bool)
    allowed[1, 7] = False
    stacked = selector.rank(torch.from_numpy(x), torch.from_numpy(y).repeat(3, 1), 2, allowed, 3)
    for fold, mask, chosen in zip(x, allowed.numpy(), stacked, strict=True):
        assert (
            chosen.tolist()
            == np.flatnonzero(mask)[selector.fit(fold[:, mask], y).selected_].tolist()
        )


@pytest.mark.parametrize("selector", [*SELECTORS, None], ids=repr)
def test_the_greedy_loops_never_sync_with_the_host(selector):
    x, labels = (
        torch.empty(4, 30, 50, dtype=torch.float64, device="meta"),
        torch.empty(4, 30, dtype=torch.long, device="meta"),
    )
    allowed = torch.empty(4, 50, dtype=torch.bool, device="meta")
    rank = (
        (lambda: selector.rank(x, labels, 3, allowed, 3))
        if selector
        else (lambda: uncorrelated(x, 0.98))
    )
    rank()
    assert count_operations(rank).syncs == 0


@pytest.mark.parametrize(("shape", "keep"), [((20, 50), 0.95), ((50, 8), 0.95), ((20, 50), 4)])
def test_pca_equals_scikit_learn(shape, keep, rng):
    x = rng.normal(size=(3, *shape)) * rng.uniform(0.1, 3, shape[1])
    pca = fit_pca(torch.from_numpy(x), keep)
    for fold, ours, width in zip(x, pca(torch.from_numpy(x)), pca.widths, strict=True):
        np.testing.assert_allclose(
            ours[:, :width], PCA(keep, svd_solver="full").fit_transform(fold), atol=1e-9
        )


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (MRMR(0), "k must be"),
        (MRMR(criterion="ratio"), "difference, quotient"),
        (EffectSize(measure="wilk"), "'wilks'"),
        (CorrelationPruner(98), "between 0 and 1"),
    ],
)
def test_bad_options_are_named(selector, message):
    with pytest.raises(InputError, match=message):
        selector.fit(np.eye(4), [0, 1, 0, 1])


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
