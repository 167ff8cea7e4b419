"""The methods paragraph says what was done."""

import json

import pytest

from tests.experiment.helpers import NAMES
from torcheeg_feats import run, simulate
from torcheeg_feats.experiment.saved import method_words
from torcheeg_feats.experiment.steps.reducers import METHOD_WORDS, METHODS
from torcheeg_feats.models.classifiers import CLASSIFIERS

SMALL = {"subjects": 3, "trials": 12, "seconds": 2, "ch_names": NAMES}
CONFIG = {
    "features": ["band_power"],
    "targets": ["valence"],
    "classifiers": ["logistic"],
    "split": {"scheme": "subject_kfold"},
}
PREDEFINED = {"scheme": "predefined", "column": "subject", "train": "s01", "test": "s02"}
WITHIN = {"split": {"scheme": "kfold", "folds": 3}}
TWO = {"classifiers": ["logistic", "knn"]}
# A config's changes, what the paragraph must say, and what it must not.
CASES = {
    "plain": (
        {},
        ["(folds: 3), on 36 trials", "20 columns were z-scored", "high above 5"],
        ["inner folds", "kept", "skipped", "Windows"],
    ),
    "threshold": ({"targets": {"valence": {"threshold": 6}}}, ["high above 6"], []),
    "predefined": ({"split": PREDEFINED}, ["12 trials to train on and 12 to test"], []),
    "idle": (WITHIN | {"normalize_subjects": True}, ["Every fitted"], ["without their labels"]),
    "normalised": ({"normalize_subjects": True}, ["subject, features were z-scored"], ["whiten"]),
    "aligned": ({"align": "subject", "features": ["tangent_space"]}, ["whitened", "other fit"], []),
    "rebalanced": ({"split": {"scheme": "kfold", "rebalance": True}}, ["were dropped"], []),
    "narrowed": (
        {"feature_sets": {"a": {"bands": "alpha", "channels": "F4", "scale": "none"}}},
        ["1 of their 20 columns, all of the channel F4 and the band alpha", "1 column was left"],
        [],
    ),
    "grids": (
        {
            "selectors": {"s": {"method": "cohen", "k": [1, 5, 99]}},
            "classifiers": {"c": {"model": "logistic", "C": [0.1, 1]}},
        },
        ["Cohen's f squared, with k = 1, 5 or 20", "(C: 0.1, 1)", "inner folds"],
        [],
    ),
    "average": (TWO | {"combine": "average"}, ["2 pipelines by averaging"], ["inner folds"]),
    "stack": (TWO | {"combine": "stack"}, ["by stacking", "inner folds"], []),
    "steps": (
        {
            "preprocess": [
                {"filter": {"band": [1, 40]}},
                {"filter": {"band": [2, 64], "causal": True}},
            ]
        },
        ["zero-phase Butterworth filter of order 4 that passes 1 to 40 Hz", "causal", "above 2 Hz"],
        [],
    ),
    "regression": (
        {"task": "regression", "classifiers": ["ridge"], "window": 1},
        ["ridge regression", "as a number", "the mean of theirs"],
        ["classes"],
    ),
    "a model for each target": (
        TWO
        | {
            "targets": ["valence", "arousal"],
            "comparisons": [
                {"targets": "valence", "classifiers": "logistic"},
                {"targets": "arousal", "classifiers": "knn"},
            ],
        },
        ["For valence: ", "logistic regression", "For arousal: ", "k nearest"],
        [],
    ),
}


def run_with(changes, out, **simulated):
    finished = run(
        CONFIG | changes, data=simulate(**SMALL | simulated), out=out, jobs=1, quiet=True
    )
    return finished, json.loads((out / "run.json").read_text())["methods"]["text"]


@pytest.mark.parametrize("case", CASES)
def test_the_paragraph_follows_the_run(case, tmp_path, no_report):
    changes, said, unsaid = CASES[case]
    _, text = run_with(changes, tmp_path)
    assert [part for part in said if part not in text] == [], text
    assert [part for part in unsaid if part in text] == [], text


def test_trials_of_other_classes_are_not_counted(tmp_path, no_report):
    changes = {"targets": {"emotion": {"classes": ["a", "b"]}}}
    assert "on 24 trials" in run_with(changes, tmp_path, classes=["a", "b", "c"])[1]


def test_rejected_windows_are_counted(tmp_path, no_report):
    finished, text = run_with({"window": 1, "reject": 85}, tmp_path)
    lost = finished.table("rejected")["windows_left_out"].sum()
    assert 0 < lost < 72
    assert f"of 36 trials and {lost} of 72 windows" in text
    assert text.index("Preprocessing") < text.index("A window was rejected")


def test_means_are_not_called_trials_and_what_they_leave_out_is_counted(tmp_path, no_report):
    finished, text = run_with({"average_trials": True}, tmp_path, trials=13)
    assert "on 6 means" in text
    assert f"skipped {len(finished.table('skipped'))} trials" in text


def test_the_report_names_the_test_behind_its_p(tmp_path):
    run_with({"permutations": 19}, tmp_path)
    assert "by a test on 19 permutations" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_model_and_selector_has_words():
    assert set(method_words.MODELS) == set(CLASSIFIERS)
    assert set(METHOD_WORDS) == set(METHODS) - {"none"}
