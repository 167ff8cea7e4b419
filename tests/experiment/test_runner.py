import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from tests.signals import NAMES, SFREQ, eeg_like, save_npz
from torcheeg_feats import FeatureExtractor, InputError, Trials, run, simulate
from torcheeg_feats.experiment.config.schema import SCHEME_NAMES, Split
from torcheeg_feats.experiment.planning import splits
from torcheeg_feats.experiment.planning.groups import Groups
from torcheeg_feats.experiment.scoring import statistics
from torcheeg_feats.selection import MRMR, CorrelationPruner

BASE = {
    "features": ["statistics", "hjorth"],
    "split": {"scheme": "kfold", "folds": 3, "inner_folds": 2},
}
GRID = {"selectors": {"mrmr": {"method": "mrmr", "k": [1, 3, 9]}}}
BY_SUBJECT = {"split": {"scheme": "leave_one_subject_out", "inner_folds": 9}}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Run a config in this process, without drawing its report."""
    monkeypatch.setattr("torcheeg_feats.report.write_report", lambda folder: None)
    counter = iter(range(1000))

    def go(config, data, **options):
        return run(
            BASE | config,
            data=data,
            **{"out": tmp_path / str(next(counter)), "jobs": 1, "quiet": True} | options,
        )

    return go


def small(**options):
    return simulate(
        **{"subjects": 4, "trials": 12, "seconds": 4, "ch_names": NAMES, "classes": ["a", "b"]}
        | options
    )


def arrays(x, **columns):
    return Trials.from_arrays(x, sfreq=SFREQ, ch_names=NAMES, **columns)


def predicted(finished, **where):
    rows = finished.table("predictions")
    for name, value in where.items():
        rows = rows[rows[name] == value]
    return rows.assign(trial=rows["trial"].astype(int)).sort_values(["subject", "trial"])


@given(st.sampled_from(SCHEME_NAMES), st.integers(0, 1000), st.integers(2, 12))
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


@pytest.mark.parametrize("split", [{}, BY_SUBJECT], ids=["within", "across"])
def test_the_summary_follows_from_the_predictions(study, split):
    finished = study(GRID | split | {"targets": ["quadrant"]}, small(classes=None, trials=16))
    for row in finished.summary.itertuples():
        rows = predicted(finished, tuning=row.tuning)
        parts = [rows] if split else [part for _, part in rows.groupby("subject")]
        with warnings.catch_warnings(action="ignore"):
            expected = [
                [
                    metrics.accuracy_score(*pair),
                    metrics.balanced_accuracy_score(*pair),
                    metrics.f1_score(*pair, average="macro"),
                    pair[0].value_counts(normalize=True).max(),
                ]
                for pair in ((part["true"], part["predicted"]) for part in parts)
            ]
        np.testing.assert_allclose(
            [row.accuracy, row.balanced_accuracy, row.macro_f1, row.majority_baseline],
            np.mean(expected, 0),
        )
        assert row.ci_low < row.accuracy < row.ci_high


def test_intervals_and_paired_tests_equal_scipys(rng):
    from statsmodels.stats.multitest import multipletests

    a, b = rng.uniform(0.3, 0.9, (2, 5, 12))
    assert statistics.wilson_interval(0.75, 40) == pytest.approx(
        scipy.stats.binomtest(30, 40).proportion_ci(method="wilson")
    )
    paired, expected = statistics.paired_tests(a - b), scipy.stats.ttest_rel(a, b, axis=1)
    np.testing.assert_allclose(
        [paired.p_value, paired.ci_low], [expected.pvalue, expected.confidence_interval().low]
    )
    np.testing.assert_allclose(paired.p_holm, multipletests(expected.pvalue, method="holm")[1])
    assert statistics.wilson_p_value(
        0.75, statistics.wilson_interval(0.75, 40)[0], 40
    ) == pytest.approx(0.025)


def test_a_permutation_test_tells_an_effect_from_none(study):
    config = {"permutations": 19, "classifiers": ["naive_bayes"]}
    assert study(config, small(effect=8)).summary["p_permutation"].item() == 1 / 20
    assert study(config, small(effect=0)).summary["p_permutation"].item() > 0.1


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


def test_normalising_per_subject_removes_their_gains(study, tmp_path):
    y, subject = np.arange(60) % 2, np.arange(60) // 10
    x = eeg_like(60, 4, 512) * ((1 + 0.5 * y) * 3.0**subject)[:, None, None]
    plain, normalised = (
        study(BY_SUBJECT | {"normalize_subjects": flag}, arrays(x, y=y, subject=subject))
        for flag in (False, True)
    )
    assert plain.summary["accuracy"].item() < 0.8 < normalised.summary["accuracy"].item()


def test_a_subject_with_one_class_is_reported_and_skipped(study):
    y, subject = np.r_[np.arange(12) % 2, np.ones(6, int)], np.r_[["ann"] * 12, ["bob"] * 6]
    finished = study({}, arrays(eeg_like(18, 4, 256), y=y, subject=subject))
    assert finished.table("skipped").to_numpy().tolist() == [["y", "bob", "", "one class only (1)"]]
    assert "skipped subject bob: one class only" in finished.notes[0]
    assert finished.summary["n_subjects"].item() == 1


def test_ratings_are_cut_above_five_and_rules_make_classes(study):
    ratings = {
        "valence": np.tile([5, 5.01, 1, 9, np.nan], 4),
        "arousal": np.tile([9, 9, 5, 2, 9], 4),
    }
    rules = {"rules": {"tense": {"valence": "low", "arousal": "high"}}, "otherwise": "other"}
    targets = {
        "valence": {},
        "strict": {"column": "valence", "threshold": 8},
        "quadrant": {"classes": ["HVHA", "LVLA"]},
        "mood": rules,
    }
    finished = study({"targets": targets}, arrays(eeg_like(20, 4, 256), **ratings))
    first = {
        name: predicted(finished, target=name).query("trial < 5")["true"].tolist()
        for name in targets
    }
    assert first == {
        "valence": ["low", "high", "low", "high"],
        "strict": ["low", "low", "low", "high"],
        "quadrant": ["HVHA", "LVLA"],
        "mood": ["tense", "other", "other", "other"],
    }
    assert "valence: 4 of 20 trials have no class" in finished.warnings[1]


def test_parts_recombine(study):
    config = {
        "feature_sets": {
            "s": "statistics.*",
            "h": {"include": "hjorth.*", "exclude": "*.mobility.*"},
        },
        "classifiers": {
            "lda": {"model": LinearDiscriminantAnalysis(solver="lsqr"), "shrinkage": [0.1, 0.9]}
        },
        "comparisons": [
            {"join_features": 2},
            {"features": ["h"], "channel_subsets": [["f3"], ["O1", "O2"]]},
            {"features": ["s"], "class_subsets": [2]},
        ],
    }
    finished = study(config, small(classes=["a", "b", "c"], trials=24))
    rows = finished.summary.query("tuning == 'nested'")
    assert rows[["target", "features", "n_columns", "n_trials"]].to_numpy().tolist() == [
        ["emotion", "s+h", 32, 96], ["emotion", "h@F3", 1, 96], ["emotion", "h@O1+O2", 2, 96],
        ["emotion[a|b]", "s", 28, 64], ["emotion[a|c]", "s", 28, 64], ["emotion[b|c]", "s", 28, 64],
    ]  # fmt: skip
    assert set(finished.table("grid")["setting"]) == {"shrinkage=0.1", "shrinkage=0.9"}
    assert len(finished.table("comparisons")) == 3
    assert json.loads((finished.folder / "run.json").read_text())["versions"]["torch"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"targets": ["emotoin"]}, "Did you mean 'emotion'"),
        (
            {"selectors": {"s": {"method": "mrmr", "k": 3, "criterium": "quotient"}}},
            "selectors.s: .*Did you mean 'criterion'",
        ),
        ({"selectors": {"s": {"method": "mrmr"}}}, "give k"),
        ({"classifiers": {"c": {"model": "forest", "tree": 5}}}, "Did you mean 'trees'"),
        (
            {"classifiers": {"c": {"model": "linear_svm", "class_weight": {"z": 2}}}},
            "unknown class 'z'",
        ),
        ({"feature_sets": {"f": "hjort.*"}}, "Did you mean 'hjorth.\\*'"),
        ({"comparisons": [{"selectors": ["mrmr"]}]}, "unknown selector 'mrmr'"),
        ({"selectors": {"s": {"method": "mrmr", "k": {"to": 10**9}}}}, "past the limit"),
        (
            {
                "classifiers": {
                    "c": {
                        "model": "rbf_svm",
                        "C": list(range(1, 200)),
                        "gamma": list(range(1, 200)),
                    }
                }
            },
            "past the limit",
        ),
        ({"data": {"subjects": ["s9"]}}, "unknown subject 's9'"),
        (
            BY_SUBJECT | {"data": {"subjects": ["s01"]}},
            "nothing is left to score.* one subject only",
        ),
    ],
)
def test_mistakes_are_named(study, config, message):
    with pytest.raises(InputError, match=message):
        study(config, small())


def test_bad_trials_stop_the_run_or_are_dropped_and_listed(study, tmp_path):
    x = eeg_like(24, 4, 256)
    x[3, 2, 9], x[15], x[:12, 0] = np.nan, 4, 0
    path = save_npz(tmp_path / "bad.npz", X=x)
    with pytest.raises(
        InputError, match="bad.npz, subject 0: trial 3: channel O1 has a NaN.* data.bad_trials=drop"
    ):
        study({}, path)
    finished = study({"data": {"bad_trials": "drop"}}, path)
    assert finished.table("skipped")[["subject", "trial"]].to_numpy().tolist() == [
        ["0", "3"],
        ["1", "15"],
    ]
    assert finished.summary["n_trials"].item() == 22
    assert any("channel F3 is flat in every trial" in note for note in finished.notes)


def test_subjects_are_listed_in_the_order_of_the_data(study):
    trials = small()
    table = study({"split": {"scheme": "subject_kfold", "folds": 2}}, trials).table("subjects")
    assert list(table["subject"]) == list(trials.subjects)
