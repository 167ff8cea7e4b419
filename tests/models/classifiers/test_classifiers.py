import inspect

import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.features.cases import extractor
from torcheeg_feats.models import EEGClassifier, MahalanobisClassifier, RidgeQDA, SmallSampleForest
from torcheeg_feats.models.classifiers import CLASSIFIERS
from torcheeg_feats.models.stacks import FoldStack

CLASSES = ("a", "b", "c")


@parametrize_with_checks([RidgeQDA(), MahalanobisClassifier(), SmallSampleForest(30)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("naive_bayes", {}), ("naive_bayes", {"equal_priors": True}), ("qda", {}), ("qda", {"equal_priors": True}),
        ("mahalanobis", {}), ("mahalanobis", {"pooled": False}), ("knn", {"neighbors": 4}),
        ("linear_svm", {"class_weight": "balanced"}), ("rbf_svm", {"class_weight": {"a": 5}}),
        ("polynomial_svm", {"degree": 5, "one_against_all": True}), ("polynomial_svm", {"gamma": 0.3}),
        ("linear_svm", {"one_against_all": True}), ("forest", {"trees": 1, "implementation": "sklearn"}),
    ],
)  # fmt: skip
def test_the_batched_form_equals_one_fit_per_fold_and_count(name, options, rng):
    labels = rng.choice(3, (4, 24), p=[0.5, 0.3, 0.2])
    labels[3][labels[3] == 1] = 0  # a fold that lacks a class
    train = rng.normal(size=(4, 24, 15)) + labels[..., None] / 2
    widths = torch.tensor([[1, 4, 15], [2, 2, 9], [1, 5, 15], [3, 6, 12]])
    folds = FoldStack(
        *map(torch.from_numpy, (train, labels, rng.normal(size=(4, 30, 15)))), widths, CLASSES, 0
    )
    classifier = CLASSIFIERS[name](**options)
    ours = classifier.predict(folds)
    for fold, count in np.ndindex(4, 3):
        width = int(widths[fold, count])
        fitted, test = classifier.fit_fold(folds, fold, width), folds.test[fold, :, :width].numpy()
        np.testing.assert_array_equal(ours.codes[fold, count], fitted.predict(test))
        scores, is_p = ours.scores[fold, count], classifier.score_kind() == "p"
        expected = fitted.predict_proba(test) if is_p else fitted.decision_function(test)
        own = scores[:, fitted.classes_[-1] if expected.ndim == 1 else fitted.classes_]
        if "svm" not in name:
            np.testing.assert_allclose(own, expected, atol=1e-6)
        elif count == 2:  # on few features the kernel is singular, and the solution not unique
            np.testing.assert_allclose(own, expected, atol=5e-3)
        assert fold < 3 or (scores[:, 1] == (0 if is_p else -np.inf)).all()


def test_large_samples_and_requests_go_to_scikit_learn():
    forest = CLASSIFIERS["forest"]
    assert isinstance(forest().estimator(np.zeros(2000, int), CLASSES, 0), SmallSampleForest)
    assert isinstance(forest().estimator(np.zeros(2001, int), CLASSES, 0), RandomForestClassifier)
    assert isinstance(
        forest(implementation="sklearn").estimator(np.zeros(39, int), CLASSES, 0),
        RandomForestClassifier,
    )


def test_class_weights_favour_the_rare_or_the_named_class():
    codes, logistic = np.array([0] * 6 + [2] * 2), CLASSIFIERS["logistic"]
    balanced = compute_class_weight("balanced", classes=np.array([0, 2]), y=codes)
    assert logistic(class_weight="balanced").weights(codes, CLASSES) == pytest.approx(
        {0: balanced[0], 2: balanced[1]}
    )
    assert logistic(class_weight={"c": 5}).weights(codes, CLASSES) == {0: 1, 2: 5}


