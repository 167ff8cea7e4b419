"""Splits by a column, and across two data sets."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

from tests.experiment.helpers import arrays, said, small
from tests.signals import NAMES
from torcheeg_feats import FeatureExtractor, InputError, Trials, load_model, simulate

COLUMNS = {
    "subject": np.repeat([0, 1], 30),
    "session": np.arange(60) // 15 % 2,
    "clip": np.tile(np.arange(1, 16), 4),
    "y": np.arange(60) % 15 % 2,
}
LAST_SIX = {"column": "clip", "test": {"from": 10, "to": 15}}


def lengths(x):
    return FeatureExtractor("line_length", sfreq=128, ch_names=NAMES).transform(x)


@pytest.mark.parametrize(
    ("scheme", "models"),
    [
        ("predefined", np.zeros(60)),
        ("predefined_within_subject", COLUMNS["subject"]),
        ("predefined_within_session", np.arange(60) // 15),
    ],
)
@pytest.mark.parametrize("train", [None, [1, 2, 3, 4, 5, 6]])
def test_it_equals_a_split_by_hand(run_on, noise, scheme, models, train):
    x, split = noise(60), LAST_SIX | {"scheme": scheme, "train": train}
    finished = run_on(x, {"split": split, "classifiers": ["naive_bayes"]}, **COLUMNS)
    values, clip, expected = lengths(x), COLUMNS["clip"], []
    for own in (models == model for model in np.unique(models)):
        trains = own & (clip <= (6 if train else 9))
        fitted = GaussianNB().fit(values[trains], COLUMNS["y"][trains])
        expected += fitted.predict_proba(values[own & (clip > 9)])[:, 1].tolist()
    assert finished.summary["target"].tolist() == ["y"]
    np.testing.assert_allclose(finished.table("predictions")["p_1"], expected, atol=1e-4)


def test_a_grid_a_permutation_test_and_the_saved_model_never_see_the_test_trials(run_on, noise):
    x, is_test = noise(60), COLUMNS["clip"] > 9
    config = {
        "split": LAST_SIX | {"scheme": "predefined"},
        "classifiers": {"l": {"model": "logistic", "C": [0.01, 1]}},
        "window": 0.5,
        "permutations": 2,
        "save_model": True,
    }
    runs = [
        run_on(x, config, **COLUMNS | {"y": np.where(is_test, y, COLUMNS["y"])})
        for y in (COLUMNS["y"], 1 - COLUMNS["y"])
    ]
    scores = [finished.table("predictions")["p_1"].dropna() for finished in runs]
    np.testing.assert_array_equal(*scores)
    weights = [load_model(finished.folder).classifier.coef_ for finished in runs]
    np.testing.assert_array_equal(*weights)


def test_a_split_through_blocks_of_one_class_gets_no_verdict(run_on, noise):
    block = np.arange(60) // 5
    columns = COLUMNS | {
        "block": block,
        "y": block % 2,
        "part": np.where(np.arange(60) % 5, "a", "b"),
    }
    config = {"targets": ["y"], "split": {"scheme": "predefined", "column": "part", "test": "b"}}
    finished = run_on(noise(60), config, **columns)
    assert said(finished, "each block has one class")
    assert finished.summary["verdict"].tolist() == ["none"]


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"split": {"scheme": "predefined"}}, "needs a column"),
        ({"split": {"scheme": "predefined", "column": "clips", "test": 1}}, "Did you mean 'clip'"),
        ({"split": {"scheme": "predefined", "column": "clip", "test": 16}}, "split.test: unknown"),
        ({"split": LAST_SIX | {"scheme": "predefined", "train": 10}}, "both train and test"),
        ({"split": LAST_SIX | {"scheme": "predefined", "train": 1}}, "never trained on"),
        ({"split": LAST_SIX | {"scheme": "predefined"}, "average_trials": True}, "would mix"),
        (
            {"split": {"scheme": "predefined_within_subject", "column": "subject", "test": 1}},
            "no test trial",
        ),
        ({"split": {"scheme": "across_datasets"}}, "--test-data"),
        ({"test_data": {"path": "x.npz"}}, "across_datasets alone"),
    ],
)
def test_what_cannot_work_is_refused(run_on, noise, config, words):
    with pytest.raises(InputError, match=words):
        run_on(noise(60), {"targets": ["y"]} | config, **COLUMNS)


def test_another_data_set_is_matched_by_channel_name_and_rate(study):
    planted = {"effect": 6, "channels": [NAMES[0]], "subjects": 3}
    other = small(**planted, seed=1, sfreq=256, ch_names=["Oz", *(n.upper() for n in NAMES[2::-1])])
    finished = study({"features": ["differential_entropy"]}, small(**planted), test_data=other)
    tested = finished.table("predictions")["subject"].unique().tolist()
    assert tested == ["test/s01", "test/s02", "test/s03"]
    assert finished.table("columns")["channel"].unique().tolist() == list(NAMES[:3])
    assert finished.summary["verdict"].tolist() == ["above"]
    assert any("128 Hz" in note for note in finished.notes)


def test_each_data_set_keeps_its_own_midpoint(study, noise):
    ratings = np.tile([1, 3, 4, 5], 3)
    other = Trials.from_arrays(noise(12), sfreq=128, ch_names=NAMES, valence=ratings)
    training, config = small(classes=None, seconds=1), {"targets": ["valence"]}
    finished = study(
        config, training, test_data=dataclasses.replace(other, midpoints={"valence": 3})
    )
    assert finished.table("predictions")["true"].tolist() == ["low", "low", "high", "high"] * 3
    assert said(study(config, training, test_data=other), "states the scale")


def test_data_sets_without_a_common_channel_are_refused(study):
    with pytest.raises(InputError, match="share none"):
        study({}, small(), test_data=simulate(ch_names=["Oz", "POz"]))


def test_the_command_takes_test_data(cli, noise, no_report):
    for name in "ab":
        np.savez(f"{name}.npz", X=noise(12), sfreq=128, ch_names=NAMES, y=np.arange(12) % 2)
    Path("c.yaml").write_text("features: [hjorth]")
    done = cli("run", "c.yaml", "--data", "a.npz", "--test-data", "b.npz", "--jobs", "1")
    assert done.returncode == 0, done.stderr
    assert "The 4 that they share" in done.stderr + done.stdout


@pytest.mark.parametrize(
    ("training", "test", "gain", "words"),
    [
        ([1.5, 9], [1, 5], 1, ["different scales", "no test trial is of the class high"]),
        (["fear", "sad"], ["fear", "fear"], 1, ["matched by name", "of the class sad"]),
        ([1.5, 9], [2, 8], 4, ["Check their units"]),
    ],
)
def test_unlike_data_sets_are_named(study, noise, training, test, gain, words):
    ours, theirs = (
        arrays(noise(12) * factor, valence=values * 6)
        for values, factor in ((training, 1), (test, gain))
    )
    finished = study({}, ours, test_data=theirs)
    assert [said(finished, each) for each in words] == [1] * len(words)
    assert said(finished, "Check their units") == (gain > 1)


def test_a_rating_against_classes_is_refused(study, noise):
    with pytest.raises(InputError, match=r"runs from .* but in the test data it is bad, good"):
        study({}, small(classes=None), test_data=arrays(noise(4), valence=["good", "bad"] * 2))
