import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.experiment.helpers import BY_SUBJECT, predicted, small
from torcheeg_feats.experiment.config.schema import SCHEME_NAMES, Split
from torcheeg_feats.experiment.splitting import splits
from torcheeg_feats.experiment.splitting.groups import Groups


@given(st.sampled_from(splits.DRAWN_SCHEMES), st.integers(0, 1000), st.integers(2, 12))
def test_no_split_lets_a_group_straddle(scheme, seed, n_folds):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "subject": np.arange(48) // 12,
            "session": np.arange(48) // 6 % 2,
            "block": np.arange(48) // 2,
        }
    )
    groups, codes, rule = Groups.of(table), rng.integers(3, size=48), splits.SCHEMES[scheme]
    whole = getattr(groups, rule.keeps_whole)
    folds = rule.folds(groups, codes, Split(folds=n_folds, repeats=3), rng)
    for fold in folds:
        assert not set(whole[fold.train]) & set(whole[fold.test])
        for inner in splits.inner_folds(fold, whole, codes, 3, rng):
            assert set(inner.train) | set(inner.test) == set(fold.train)
            assert not set(inner.train) & set(inner.test)
    if scheme != "subject_splits":
        assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(48))
    if scheme.endswith("within_session"):
        assert all(len(set(groups.session[np.concatenate(fold)])) == 1 for fold in folds)


def test_rebalanced_folds_train_on_equal_classes(rng):
    codes, trials = np.arange(12) % 3, np.arange(12)
    folds = splits.SCHEMES["leave_one_trial_out"].folds(Groups(*[trials] * 4))
    for fold in splits.rebalanced(folds, trials, codes, rng):
        assert np.bincount(codes[fold.train]).tolist() == [3, 3, 3]


def test_folds_are_stratified(rng):
    codes = np.arange(40) % 5
    assert all(
        sorted(codes[fold.test]) == [0, 1, 2, 3, 4]
        for fold in splits.stratified_folds(np.arange(40), codes, 8, rng)
    )


def test_the_runner_stops_at_a_leaking_split(study, monkeypatch):
    leaking = splits.SCHEMES["leave_one_subject_out"]._replace(folds=splits.SCHEMES["kfold"].folds)
    monkeypatch.setitem(splits.SCHEMES, "leave_one_subject_out", leaking)
    with pytest.raises(AssertionError, match="a subject is in both"):
        study(BY_SUBJECT, small())


@pytest.mark.parametrize("scheme", ["leave_one_subject_out", "subject_kfold", "subject_splits"])
def test_rebalancing_works_across_subjects(run_on, noise, scheme):
    subject = np.repeat(range(10), 12)
    plain, rebalanced = (
        run_on(
            noise(120),
            {
                "classifiers": {"c": {"model": "logistic", "C": 0.001}},
                "split": {"scheme": scheme, "rebalance": on},
            },
            subject=subject,
            y=subject % 2,
        )
        .summary["accuracy"]
        .item()
        for on in (False, True)
    )
    assert plain < 0.35 < rebalanced < 0.65


@given(st.sampled_from(splits.DRAWN_SCHEMES), st.integers(0, 1000))
def test_rebalanced_folds_train_on_the_same_class_counts(scheme, seed):
    rng, trial = np.random.default_rng(seed), np.arange(192)
    groups = Groups.of(pd.DataFrame({"subject": trial // 48, "session": trial // 24}))
    codes, rule = rng.permutation(192) % 2, splits.SCHEMES[scheme]
    folds = rule.folds(groups, codes, Split(repeats=5), rng)
    counts = {}
    for before, after in zip(
        folds, splits.rebalanced(folds, getattr(groups, rule.keeps_whole), codes, rng), strict=True
    ):
        assert set(after.train) <= set(before.train)
        assert np.array_equal(after.test, before.test)
        pool = groups.session[after.test[0]] if rule.model_per == "session" else 0
        counts.setdefault(pool, set()).add(tuple(np.bincount(codes[after.train])))
    assert all(len(seen) == 1 for seen in counts.values())


def test_every_scheme_of_a_config_has_a_definition():
    assert set(SCHEME_NAMES) == set(splits.SCHEMES)


@pytest.mark.parametrize(
    "scheme", ["kfold", "pooled_kfold", "leave_one_block_out", "leave_one_block_out_within_session"]
)
def test_the_trials_of_a_block_are_tested_together(run_on, noise, scheme):
    trial = np.arange(48)
    # Block names repeat between sessions and subjects, and a block's trials are not neighbours.
    columns = {"subject": trial // 24, "session": trial // 12 % 2, "block": trial % 4}
    split = {"scheme": scheme} | ({"folds": 4} if "kfold" in scheme else {})
    rows = predicted(run_on(noise(48), {"split": split}, y=trial // 4 % 2, **columns))
    folds = rows.assign(block=rows["trial"] % 4).groupby(["subject", "session", "block"])["fold"]
    assert folds.nunique().eq(1).all()
    assert rows.groupby("subject")["fold"].nunique().min() >= (8 if "block" in scheme else 3)


def test_inner_folds_keep_blocks_whole(run_on, noise, rng):
    # Only the nearest neighbour from a trial's own block could beat the usual class.
    block = np.repeat(range(40), 4)
    x = noise(160) * np.exp(rng.normal(size=(40, 4, 1)))[block]
    config = {
        "classifiers": {"c": {"model": "knn", "neighbors": [99, 1]}},
        "split": {"scheme": "kfold", "folds": 4},
    }
    grid = run_on(x, config, y=block % 4 == 0, block=block).table("grid")
    assert grid["times_chosen"].tolist() == [4, 0]