@pytest.mark.parametrize(
    "name", [name for name, cls in CLASSIFIERS.items() if "class_weight" in cls.option_names()]
)
def test_on_noise_a_heavier_class_is_predicted_more_often(name, run_on, noise):
    x, options = noise(80), {"neural": {"epochs": 8, "learning_rate": 0.1}, "forest": {"trees": 30}}
    weighted = {
        heavy: {"model": name, "class_weight": {heavy: 6}} | options.get(name, {}) for heavy in "ab"
    }
    config = {"classifiers": weighted, "split": {"scheme": "kfold", "folds": 2}}
    rows = run_on(x, config, y=np.tile(["a", "b"], 40)).table("predictions")
    share_of_a = (rows["predicted"] == "a").groupby(rows["classifier"]).mean()
    assert share_of_a["a"] > share_of_a["b"] + 0.15


def test_the_defaults_are_the_documented_ones():
    svm = {"class_weight": None, "C": 1, "one_against_all": False}
    assert {
        name: vars(cls())
        for name, cls in CLASSIFIERS.items()
        if name not in ("neural", "eegnet", "dgcnn", "ccnn")
    } == {
        "ridge": {"alpha": 1},
        "svr": {"kernel": "rbf", "C": 1, "epsilon": 0.1, "gamma": "scale"},
        "naive_bayes": {"equal_priors": False},
        "qda": {"ridge": 0.001, "equal_priors": False},
        "mahalanobis": {"ridge": 0.001, "pooled": True},
        "knn": {"neighbors": 3},
        "logistic": {"class_weight": None, "C": 1},
        "linear_svm": svm,
        "rbf_svm": svm | {"gamma": "scale"},
        "polynomial_svm": svm | {"gamma": "scale", "degree": 3},
        "forest": {"class_weight": None, "trees": 1000, "implementation": "auto"},
    }
    assert RidgeQDA().get_params() == vars(CLASSIFIERS["qda"]())
    assert MahalanobisClassifier().get_params() == vars(CLASSIFIERS["mahalanobis"]())
    network = vars(CLASSIFIERS["neural"]())
    documented = {
        "hidden": 0, "dropout": 0.25, "learning_rate": 0.003, "weight_decay": 0.05, "batch_size": 64,
        "epochs": 60, "patience": 10, "validation_fraction": 0.2, "handcrafted": True, "spatial_filter": False,
    }  # fmt: skip
    assert documented.items() <= network.items()
    for name, parameter in list(inspect.signature(EEGClassifier).parameters.items())[2:]:
        assert parameter.default == network.get(name), name


def test_a_fold_with_one_class_predicts_it():
    x = torch.zeros(1, 4, 2, dtype=torch.float64)
    folds = FoldStack(x, torch.full((1, 4), 2), x, torch.tensor([[2]]), CLASSES, 0)
    assert CLASSIFIERS["logistic"]().predict(folds).codes.tolist() == [[[2] * 4]]


@pytest.mark.filterwarnings("error:::lightning")
def test_a_network_of_a_run_weighs_an_absent_class_1_and_leaves_no_files_or_advice(
    run_on, noise, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    network = {"model": "neural", "epochs": 1, "class_weight": {"a": 3}}
    config = {"classifiers": {"n": network}, "split": {"scheme": "kfold", "folds": 2}}
    finished = run_on(noise(12), config, y=np.tile(["a", "b"], 6))
    assert list(tmp_path.iterdir()) == [finished.folder]
    x = torch.zeros(1, 2, 4)
    folds = FoldStack(x, torch.tensor([[0, 2]]), x, torch.tensor([[4]]), CLASSES, 0)
    built = CLASSIFIERS["neural"](class_weight={"a": 3})._build(folds, 0, extractor("nsi"), None)
    assert built.class_weights.tolist() == [3, 1, 1]


def test_a_forest_of_fewer_trees_takes_more_rows_itself():
    forest = CLASSIFIERS["forest"](trees=100)
    assert forest._uses_small_forest(10_000) and not forest._uses_small_forest(10_001)
