from statistics import multimode

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from tests.experiment.helpers import BASE, BY_SUBJECT, GRID, arrays, predicted, small
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, load_model
from torcheeg_feats.models.answers import Answers, pooled_over_trials
from torcheeg_feats.selection import MRMR, CorrelationPruner


def test_predictions_equal_a_scikit_learn_pipeline_with_csp(study):
    trials, features = small(effect=0.7), ["statistics", {"csp": {"filter": "beta"}}]
    selector = {"method": "mrmr", "k": 8, "prune": 0.9, "pca": 0.95}
    finished = study(
        BY_SUBJECT | {"features": features, "selectors": {"s": selector}, "dtype": "float64"},
        trials,
    )
    extractor = FeatureExtractor(features, sfreq=SFREQ, ch_names=NAMES)
    pipeline = make_pipeline(
        extractor,
        StandardScaler(),
        CorrelationPruner(0.9),
        MRMR(8),
        PCA(0.95),
        SVC(kernel="linear"),
    )
    expected = cross_val_predict(
        pipeline,
        trials.signals(),
        trials.table["emotion"],
        groups=trials.table["subject"],
        cv=LeaveOneGroupOut(),
    )
    assert predicted(finished)["predicted"].tolist() == expected.tolist()
    assert finished.summary["tuning"].tolist() == ["none"]


def first_best(results):
    return int(results["mean_test_score"].round(9).argmax())


def test_nested_equals_a_grid_search_inside_each_fold(study):
    from sklearn.model_selection import GridSearchCV

    trials = small(effect=0.7)
    finished = study(BY_SUBJECT | GRID | {"dtype": "float64"}, trials)
    x = FeatureExtractor(BASE["features"], sfreq=SFREQ, ch_names=NAMES).transform(trials.signals())
    y, groups = trials.table["emotion"].to_numpy(), trials.table["subject"].to_numpy()
    pipeline = make_pipeline(StandardScaler(), MRMR(), SVC(kernel="linear"))
    search = GridSearchCV(pipeline, {"mrmr__k": [1, 3, 9]}, cv=LeaveOneGroupOut(), refit=first_best)
    expected = cross_val_predict(
        search, x, y, groups=groups, cv=LeaveOneGroupOut(), params={"groups": groups}
    )
    assert predicted(finished, tuning="nested")["predicted"].tolist() == expected.tolist()
    assert (
        finished.summary.set_index("tuning")["accuracy"]["on_test"]
        == finished.table("grid")["accuracy"].max()
    )


def test_nothing_of_a_test_subject_reaches_its_model(study):
    x, y, subject = eeg_like(40, 4, 256), np.arange(40) % 2, np.arange(40) // 10
    config = BY_SUBJECT | {
        "features": ["statistics", "csp"],
        "selectors": {"s": {"method": "wilks", "k": [2, 6], "pca": 0.9, "prune": 0.9}},
    }
    changed_x, changed_y = x.copy(), np.where(subject == 0, 1 - y, y)
    changed_x[5:10] *= 50
    before, after = (
        predicted(
            study(config, arrays(signals, y=labels, subject=subject)), tuning="nested", subject="0"
        )[:5]
        for signals, labels in [(x, y), (changed_x, changed_y)]
    )
    assert before[["predicted", "setting"]].equals(after[["predicted", "setting"]])


def test_windows_vote_and_stay_with_their_trial(study):
    # Each trial has an amplitude of its own, which any leak between its windows would give away.
    x = eeg_like(60, 4, 1024) * np.exp(np.random.default_rng(0).normal(size=(60, 4, 1)))
    finished = study(
        {
            "window": 1,
            "window_overlap": 0.5,
            "classifiers": {"knn": {"model": "knn", "neighbors": 1}},
        },
        arrays(x, y=np.arange(60) % 2),
    )
    assert len(predicted(finished)) == 60
    assert finished.summary["accuracy"].item() < 0.68
    assert study({"window": 1}, small(effect=12)).summary["accuracy"].item() > 0.9


def test_a_subject_with_one_class_is_reported_and_skipped(study):
    y, subject = np.r_[np.arange(12) % 2, np.ones(6, int)], np.r_[["ann"] * 12, ["bob"] * 6]
    finished = study({}, arrays(eeg_like(18, 4, 256), y=y, subject=subject))
    assert finished.table("skipped").to_numpy().tolist() == [["y", "bob", "", "one class only (1)"]]
    assert "skipped subject bob: one class only" in finished.notes[0]
    assert finished.summary["n_subjects"].item() == 1


@pytest.mark.parametrize(
    ("metric", "best"), [("accuracy", "neighbors=99"), ("balanced_accuracy", "neighbors=1")]
)
def test_the_inner_folds_choose_by_the_runs_metric(run_on, noise, rng, metric, best):
    # 99 neighbours always answer the usual class, which is right for 80 % but balances to 50 %.
    y, x = np.arange(500) % 5 == 0, noise(500)
    x[:, 0] *= np.where(np.arange(500) % 5 < 3, 3, 1)[:, None]
    config = {
        "features": [{"line_length": {"channels": ["F3"]}}],
        "classifiers": {"c": {"model": "knn", "neighbors": [99, 1]}},
        "split": {"scheme": "kfold", "folds": 2, "metric": metric},
        "save_model": True,
    }
    finished = run_on(x, config, y=y)
    assert set(predicted(finished, tuning="nested")["setting"]) == {best}
    assert load_model(finished.folder).info["setting"] == best


@given(st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=6), min_size=1, max_size=5))
def test_each_trial_gets_the_most_common_class_of_its_windows_and_a_tie_the_first(trials):
    trial_of_row = np.repeat(2 * np.arange(len(trials)), [len(windows) for windows in trials])
    predictions = np.concatenate(trials)
    expected = [
        [min(multimode(np.array(w) if same else 2 - np.array(w))) for w in trials]
        for same in (True, False)
    ]
    answers = Answers.highest(np.eye(3)[np.stack([predictions, 2 - predictions])])
    assert pooled_over_trials(answers, trial_of_row, "vote").codes.tolist() == expected


def test_a_run_and_its_model_follow_the_majority_of_a_trials_windows(run_on, noise):
    y, x = np.arange(20) % 2, np.concatenate([noise(20) for _ in range(5)], -1)
    x *= 1 + 4 * y[:, None, None]
    x[0, :, :128] *= 5  # the first and the last window of two trials look like the other class
    x[0, :, -128:] *= 5
    x[1, :, :128] /= 5
    x[1, :, -128:] /= 5
    finished = run_on(x, {"window": 1, "save_model": True}, y=y)
    assert finished.summary["accuracy"].item() == 1
    assert (
        load_model(finished.folder).predict(arrays(x))["predicted"].astype(int).tolist()
        == y.tolist()
    )


def test_a_session_of_one_block_cannot_be_split_within_itself(run_on, noise):
    config = {"split": {"scheme": "leave_one_block_out_within_session"}}
    with pytest.raises(InputError, match="a session has one block only"):
        run_on(
            noise(12),
            config,
            y=np.arange(12) % 2,
            session=np.arange(12) // 8,
            block=np.arange(12) // 4,
        )


def test_a_users_classifier_that_fails_is_named(run_on, noise):
    with pytest.raises(InputError, match="MultinomialNB refused a fold"):
        run_on(noise(8), {"classifiers": {"c": {"model": MultinomialNB()}}}, y=np.arange(8) % 2)
