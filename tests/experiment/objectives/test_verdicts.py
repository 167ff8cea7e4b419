"""The baseline, interval, verdict and permutation test are about one metric, under the split's grouping."""

import numpy as np
import pytest
import scipy.stats
from sklearn.dummy import DummyClassifier
from statsmodels.stats.proportion import proportion_confint

from torcheeg_feats.experiment.splitting.groups import Groups
from torcheeg_feats.experiment.splitting.permutations import least_permutation_p
from torcheeg_feats.report.verdict import verdict_sentence

LOSO = {"scheme": "leave_one_subject_out"}
PRIOR_ONLY = {"classifiers": {"c": {"model": "logistic", "C": 0.001}}}
# Three subjects, each with a session that is mostly class 0 and one that is mostly class 1.
LOPSIDED = {
    "y": np.tile([0] * 14 + [1] * 6 + [0] * 6 + [1] * 14, 3),
    "session": np.tile(np.repeat([1, 2], 20), 3),
    "subject": np.repeat(range(3), 40),
}


def test_within_sessions_the_baseline_and_the_shuffle_are_per_session(run_on, noise):
    split = {"scheme": "leave_one_block_out_within_session"}
    config = PRIOR_ONLY | {"permutations": 19, "split": split}
    row = run_on(noise(120), config, **LOPSIDED).summary.iloc[0]
    assert [row.accuracy, row.majority_baseline, row.baseline] == pytest.approx([0.7] * 3)
    assert (row.p_baseline, row.p_permutation, row.verdict) == (pytest.approx(1), 1, "not above")


@pytest.mark.parametrize("scheme", ["kfold", "pooled_kfold"])
def test_recognising_a_session_with_other_class_shares_is_no_effect(run_on, noise, scheme):
    x = noise(120) * LOPSIDED["session"][:, None, None]
    row = run_on(x, {"split": {"scheme": scheme}}, **LOPSIDED).summary.iloc[0]
    assert [row.accuracy, row.baseline] == pytest.approx([0.7, 0.7], abs=0.02)
    assert (row.majority_baseline, row.baseline_per, row.verdict) == (0.5, "session", "not above")


def test_everything_follows_the_metric(run_on, noise):
    y, x = np.tile([0] * 34 + [1] * 6, 12), noise(480)
    x[y == 1, 0] *= 1.1
    config = {
        "classifiers": {"c": {"model": "logistic", "class_weight": {"1": 4}}, "b": "naive_bayes"},
        "permutations": 19,
        "split": {"scheme": "subject_kfold", "folds": 4, "metric": "balanced_accuracy"},
    }
    finished = run_on(x, config, subject=np.repeat(range(12), 40), y=y)
    row, other = finished.summary.itertuples()
    assert row.accuracy < row.majority_baseline == 0.85
    assert (row.score, row.baseline) == pytest.approx((row.balanced_accuracy, 0.5))
    assert 0.5 < row.ci_low < row.score < row.ci_high < row.accuracy
    assert (row.p_baseline < 0.01, row.p_permutation, row.verdict) == (True, 0.05, "above")
    assert finished.table("comparisons")["difference"].item() == pytest.approx(
        row.score - other.score
    )
    assert finished.table("subjects")["baseline"].eq(0.5).all()


def test_noise_is_never_significantly_below_the_baseline(run_on, noise, rng):
    labels = {f"y{i}": rng.integers(0, 2, 640) for i in range(3)}
    config = {
        "classifiers": {"bayes": "naive_bayes", "majority": {"model": DummyClassifier()}},
        "split": {"scheme": ["leave_one_trial_out", "kfold"]},
    }
    summary = run_on(noise(640), config, subject=np.repeat(range(16), 40), **labels).summary
    assert (summary["accuracy"] < summary["majority_baseline"] - 0.04).any()
    assert (summary["p_baseline"] > 0.05).all()
    assert verdict_sentence(summary.iloc[0]) == "The score is not above the baseline."


def test_one_subject_counts_half_its_trials_and_many_count_by_their_spread(run_on, noise):
    y, x, subject = np.arange(480) % 2, noise(480), np.repeat(range(12), 40)
    x[:, 0] *= (1 + y * np.where(subject % 2, 0, 0.3))[:, None]
    config = {"classifiers": ["naive_bayes"], "split": {"scheme": "kfold"}}
    alone = run_on(x[:40], config, y=y[:40]).summary.iloc[0]
    wilson = proportion_confint(20 * alone.accuracy, 20, method="wilson")
    assert (alone.ci_low, alone.ci_high) == pytest.approx(wilson)

    finished = run_on(x, config, subject=subject, y=y)
    row, test = (
        finished.summary.iloc[0],
        scipy.stats.ttest_1samp(finished.table("subjects")["accuracy"], 0.5),
    )
    assert (row.ci_low, row.ci_high, row.p_baseline) == pytest.approx(
        (*test.confidence_interval(), test.pvalue)
    )

    finished = run_on(x, config | {"split": LOSO}, subject=subject, y=y)
    row, test = (
        finished.summary.iloc[0],
        scipy.stats.ttest_1samp(finished.table("subjects")["accuracy"], 0.5),
    )
    assert row.accuracy - row.ci_low == pytest.approx(
        2**0.5 * (row.accuracy - test.confidence_interval().low)
    )


