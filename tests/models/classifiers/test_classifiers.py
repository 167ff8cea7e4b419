import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestClassifier
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.estimator_checks import parametrize_with_checks

from torcheeg_feats.models import MahalanobisClassifier, RidgeQDA, SmallSampleForest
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
        ("linear_svm", {"one_against_all": True}),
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
    expected = folds.one_by_one(
        lambda x, y, test: classifier.estimator(y, CLASSES, 0).fit(x, y).predict(test)
    )
    np.testing.assert_array_equal(classifier.predict(folds), expected)


def test_large_samples_and_requests_go_to_scikit_learn():
    forest = CLASSIFIERS["forest"]
    assert isinstance(forest().estimator(np.zeros(39, int), CLASSES, 0), SmallSampleForest)
    assert isinstance(forest().estimator(np.zeros(5000, int), CLASSES, 0), RandomForestClassifier)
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
