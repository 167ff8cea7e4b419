"""Folds, usage tables and saved models share one way to scale, prune, rank and project."""

import numpy as np
import pytest

from tests.experiment.helpers import LOSO, arrays, predicted
from tests.signals import eeg_like
from torcheeg_feats import load_model
from torcheeg_feats.experiment.validation.tuning import Choice

SUBJECT, Y = np.repeat(range(3), 30), np.arange(90) % 2
X = eeg_like(90, 4, 128) * np.exp(
    np.random.default_rng(0).normal(size=(90, 4, 1)) / 4 + Y[:, None, None] / 9
)
FEATURES = ["statistics", "hjorth", {"csp": {"filters": 2}}]
TOP_K = {"method": "concrete_top_k", "steps": 30}


@pytest.mark.parametrize("point", [0, 1])
@pytest.mark.parametrize(
    ("selector", "scale"),
    [
        ({"method": "mrmr", "levels": "auto", "k": [3, 12]}, "zscore"),
        ({"method": "relieff", "k": [5, 36], "prune": 0.7, "pca": 0.9}, "minmax"),
        ({"method": "first_kinds", "k": [2, 5], "pca": 3}, "none"),
        (TOP_K | {"k": [3, 20]}, "zscore"),
    ],
    ids=["ranked", "pruned", "kinds", "gates"],
)
def test_a_saved_model_answers_as_the_fold_with_its_training_trials(
    run_on, monkeypatch, selector, scale, point
):
    def fixed(evaluator, inner_folds, *_):
        return lambda: [Choice([point], {})] * len(inner_folds)

    for module in ("validation.tasks", "saved.refit"):
        monkeypatch.setattr(f"torcheeg_feats.experiment.{module}.start_tuning", fixed)
    config = LOSO | {
        "features": FEATURES,
        "selectors": {"s": selector},
        "scale": scale,
        "classifiers": ["knn"],
    }
    scored = run_on(X, config, subject=SUBJECT, y=Y)
    saved = run_on(X[:60], config | {"save_model": True}, subject=SUBJECT[:60], y=Y[:60])
    expected = predicted(scored, tuning="nested", subject="2")["predicted"]
    assert (
        load_model(saved.folder).predict(arrays(X[60:]))["predicted"].tolist() == expected.tolist()
    )


@pytest.mark.parametrize("method", [{"method": "cohen"}, TOP_K], ids=["filter", "gates"])
def test_a_selectors_choice_does_not_depend_on_the_others_in_the_run(run_on, method):
    def chosen(**others):
        config = LOSO | {"features": FEATURES, "selectors": {"few": method | {"k": 3}} | others}
        return run_on(X, config, subject=SUBJECT, y=Y).table("selected").query("selector == 'few'")

    assert chosen().equals(chosen(many=method | {"k": 20}))


def test_pruning_alone_keeps_the_first_of_each_set_of_copies(run_on):
    config = LOSO | {"selectors": {"s": {"prune": 0.99}}, "save_model": True}
    model = load_model(run_on(X[:, [0, 0, 2, 3]], config, subject=SUBJECT, y=Y).folder)
    assert model.channels == ["F3", "O1", "O2"]
