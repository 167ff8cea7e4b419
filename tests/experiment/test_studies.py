"""The bundled studies at a small size, on simulated data."""

import pytest

from torcheeg_feats import run, simulate
from torcheeg_feats.data import simulator
from torcheeg_feats.experiment.config.files import load_config

STUDIES = ["jenke2014", "petrantonakis2010", "ackermann2016", "conneau2014", "liu2018"]
EMOTIV = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()
FEWER_CHANNELS = {"data.simulate.ch_names": [*EMOTIV, "Cz", "Fp1", "Fp2"]}


def study(name, folder, overrides=None, **options):
    return run(name, out=folder, overrides=overrides or {}, jobs=1, quiet=True, **options)


@pytest.mark.parametrize("name", STUDIES)
def test_with_nothing_planted_the_headline_is_at_chance(name, tmp_path):
    finished = study(name, tmp_path, {"data.simulate.effect": 0} | FEWER_CHANNELS)
    for row in finished.summary.query("headline").itertuples():
        assert row.simulated
        assert row.ci_low < row.majority_baseline
        assert (
            abs(row.balanced_accuracy - row.chance)
            < 3 * (row.chance * (1 - row.chance) / row.n_trials) ** 0.5
        )
    assert "Simulated data" in (tmp_path / "report.html").read_text()
    assert len(finished.table("subjects")) > len(finished.summary)


@pytest.mark.parametrize("name", ["jenke2014", "ackermann2016", "liu2018"])
def test_usage_points_at_the_planted_band_and_electrodes(name, tmp_path):
    planted = {
        "subjects": 3,
        "trials": 40,
        "seconds": 8,
        "ch_names": EMOTIV,
        "classes": ["a", "b"],
        "effect": 4,
        "band": "gamma",
        "channels": ["T7", "P7", "F4"],
    }
    overrides = {
        "data.simulate": planted,
        "split.scheme": "kfold",
        "split.folds": 4,
        "comparisons": [{"features": ["all"]}],
    }
    finished = study(name, tmp_path, overrides)
    assert finished.summary.query("headline")["accuracy"].item() > 0.85
    usage = (
        finished.table("usage")
        .query("source == 'folds'")
        .drop_duplicates(["by", "value"])
        .set_index("value")
    )
    assert (
        usage.query("by == 'band'")["usage"][["theta", "alpha", "beta", "gamma"]].idxmax()
        == "gamma"
    )
    assert set(usage.query("by == 'channel'")["usage"].nlargest(3).index) == {"T7", "P7", "F4"}


@pytest.mark.parametrize("name", ["petrantonakis2010", "conneau2014"])
def test_the_studies_without_selection_find_a_planted_effect(name, tmp_path):
    first = {
        "petrantonakis2010": {"features": ["hoc"], "selectors": ["order"], "classifiers": ["svm"]},
        "conneau2014": {"features": ["all"], "selectors": ["none"]},
    }
    finished = study(
        name, tmp_path, {"data.simulate.effect": 6, "comparisons": [first[name]]} | FEWER_CHANNELS
    )
    assert (finished.summary.query("headline").eval("accuracy - majority_baseline") > 0.25).all()


def test_on_a_deap_folder_of_noise_only_on_test_rises_above_chance(tmp_path):
    list(simulator.write_deap(simulate(subjects=10, seconds=4, effect=0), tmp_path / "deap"))
    headline = {
        "comparisons": [{"features": ["all"], "selectors": ["mrmr_pca"]}],
        "classifiers.forest.trees": 30,
    }
    summary = study("liu2018", tmp_path / "run", headline, data=tmp_path / "deap").summary
    balanced = summary.groupby("tuning")["balanced_accuracy"].mean()
    standard_error = (0.25 / (2 * 400)) ** 0.5  # two targets of 400 trials
    assert abs(balanced["nested"] - 0.5) < 3 * standard_error
    assert balanced["on_test"] > 0.5 + 2 * standard_error
    assert summary["n_columns"].eq(2944).all()


def test_eegmat_runs_on_real_eeg_by_subject(shared, tmp_path):
    overrides = {"data.subjects": list(range(8)), "classifiers.forest.trees": 50}
    finished = study("eegmat", tmp_path, overrides, data=shared / "eegmat" / "eegmat_128hz.npz")
    predictions = finished.table("predictions")
    assert (predictions.groupby("fold")["subject"].nunique() == 1).all()
    assert finished.summary[
        ["n_trials", "majority_baseline", "simulated"]
    ].drop_duplicates().to_numpy().tolist() == [[16, 0.5, False]]


def protocol(name):
    config = load_config(name, has_data=True)
    return config, config.split, config.selectors, config.classifiers


def test_lius_protocol():
    config, split, selectors, classifiers = protocol("liu2018")
    assert (list(config.targets), split.scheme) == (
        ["valence", "arousal"],
        ("leave_one_trial_out",),
    )
    assert (classifiers["forest"]["trees"], classifiers["svm"]) == (1000, {"model": "linear_svm"})
    assert (selectors["mrmr_pca"]["method"], selectors["mrmr_pca"]["pca"]) == ("mrmr", 0.95)


def test_jenkes_protocol():
    config, split, selectors, classifiers = protocol("jenke2014")
    assert config.preprocess[0]["crop"]["span"] == [11, 15]
    assert (split.scheme, split.folds, config.scale) == (("kfold",), 8, "zscore")
    assert [s["method"] for s in selectors.values()] == ["mrmr", "relieff", "cohen", "wilks", "roy"]
    assert all((s["prune"], s["k"]) == (0.98, {"to": 200}) for s in selectors.values())
    assert (selectors["mrmr"]["levels"], classifiers["naive_bayes"]) == (
        20,
        {"model": "naive_bayes"},
    )


def test_petrantonakis_protocol():
    config, split, selectors, classifiers = protocol("petrantonakis2010")
    assert (split.scheme, split.repeats, split.test_fraction) == (("subject_splits",), 100, 0.25)
    assert (config.average_trials, selectors["order"]["k"]) == (True, {"from": 2, "to": 50})
    assert list(classifiers.values()) == [
        {"model": "polynomial_svm", "degree": 5, "one_against_all": True},
        {"model": "qda", "equal_priors": True},
        {"model": "knn", "neighbors": 3},
        {"model": "mahalanobis"},
    ]


def test_ackermanns_protocol():
    config, split, selectors, classifiers = protocol("ackermann2016")
    assert config.preprocess == [{"pick": {"channels": EMOTIV}}]
    assert (split.scheme, split.folds, config.scale) == (("pooled_kfold",), 10, "minmax")
    assert classifiers["svm"]["class_weight"] == {"anger": 7.7, "surprise": 4.2, "other": 1.01}
    assert classifiers["forest"]["class_weight"] == {"anger": 38, "surprise": 7, "other": 1}
    assert (selectors["mrmr"]["levels"], config.usage.resamples, config.usage.fraction) == (
        20,
        10,
        0.9,
    )
    assert sorted(config.usage.top) == [10, 30, 50, 100, 200, 300, 600, 900]


def test_conneaus_protocol():
    config, split, selectors, classifiers = protocol("conneau2014")
    assert config.targets["emotion"].classes == ("positive", "negative")
    assert split.scheme == ("leave_one_block_out", "leave_one_block_out_within_session")
    assert (selectors["filters"]["k"], classifiers) == (
        [2, 4, 20, 40],
        {"svm": {"model": "linear_svm"}},
    )
    edges = list(config.features[1]["csp"]["filter"].values())
    assert edges == [[4, 8], [8, 12], [12, 30], [30, None], [0, None]]
