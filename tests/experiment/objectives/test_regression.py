"""`task: regression`, against scikit-learn and on data with known answers."""

import numpy as np
import pytest
import scipy.stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_absolute_error, root_mean_squared_error
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from tests.experiment.helpers import LOSO, said, small
from tests.signals import NAMES
from torcheeg_feats import FeatureExtractor, InputError, load_model, run

SUBJECT = np.repeat(range(6), 10)
RIDGE = {"task": "regression", "classifiers": ["ridge"]}


@pytest.fixture
def rated(noise, rng):
    """Signals whose first channel grows with a rating."""
    x, rating = noise(60), rng.uniform(1, 9, 60)
    x[:, 0] *= 1 + rating[:, None] / 10
    return x, rating


@pytest.mark.parametrize(
    ("model", "peer"),
    [
        ("ridge", Ridge()),
        ("svr", TransformedTargetRegressor(SVR(), transformer=StandardScaler())),
        (KNeighborsRegressor(), KNeighborsRegressor()),
    ],
)
def test_it_equals_scikit_learn(run_on, rated, model, peer):
    (x, y), selectors = rated, {"s": {"method": "cohen", "k": 2}}
    config = (
        RIDGE | LOSO | {"classifiers": {"m": model}, "selectors": selectors, "dtype": "float64"}
    )
    finished = run_on(x, config, subject=SUBJECT, y=y)
    values = FeatureExtractor("line_length", sfreq=128, ch_names=NAMES).transform(x)
    pipeline = make_pipeline(StandardScaler(), SelectKBest(f_regression, k=2), peer)
    expected = cross_val_predict(pipeline, values, y, groups=SUBJECT, cv=LeaveOneGroupOut())
    np.testing.assert_allclose(finished.table("predictions")["predicted"], expected, atol=1e-5)
    row = finished.summary.iloc[0]
    scores = [f(y, expected) for f in (root_mean_squared_error, mean_absolute_error)]
    scores += [scipy.stats.pearsonr(y, expected)[0], y.std(), np.abs(y - y.mean()).mean()]
    found = row[["rmse", "mae", "pearson_r", "baseline", "baseline_mae"]].astype(float)
    np.testing.assert_allclose(found, scores, atol=1e-5)
    assert row["verdict"] == "better"


def test_a_grid_is_chosen_by_its_error_and_scores_are_means_over_subjects(run_on, rated):
    config = RIDGE | {"classifiers": {"r": {"model": "ridge", "alpha": [1e5, 0.1]}}, "window": 0.5}
    config |= {"selectors": {"s": {"method": "mrmr", "k": 1, "levels": "auto"}}, "permutations": 19}
    config |= {"split": {"scheme": "kfold", "folds": 3, "inner_folds": 2}}
    finished = run_on(rated[0], config, subject=SUBJECT // 3, y=rated[1])
    assert finished.table("grid")["times_chosen"].tolist() == [0, 6]
    assert finished.table("selected")["column"].tolist() == [f"line_length.{NAMES[0]}"]
    row, subjects = finished.summary.iloc[0], finished.table("subjects").query("tuning == 'nested'")
    assert row["rmse"] == pytest.approx(subjects["rmse"].mean())
    assert row["p_verdict"] == row["p_permutation"] == 0.05


def test_recognising_the_subject_is_no_better_than_the_baseline(run_on, noise, rng):
    x, y = noise(60) * (1 + SUBJECT[:, None, None]), SUBJECT + rng.normal(0, 0.5, 60)
    config = RIDGE | {"split": {"scheme": "pooled_kfold"}}
    row = run_on(x, config, subject=SUBJECT, y=y).summary.iloc[0]
    assert row["pearson_r"] > 0.9
    assert (row["verdict"], row["baseline_per"]) == ("not better", "subject")
    leaking = run_on(x, config, subject=SUBJECT, y=SUBJECT * 1.5)
    assert (
        said(leaking, "each subject has one rating") and leaking.summary["verdict"].item() == "none"
    )


def test_other_ratings_of_the_same_order_are_not_taken_from_the_cache(run_on, rated, tmp_path):
    errors = [
        run_on(rated[0], RIDGE | LOSO, tmp_path / "c", subject=SUBJECT, y=rated[1] * scale).summary[
            "rmse"
        ]
        for scale in (1, 100)
    ]
    np.testing.assert_allclose(errors[1], 100 * errors[0])


@pytest.mark.parametrize(
    "model", ["svr", {"model": "neural", "epochs": 40, "batch_size": 4, "dropout": 0}]
)
def test_a_saved_model_gives_the_scored_ratings(run_on, rated, model, tmp_path):
    split = {"scheme": "predefined", "column": "subject", "test": [4, 5]}
    config = RIDGE | {"classifiers": {"m": model}, "split": split, "save_model": True}
    finished = run_on(rated[0], config, subject=SUBJECT, y=1000 + 50 * rated[1])
    assert finished.summary["rmse"].item() < 0.7 * finished.summary["baseline"].item()
    np.savez(tmp_path / "new.npz", X=rated[0][40:], sfreq=128, ch_names=NAMES)
    again = load_model(finished.folder).predict(tmp_path / "new.npz")["predicted"]
    np.testing.assert_allclose(again, finished.table("predictions")["predicted"], rtol=1e-5)


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"classifiers": ["logistic"]}, "does no regression. Choose from: .*ridge"),
        ({"task": "classification", "targets": ["kind"]}, "set task=regression"),
        ({"targets": ["kind"]}, "needs finite numbers"),
        ({"targets": {"y": {"threshold": 5}}}, "make classes"),
        ({"selectors": {"s": {"method": "relieff", "k": 1}}}, "use cohen or mrmr"),
        ({"features": ["csp"]}, "csp learns from classes"),
        (
            {"classifiers": {"n": {"model": "neural", "class_weight": "balanced"}}},
            "no classes to weigh",
        ),
        ({"combine": "stack"}, "combine needs classes"),
        ({"average_trials": True}, "average_trials needs classes"),
        ({"split": {"rebalance": True}}, "rebalance needs classes"),
        ({"split": {"metric": "balanced_accuracy"}}, "metric needs classes"),
    ],
)
def test_what_needs_classes_is_refused(run_on, rated, config, words):
    with pytest.raises(InputError, match=words):
        run_on(rated[0], RIDGE | {"targets": ["y"]} | config, y=rated[1], kind=list("ab") * 30)


