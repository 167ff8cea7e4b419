"""Stacks, seeds and the accuracy per window, in whole runs."""

import numpy as np
import pandas as pd
import pytest
from sklearn.naive_bayes import GaussianNB
from torch import nn

from tests.experiment.helpers import LOSO, predicted, small
from torcheeg_feats import FeatureExtractor, InputError, load_model
from torcheeg_feats.experiment.validation import evaluator
from torcheeg_feats.models import EEGClassifier
from torcheeg_feats.models.networks.stacked_training import StackTrainer

GATED = {"model": "neural", "gate": "stochastic", "epochs": 4, "batch_size": 8}
WINDOWS = {"features": ["differential_entropy"], "window": 1}


def own_network(given):
    return nn.Linear(given.shape[0], given.n_outputs)


@pytest.fixture
def stack_sizes(monkeypatch):
    sizes, train = [], StackTrainer.train
    monkeypatch.setattr(
        StackTrainer, "train", lambda self: sizes.append(len(self._members)) or train(self)
    )
    return sizes


def test_folds_subjects_grid_points_and_seeds_share_a_stack(study, stack_sizes):
    network = GATED | {"learning_rate": [0.01, 0.1], "seeds": 2, "epochs": 2, "batch_size": 4}
    split = {"scheme": "kfold", "folds": 2, "inner_folds": 2}
    config = WINDOWS | {"classifiers": {"n": network}, "split": split}
    trials = small(subjects=8, trials=16, seconds=2)
    everyone = study(config, trials)
    # For each subject and grid point: 4 inner fits, and 2 outer ones with 2 seeds each.
    assert stack_sizes == [2 * 2 * (4 + 2 * 2)] * 4
    alone = study(config, trials.select("s04"))
    where = {"subject": "s04", "tuning": "nested"}
    np.testing.assert_allclose(
        predicted(alone, **where)["p_a"], predicted(everyone, **where)["p_a"], atol=1e-4
    )


@pytest.mark.parametrize(
    ("network", "more"),
    [
        (GATED, {"split": LOSO["split"] | {"metric": "auc"}}),
        (GATED, {"task": "regression", "targets": ["arousal"]}),
        ({"model": own_network, "takes": "features", "epochs": 2}, {}),
    ],
)
def test_seeds_give_the_mean_and_spread_of_runs_with_those_seeds(study, network, more):
    trials = small(classes=None)
    config = LOSO | WINDOWS | {"targets": ["valence"]} | more
    singles = [
        study(config | {"classifiers": {"n": network}, "seed": s}, trials) for s in (5, 6, 7)
    ]
    finished = study(config | {"classifiers": {"n": network | {"seeds": 3}}, "seed": 5}, trials)
    for name in ("summary", "subjects"):
        scores = pd.concat([single.table(name)["score"] for single in singles], axis=1)
        table = finished.table(name)
        assert scores.std(axis=1).max() > 0
        assert (table["seeds"] == 3).all()
        np.testing.assert_allclose(table["score"], scores.iloc[:, 0], atol=1e-5)
        np.testing.assert_allclose(table["seed_mean"], scores.mean(axis=1), atol=1e-5)
        np.testing.assert_allclose(table["seed_sd"], scores.std(axis=1), atol=1e-5)


def test_a_list_of_seeds_is_refused(study):
    with pytest.raises(InputError, match="how many seeds"):
        study({"classifiers": {"n": GATED | {"seeds": [0, 1]}}}, small())


@pytest.mark.parametrize("network", [GATED, {"model": "dgcnn", "epochs": 2, "seeds": 2}])
def test_a_stacked_model_is_saved_as_an_eegclassifier_with_its_predictions(study, network):
    split = {"scheme": "predefined", "column": "subject", "test": ["s04"]}
    config = WINDOWS | {"classifiers": {"n": network}, "split": split, "save_model": True}
    finished = study(config | {"selectors": {"f": {"method": "cohen", "k": 20}}}, small())
    model = load_model(finished.folder)
    assert isinstance(model.classifier, EEGClassifier)
    saved = model.predict(small().select("s04"))
    np.testing.assert_allclose(saved["p_a"], predicted(finished)["p_a"], atol=1e-4)


def test_a_model_on_fixed_features_never_asks_for_the_signals(study, monkeypatch):
    own = {"model": own_network, "takes": "features", "epochs": 1}
    monkeypatch.setattr(evaluator.Evaluator, "_signals_of", lambda *_: pytest.fail("it asked"))
    assert (
        len(study(WINDOWS | {"classifiers": {"a": GATED, "b": own}}, small(subjects=1)).summary)
        == 2
    )


@pytest.mark.parametrize("network", [GATED, {"model": "eegnet", "epochs": 2}])
def test_float16_runs_and_gives_probabilities(study, network):
    config = LOSO | WINDOWS | {"classifiers": {"n": network | {"precision": "16-mixed"}}}
    rows = predicted(study(config, small(subjects=3, trials=8)))
    np.testing.assert_allclose(rows["p_a"] + rows["p_b"], 1, atol=1e-3)


def test_window_accuracy_counts_the_windows_of_each_subject(study):
    trials = small()
    finished = study(LOSO | WINDOWS | {"classifiers": ["naive_bayes"]}, trials)
    windows = [{"windows": {"seconds": 1}}]
    extract = FeatureExtractor(
        "differential_entropy", sfreq=128, ch_names=trials.ch_names, preprocess=windows
    )
    x = extract.transform(trials.signals()).reshape(-1, 20)
    y = trials.table["emotion"].to_numpy(str).repeat(4)
    subject = np.arange(len(y)) // 48
    expected = [
        GaussianNB().fit(x[subject != s], y[subject != s]).score(x[subject == s], y[subject == s])
        for s in range(4)
    ]
    np.testing.assert_allclose(finished.table("subjects")["window_accuracy"], expected)
    assert finished.summary["window_accuracy"].item() == pytest.approx(np.mean(expected))
    assert finished.summary["window_accuracy"].item() != finished.summary["accuracy"].item()


def test_window_accuracy_of_a_tuned_combination_is_that_of_its_saved_model(study):
    split = {"scheme": "predefined", "column": "subject", "test": ["s04"], "inner_folds": 9}
    classifiers = {"a": {"model": "logistic", "C": [0.01, 1]}, "b": "naive_bayes"}
    config = WINDOWS | {"classifiers": classifiers, "split": split, "save_model": True}
    finished = study(config | {"combine": "stack"}, small())
    windows = load_model(finished.folder).predict(small().select("s04"), per_window=True)
    expected = (windows["predicted"] == windows["emotion"]).mean()
    assert finished.summary["window_accuracy"][0] == pytest.approx(expected)
    assert finished.summary["window_accuracy"].notna().all()


def test_without_windows_the_column_is_empty(study):
    assert study({}, small()).summary["window_accuracy"].isna().all()