def test_a_subject_with_one_class_counts_as_one_trial(run_on, noise):
    subject = np.repeat(range(12), 10)
    x = noise(120) * (1 + subject % 2)[:, None, None]
    row = run_on(x, {"split": LOSO}, subject=subject, y=subject % 2).summary.iloc[0]
    assert (row.accuracy, row.verdict) == (1, "above")
    assert row.ci_low == pytest.approx(proportion_confint(6, 6, method="wilson")[0])


def test_too_few_trials_get_no_verdict_until_permutations_give_one(run_on, noise):
    y = (np.arange(40) < 6).astype(int)
    x, config = noise(40) * (1 + y)[:, None, None], {"classifiers": ["knn"]}
    finished = run_on(x, config, y=y)
    assert finished.summary[["accuracy", "verdict"]].to_numpy().tolist() == [[1, "none"]]
    assert "permutations=99" in finished.warnings[-1]
    assert run_on(x, config | {"permutations": 19}, y=y).summary["verdict"].item() == "above"


def test_too_few_labellings_get_no_verdict_from_permutations_either(run_on, noise):
    subject = np.repeat(range(6), 4)
    config = {"classifiers": ["knn"], "split": LOSO, "permutations": 19}
    finished = run_on(
        noise(24) * (1 + subject % 2)[:, None, None], config, subject=subject, y=subject % 2
    )
    assert finished.summary[["accuracy", "verdict"]].to_numpy().tolist() == [[1, "none"]]
    assert finished.warnings[0].endswith("for a verdict. Add data.")
    groups = Groups(np.arange(24), np.arange(24), subject, subject)
    assert least_permutation_p(groups, subject % 2) == pytest.approx(2 / 20)
    assert least_permutation_p(groups, subject // 4) == pytest.approx(1 / 15)


def test_the_interval_of_a_score_under_chance_still_holds_chance(run_on, noise):
    subject = np.repeat(range(20), 6)
    finished = run_on(noise(120), PRIOR_ONLY | {"split": LOSO}, subject=subject, y=subject % 2)
    row = finished.summary.iloc[0]
    assert row.accuracy == 0
    assert row.ci_high > 0.5
    assert "split.rebalance=true" in finished.warnings[0]


def test_an_optimistic_score_gets_no_verdict(run_on, noise):
    y = np.arange(40) % 2
    config = {"classifiers": {"c": {"model": "knn", "neighbors": [1, 3]}}}
    summary = run_on(noise(40) * (1 + y)[:, None, None], config, y=y).summary
    assert summary[["tuning", "verdict"]].to_numpy().tolist() == [
        ["nested", "above"],
        ["on_test", "none"],
    ]


def test_chance_follows_the_classes_that_each_subject_has(run_on, noise):
    y, subject = np.r_[np.arange(12) % 2, np.arange(12) % 4], np.repeat([1, 2], 12)
    config = {"split": {"scheme": "kfold", "folds": 3, "metric": "balanced_accuracy"}}
    row = run_on(noise(24), config, subject=subject, y=y).summary.iloc[0]
    assert row.chance == row.baseline == (1 / 2 + 1 / 4) / 2


def test_a_test_too_blunt_for_its_design_names_the_keener_one(run_on, noise):
    subject = np.repeat(range(12), 10)
    y = subject % 2
    x = noise(120) * (1 + 0.15 * y)[:, None, None]
    config = {
        "features": [{"line_length": {"channels": ["F3"]}}],
        "classifiers": ["naive_bayes"],
        "split": LOSO,
    }
    blunt, keen = (run_on(x, config | {"permutations": n}, subject=subject, y=y) for n in (0, 19))
    assert [finished.summary["verdict"].item() for finished in (blunt, keen)] == [
        "not above",
        "above",
    ]
    assert "worth about 6 independent trials" in blunt.warnings[0]
    assert not keen.warnings


def test_a_high_score_on_too_few_recordings_says_why_it_is_undecided(run_on):
    subject, y = np.arange(4).repeat(20), np.tile(np.arange(2).repeat(10), 4)
    loud = y.copy()
    loud[0] = 1
    x = 10 * np.random.default_rng(0).normal(size=(80, 4, 128)) * (1 + 3 * loud[:, None, None])
    config = {"split": {"scheme": "leave_one_subject_out"}}
    finished = run_on(x, config, subject=subject, block=y, y=y)
    assert finished.summary["verdict"].item() == "not above"
    assert any("Add subjects or recordings" in text for text in finished.warnings)
