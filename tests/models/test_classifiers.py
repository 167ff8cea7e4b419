import numpy as np
import pytest
import scipy.stats
import torch
from sklearn.ensemble import RandomForestClassifier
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


def test_qda_and_mahalanobis_follow_their_formulas(rng):
    y = rng.choice(3, 90, p=[0.5, 0.3, 0.2])
    x, test = rng.normal(size=(90, 4)) * (1 + y[:, None]) + y[:, None], rng.normal(size=(50, 4)) * 2
    groups = [x[y == c] for c in range(3)]
    joint = np.array(
        [scipy.stats.multivariate_normal(g.mean(0), np.cov(g.T)).pdf(test) * len(g) for g in groups]
    )
    np.testing.assert_allclose(
        RidgeQDA(ridge=1e-12).fit(x, y).predict_proba(test), (joint / joint.sum(0)).T, atol=1e-9
    )
    pooled = sum(np.cov(g.T) * (len(g) - 1) for g in groups) / 87
    distances = scipy.spatial.distance.cdist(
        test, [g.mean(0) for g in groups], "mahalanobis", VI=np.linalg.inv(pooled)
    )
    np.testing.assert_array_equal(
        MahalanobisClassifier(ridge=1e-12).fit(x, y).predict(test), distances.argmin(1)
    )


def test_qda_works_with_fewer_samples_than_features(rng):
    y = np.arange(12) % 2
    x, test = rng.normal(size=(2, 12, 50)) + 3 * y[:, None]
    assert RidgeQDA().fit(x, y).score(test, y) == 1


def test_the_forest_differs_from_scikit_learns_no_more_than_its_seeds_do():
    ours_apart, seeds_apart = [], []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        n, d, n_classes = rng.choice([20, 39, 150]), rng.choice([3, 30, 100]), rng.choice([2, 4])
        y = rng.integers(n_classes, size=n + 200)
        x = rng.normal(size=(n + 200, d)) + rng.normal(size=(n_classes, d))[y] * rng.uniform(0, 0.7)
        x[:, ::3] = np.round(x[:, ::3])  # ties
        weights = [None, "balanced", {0: 5, 1: 1, 2: 1, 3: 2}][seed % 3]
        a, b, ours = (
            forest(200, class_weight=weights, random_state=state)
            .fit(x[:n], y[:n])
            .predict_proba(x[n:])
            for forest, state in [
                (RandomForestClassifier, 2 * seed),
                (RandomForestClassifier, 2 * seed + 1),
                (SmallSampleForest, seed),
            ]
        )
        seeds_apart.append(np.abs(a - b).mean())
        ours_apart.append((np.abs(a - ours).mean() + np.abs(b - ours).mean()) / 2)
    excess = np.divide(ours_apart, seeds_apart) - 1
    assert excess.mean() < 2 * scipy.stats.sem(excess)  # no excess that 24 problems can detect
    assert excess.max() < 0.3


def test_the_forest_is_seeded_and_copes_with_equal_rows():
    x, y = np.array([[0.0, 1], [0, 1], [0, 1], [5, 1]]), [0, 0, 1, 2]
    first, again = (SmallSampleForest(random_state=3).fit(x, y).predict_proba(x) for _ in range(2))
    np.testing.assert_array_equal(first, again)
    np.testing.assert_allclose(first[0], [2 / 3, 1 / 3, 0], atol=0.04)


def test_large_samples_and_requests_go_to_scikit_learn():
    forest = CLASSIFIERS["forest"]
    assert isinstance(forest().estimator(np.zeros(39, int), CLASSES, 0), SmallSampleForest)
    assert isinstance(forest().estimator(np.zeros(5000, int), CLASSES, 0), RandomForestClassifier)
    assert isinstance(
        forest(implementation="sklearn").estimator(np.zeros(39, int), CLASSES, 0),
        RandomForestClassifier,
    )
