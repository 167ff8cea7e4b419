"""The usage tables, on data where the choice of columns is known."""

import numpy as np
import pytest

from tests.signals import NAMES

Y = np.arange(60) % 3
KFOLD = {"split": {"scheme": "kfold", "folds": 3}}


@pytest.fixture
def x(noise):
    """The class sets F3's amplitude strongly, and F4's less."""
    return noise(60) * np.exp(Y[:, None] * [2, 0.3, 0, 0])[..., None]


def usage(finished, by, **where):
    rows = finished.table("usage").query("by == @by")
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return dict(zip(rows["value"], rows["usage"], strict=True))


def test_usage_is_the_share_chosen_over_the_share_on_offer(run_on, x):
    config = KFOLD | {
        "selectors": {"s": {"method": "cohen", "k": 2}},
        "usage": {"resamples": 3, "top": [1, 2, 9]},
    }
    finished = run_on(x, config, y=Y)
    assert usage(finished, "channel", source="folds") == {"F3": 2, "F4": 2, "O1": 0, "O2": 0}
    assert usage(finished, "channel", top=1) == {"F3": 4, "F4": 0, "O1": 0, "O2": 0}
    assert usage(finished, "channel", top=4) == dict.fromkeys(NAMES, 1)
    assert finished.table("selected")[["column", "share_of_folds"]].to_numpy().tolist() == [
        ["line_length.F3", 1],
        ["line_length.F4", 1],
    ]


def test_a_pair_counts_half_for_each_electrode(run_on, noise):
    x = noise(60)
    x[:, 3] += x[:, 0] * (Y[:, None] - 1)
    config = KFOLD | {
        "features": ["pearson", "line_length"],
        "selectors": {"s": {"method": "cohen", "k": 1}},
    }
    finished = run_on(x, config, y=Y)
    assert usage(finished, "channel") == pytest.approx({"F3": 2, "F4": 0, "O1": 0, "O2": 2})
    assert usage(finished, "family") == pytest.approx({"pearson": 10 / 6, "line_length": 0})


def test_only_rankings_of_whole_targets_count_and_several_methods_also_jointly(run_on, x):
    selectors = {"a": {"method": "cohen", "k": 1}, "b": {"method": "relieff", "k": 4}, "none": {}}
    finished = run_on(
        x, KFOLD | {"selectors": selectors, "comparisons": [{"class_subsets": "all"}]}, y=Y
    )
    rows = finished.table("usage")[["target", "selector"]].drop_duplicates()
    assert rows.to_numpy().tolist() == [["y", "a+b"], ["y", "a"], ["y", "b"]]
    a, b = finished.summary.query("target == 'y'")["accuracy"][:2]
    assert usage(finished, "channel", selector="a+b")["F3"] == pytest.approx((4 * a + b) / (a + b))


def test_each_familys_share_is_that_of_the_chosen_columns(run_on, x):
    selectors = {"s": {"method": "cohen", "k": 16}}  # all 4 line lengths and 12 Hjorth parameters
    features = ["line_length", {"hjorth": {"kinds": ["activity", "mobility", "complexity"]}}]
    finished = run_on(x, KFOLD | {"features": features, "selectors": selectors}, y=Y)
    rows = finished.table("electrodes").query("by == 'family'")
    shares = dict(zip(rows["value"], rows["share_of_group"], strict=True))
    assert shares == pytest.approx({"line_length": 0.25, "hjorth": 0.75})


def test_a_pipeline_without_a_selector_has_no_chosen_columns(run_on, x):
    assert run_on(x, KFOLD, y=Y).table("selected").empty


def test_pca_gets_only_the_columns_that_pruning_leaves(run_on, x):
    x[:, 1] = x[:, 0]
    selector = {"method": "cohen", "prune": 0.99, "pca": 2}
    selectors = {"fits": selector | {"k": 3}, "too_many": selector | {"k": 4}}
    rows = run_on(x, KFOLD | {"selectors": selectors}, y=Y).table("predictions")
    fits, too_many = (part["p_0"].to_numpy() for _, part in rows.groupby("selector"))
    np.testing.assert_allclose(too_many, fits, atol=1e-4)


def test_a_subject_with_a_single_trial_is_skipped_with_its_class(run_on, x):
    finished = run_on(x, KFOLD, y=Y, subject=["ann"] * 59 + ["bob"])
    assert finished.table("skipped")["reason"].tolist() == ["one class only (2)"]