def test_it_goes_with_alignment_rejection_and_the_report(tmp_path):
    config = {"task": "regression", "features": ["differential_entropy", "tangent_space"]}
    config |= {
        "targets": ["valence"],
        "align": "subject",
        "reject": 500,
        "attribution": "permutation",
    }
    config |= {"split": {"scheme": "auto"}, "selectors": {"s": {"method": "cohen", "k": [1, 3]}}}
    finished = run(config, data=small(classes=None, effect=6), out=tmp_path, jobs=1, quiet=True)
    page = (tmp_path / "report.html").read_text()
    assert "root mean squared error" in page and "Confusion" not in page
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"predicted_ratings", "feature_counts", "attribution_by_electrode"} <= drawn
    assert set(finished.table("rejected")["class"]) == {"lower half", "upper half"}


@pytest.mark.parametrize("spread_between_subjects", [0, 1.5])
def test_the_p_value_and_the_interval_are_those_of_two_t_tests(
    run_on, rated, spread_between_subjects
):
    x, rating = rated
    rating = rating + spread_between_subjects * (SUBJECT - 2.5)
    finished = run_on(x, LOSO | RIDGE, subject=SUBJECT, rating=rating)
    rows, summary = finished.table("predictions"), finished.summary.iloc[0]
    squares = ((rows["true"] - rows["predicted"]) ** 2).to_numpy()
    baseline_squares = ((rows["true"] - rows["true"].mean()) ** 2).to_numpy()

    p_values, half_widths = [], []
    for unit in (1, 10):  # over trials, and over subjects
        errors, gains = (v.reshape(-1, unit).mean(1) for v in (squares, baseline_squares - squares))
        t = scipy.stats.t(len(errors) - 1)
        # The variances are doubled, because the folds share their training trials.
        p_values.append(2 * t.sf(scipy.stats.ttest_1samp(gains, 0).statistic / np.sqrt(2)))
        # The slope of the root of the mean squared error is 1 / (2 RMSE).
        error = np.sqrt(2) * scipy.stats.sem(errors) / (2 * np.sqrt(squares.mean()))
        half_widths.append(t.ppf(0.975) * error)
    assert summary["p_baseline"] == pytest.approx(max(p_values))
    assert summary["ci_high"] - summary["score"] == pytest.approx(max(half_widths))
    assert summary["ci_low"] == pytest.approx(max(summary["score"] - max(half_widths), 0))
