import numpy as np
import pytest
import torch
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.dispatch import count_operations
from torcheeg_feats import InputError, functional
from torcheeg_feats.selection import (
    MRMR,
    CorrelationPruner,
    EffectSize,
    GateSelector,
    ReliefF,
    base,
)
from torcheeg_feats.selection.pruning import uncorrelated

SELECTORS = [
    MRMR(3),
    MRMR(3, criterion="quotient"),
    ReliefF(3),
    *(EffectSize(3, measure=m) for m in ("cohen", "wilks", "roy")),
]


@parametrize_with_checks([*SELECTORS, CorrelationPruner()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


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


@pytest.mark.parametrize(
    "selector", [MRMR(2), EffectSize(2, measure="wilks"), EffectSize(2, measure="roy")], ids=repr
)
def test_copies_are_passed_over_and_ties_go_to_the_lower_index(selector, rng):
    y = np.arange(400) % 2
    strong, weak = rng.normal(size=(2, 400)) + [[2], [1.2]] * y
    x = np.column_stack([strong, strong, strong, weak, rng.normal(size=400)])
    assert selector.fit(x, y).selected_.tolist() == [0, 3]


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


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (MRMR(0), "k must be"),
        (MRMR(criterion="ratio"), "difference, quotient"),
        (EffectSize(measure="wilk"), "'wilks'"),
        (CorrelationPruner(1), "between 0 and 1"),
        (CorrelationPruner(0), "between 0 and 1"),
        (MRMR(levels="many"), "or 'auto'"),
        (MRMR(levels=256), "from 2 to 255"),
        (GateSelector(penalty=-1), "0 or more"),
    ],
)
def test_bad_options_are_named(selector, message):
    with pytest.raises(InputError, match=message):
        selector.fit(np.eye(4), [0, 1, 0, 1])


def test_the_chosen_columns_by_mask_and_by_name(rng):
    y = np.arange(40) % 2
    selector = EffectSize(2).fit(rng.normal(size=(40, 4)) + np.outer(y, [0, 3, 0, 9]), y)
    assert selector.get_support().tolist() == [False, True, False, True]
    assert selector.get_support(indices=True).tolist() == [1, 3]
    assert selector.get_feature_names_out(list("abcd")).tolist() == ["d", "b"]
    with pytest.raises(InputError, match="only 1 class"):
        selector.fit(np.eye(4), [0] * 4)


def test_a_block_holds_as_many_items_as_fit_and_at_least_one():
    assert [base.block_size(base.BLOCK_BYTES * share // 4) for share in (1, 4, 8)] == [4, 1, 1]
