"""The metrics against scikit-learn, and runs that are judged by macro F1 or AUC."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.linear_model import LogisticRegression, Perceptron
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import calibration
from benchmarks.calibration import Design
from tests.experiment.helpers import predicted
from tests.signals import NAMES
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats._metrics import METRICS, Predicted
from torcheeg_feats.report import write_report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NEW_METRICS = ["macro_f1", "auc"]
PEERS = {
    "accuracy": metrics.accuracy_score,
    "balanced_accuracy": metrics.balanced_accuracy_score,
    "macro_f1": partial(metrics.f1_score, average="macro"),
    "macro_precision": partial(metrics.precision_score, average="macro", zero_division=0),
    "rmse": metrics.root_mean_squared_error,
    "mae": metrics.mean_absolute_error,
}
SUBJECT, Y = np.arange(180) // 30, (np.arange(180) % 3 == 0).astype(int)


def by_subject(metric, **keys):
    return {"split": {"scheme": "leave_one_subject_out", "metric": metric, **keys}}


@pytest.fixture
def x(noise):
    signals = noise(180)
    signals[:, 0] *= 1 + 0.12 * Y[:, None]
    return signals


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_each_metric_equals_scikit_learns_in_every_part_and_alternative(seed, n_classes):
    rng = np.random.default_rng(seed)
    parts = rng.permutation(np.arange(18) % 3)
    truth, values = rng.integers(n_classes, size=18), rng.integers(n_classes, size=(2, 18))
    scores = rng.integers(4, size=(2, 18, n_classes)).astype(float)  # with ties
    held_out = Predicted(truth, values, scores, n_classes)
    for (row, part), auc in np.ndenumerate(METRICS["auc"].compute(held_out, parts)):
        tests = parts == part
        for name, peer in PEERS.items():
            expected = peer(truth[tests], values[row, tests])
            assert METRICS[name].compute(held_out, parts)[row, part] == pytest.approx(expected)
        present = np.unique(truth[tests])
        if len(present) == 1:
            assert np.isnan(auc)
            continue
        classes = [1] if n_classes == 2 else present
        areas = [metrics.roc_auc_score(truth[tests] == c, scores[row, tests, c]) for c in classes]
        assert auc == pytest.approx(np.mean(areas))


@pytest.mark.parametrize("metric", NEW_METRICS)
def test_a_run_tunes_and_scores_by_its_metric(run_on, x, metric):
    values = FeatureExtractor("line_length", sfreq=128, ch_names=NAMES).transform(x)
    grid = [1e-3, 0.03, 10]

    def score(C, rows):
        model = make_pipeline(StandardScaler(), LogisticRegression(C=C, tol=1e-10))
        p = cross_val_predict(
            model,
            values[rows],
            Y[rows],
            groups=SUBJECT[rows],
            cv=LeaveOneGroupOut(),
            method="predict_proba",
        )[:, 1]
        if metric == "auc":
            return metrics.roc_auc_score(Y[rows], p)
        return PEERS[metric](Y[rows], p > 0.5)

    config = by_subject(metric) | {"classifiers": {"c": {"model": "logistic", "C": grid}}}
    finished = run_on(x, config, subject=SUBJECT, y=Y)
    at_each_point = [score(C, SUBJECT >= 0) for C in grid]
    np.testing.assert_allclose(finished.table("grid")[metric], at_each_point, atol=1e-3)
    nested, on_test = finished.summary.to_dict("records")
    assert on_test["score"] == pytest.approx(max(at_each_point), abs=1e-3)
    assert (nested["metric"], nested["score"]) == (metric, nested[metric])
    assert (nested["baseline"], nested["verdict"]) == (0.5, "above")
    chosen = predicted(finished, tuning="nested").groupby("subject")["setting"].first()
    assert chosen.tolist() == [
        f"C={grid[np.argmax([score(C, subject != SUBJECT) for C in grid])]}" for subject in range(6)
    ]


@pytest.mark.parametrize("metric", NEW_METRICS)
def test_it_goes_with_windows_combinations_permutations_and_the_report(run_on, x, metric):
    config = by_subject(metric, inner_folds=2) | {
        "classifiers": ["logistic", "linear_svm"],
        "selectors": {"s": {"method": "cohen", "k": [1, 3]}},
        "combine": "stack",
        "window": 0.5,
        "permutations": 19,
        "save_model": True,
    }
    finished = run_on(x, config, subject=SUBJECT, y=Y)
    headline = finished.summary.iloc[0]
    assert headline["p_verdict"] == headline["p_permutation"] == 0.05
    assert len(finished.table("comparisons")) == 3
    page = write_report(finished.folder).read_text()
    text = f"{headline['score']:.3f}" if metric == "auc" else f"{100 * headline['score']:.1f}\xa0%"
    assert f'<span class="score">{text}</span>' in page and METRICS[metric].words in page


@pytest.mark.parametrize("metric", NEW_METRICS)
def test_recognising_the_subject_is_no_effect(run_on, noise, metric):
    y = (np.arange(180) % 30 < np.where(SUBJECT % 2, 26, 4)).astype(int)
    x = noise(180) * np.where(SUBJECT % 2, 2, 1)[:, None, None]
    config = {"split": {"scheme": "pooled_kfold", "metric": metric}}
    row = run_on(x, config, subject=SUBJECT, y=y).summary.iloc[0]
    assert row["score"] > 0.8
    # 26 of the 30 trials of each subject follow from recognising them.
    assert row["baseline"] == pytest.approx(26 / 30, abs=0.01)
    assert (row["baseline_per"], row["verdict"]) == ("subject", "not above")


def test_the_error_over_subjects_is_a_jackknife_with_doubled_variance(run_on, x):
    x[SUBJECT >= 3, 0] *= 1 + 0.5 * Y[SUBJECT >= 3, None]
    x[SUBJECT < 2, 0] /= 1 + 0.25 * Y[SUBJECT < 2, None]
    finished = run_on(x, by_subject("auc"), subject=SUBJECT, y=Y)
    p = predicted(finished)["p_1"].to_numpy()
    without = np.array([metrics.roc_auc_score(Y[s != SUBJECT], p[s != SUBJECT]) for s in range(6)])
    error = np.sqrt(2 * 5 / 6 * np.sum((without - without.mean()) ** 2))
    row = finished.summary.iloc[0]
    assert row["score"] - row["ci_low"] == pytest.approx(2.570582 * error)  # t with 5 degrees


def test_subjects_of_one_class_have_no_auc_of_their_own(run_on, noise):
    subject = np.arange(120) // 4
    x = noise(120) * (1 + subject % 2)[:, None, None]
    config = by_subject("auc") | {"classifiers": ["logistic", "knn"]}
    finished = run_on(x, config, subject=subject, y=subject % 2)
    assert finished.summary["score"].tolist() == [1, 1]
    assert finished.table("subjects")["score"].isna().all() and finished.table("comparisons").empty
    write_report(finished.folder)


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (
            {"classifiers": {"c": {"model": OutputCodeClassifier(Perceptron())}}},
            "needs class scores",
        ),
        ({"task": "regression", "classifiers": ["ridge"]}, "split.metric needs classes"),
    ],
)
def test_auc_is_refused_without_class_scores(run_on, x, config, words):
    with pytest.raises(InputError, match=words):
        run_on(x, by_subject("auc") | config, subject=SUBJECT, y=Y)


@pytest.mark.parametrize(
    "cell",
    [
        Design("leave_one_subject_out", 12, 0.5, True, True),
        Design("pooled_kfold", 12, 0.15, False, True),
    ],
    ids=lambda cell: cell.scheme,
)
def test_noise_seldom_gets_a_verdict(cell):
    rates = calibration.rates(
        calibration.simulate_studies(cell, 0, 40, seed=1, metrics=NEW_METRICS)
    )
    assert rates["claims"].max() <= 0.05
    assert rates["coverage"].min() >= 0.93


@pytest.mark.parametrize("metric", ["balanced_accuracy", *NEW_METRICS])
@pytest.mark.parametrize("is_reversed", [True, False])
def test_only_a_score_far_below_chance_is_called_lower_than_guessing(
    run_on, noise, metric, is_reversed
):
    y, subject = np.arange(120) % 2, np.arange(120) // 60
    x = noise(120)
    if is_reversed:  # each subject teaches the opposite of what holds for the other
        x *= 1 + (y == subject)[:, None, None]
    warnings = run_on(x, by_subject(metric), subject=subject, y=y).warnings
    assert any("lower than guessing" in text for text in warnings) == is_reversed


def test_the_spread_of_accuracy_is_the_sample_deviation_of_the_subjects(run_on, x):
    finished = run_on(x, by_subject("accuracy"), subject=SUBJECT, y=Y)
    rows = predicted(finished)
    accuracies = (rows["true"] == rows["predicted"]).groupby(rows["subject"]).mean()
    assert finished.summary["accuracy_sd"].item() == pytest.approx(accuracies.std())


def test_accuracys_interval_over_subjects_ignores_their_class_shares(run_on, noise):
    y = (np.arange(180) % 30 < np.array([2, 3, 4, 5, 14, 20])[SUBJECT]).astype(int)
    finished = run_on(noise(180), by_subject("accuracy"), subject=SUBJECT, y=y)
    accuracies = finished.table("subjects")["accuracy"]
    row = finished.summary.iloc[0]
    expected = 2.570582 * np.sqrt(2) * accuracies.sem()  # t with 5 degrees, and a doubled variance
    assert row["score"] - row["ci_low"] == pytest.approx(expected)
