"""SVMs and logistic regression for many folds at once, against scikit-learn's one by one."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from torcheeg_feats import load_model, run, simulate
from torcheeg_feats.kernels.cpu import svm
from torcheeg_feats.models import newton
from torcheeg_feats.models.answers import UNSOLVED
from torcheeg_feats.models.classifiers import CLASSIFIERS
from torcheeg_feats.models.large_svm import LargeLinearSVM
from torcheeg_feats.models.stacks import FoldStack


def stack(seed=0, n=30, d=12, n_classes=3, scale=1.0):
    rng = np.random.default_rng(seed)
    labels = np.stack([rng.permutation(np.arange(n) % (n_classes + 1) % n_classes) for _ in "abc"])
    train, test = rng.normal(size=(3, n, d)) + labels[..., None] / 2, rng.normal(size=(3, 25, d))
    widths = torch.tensor([[1, d], [2, d - 1], [3, 3]])
    tensors = map(torch.from_numpy, (scale * train, labels, scale * (test + 0.5)))
    return FoldStack(*tensors, widths, tuple("abcde"[:n_classes]), 0)


def is_tie(fitted, test):
    """Whether a sample lies on a border, to within the tolerance at which scikit-learn stops."""
    if isinstance(fitted, SVC):
        margins = fitted.set_params(decision_function_shape="ovo").decision_function(test)
        return np.abs(margins.reshape(len(test), -1)).min(1) < 0.01
    if isinstance(fitted, LogisticRegression):
        return np.diff(np.sort(fitted.predict_proba(test))[:, -2:])[:, 0] < 0.02
    margins = fitted.decision_function(test)
    return (np.diff(np.sort(margins))[:, -1] if margins.ndim > 1 else np.abs(margins)) < 0.01


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(["linear_svm", "rbf_svm", "polynomial_svm", "logistic"]),
    option=st.sampled_from(
        [{}, {"class_weight": "balanced"}, {"class_weight": {"b": 4}}, {"one_against_all": True}]
    ),
    C=st.sampled_from([0.01, 0.3, 1.0]),
    seed=st.integers(0, 999),
    d=st.sampled_from([4, 12, 70]),
    n_classes=st.integers(2, 5),
)
def test_predictions_are_those_of_scikit_learn_up_to_ties(name, option, C, seed, d, n_classes):
    if name == "logistic" and "one_against_all" in option:
        option = {}
    classifier, folds = CLASSIFIERS[name](C=C, **option), stack(seed, d=d, n_classes=n_classes)
    ours = classifier._predict_together(folds).codes
    assert (ours != UNSOLVED).all()
    for fold, count in np.ndindex(*folds.widths.shape):
        width = int(folds.widths[fold, count])
        fitted, test = classifier.fit_fold(folds, fold, width), folds.test[fold, :, :width].numpy()
        assert ((ours[fold, count] == fitted.predict(test)) | is_tie(fitted, test)).all()


@pytest.mark.parametrize("C", [0.001, 1, 30])
def test_the_margins_of_an_svm_are_those_of_scikit_learn(C):
    folds = stack(n_classes=2)
    rows, labels = folds.leading(1)[0].numpy(), folds.labels[0].numpy()
    sides = np.flatnonzero(labels == 0), np.flatnonzero(labels == 1)
    expected = SVC(kernel="linear", C=C).fit(rows[:30], labels).decision_function(rows[30:])
    ours = svm._margins(rows @ rows[:30].T, *sides, np.full(30, float(C)))
    np.testing.assert_allclose(-ours, expected, atol=5e-3)


@pytest.mark.parametrize(("d", "n_classes"), [(5, 2), (90, 2), (5, 4), (90, 3)])
def test_newton_finds_the_chances_that_scikit_learn_converges_to(d, n_classes, rng):
    folds, costs = stack(d=d, n_classes=n_classes), rng.uniform(0.2, 3, (3, 30))
    scores = newton.logistic_scores(folds.leading(1), folds.labels, torch.tensor(costs), n_classes)
    exact = LogisticRegression(tol=1e-12, max_iter=9999)
    exact.fit(folds.train[0], folds.labels[0], sample_weight=costs[0])
    np.testing.assert_allclose(scores[0].softmax(-1), exact.predict_proba(folds.test[0]), atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "options", "sizes"),
    [
        ("logistic", {"C": 100}, {}),
        ("logistic", {}, {"scale": 1e3}),
        ("logistic", {}, {"n": 200, "d": 150}),
        ("linear_svm", {}, {"n": 201}),
        ("linear_svm", {"C": 3000}, {"n": 100, "d": 4}),
    ],
)
def test_what_a_batch_cannot_solve_goes_to_scikit_learn(name, options, sizes):
    classifier, folds = CLASSIFIERS[name](**options), stack(**sizes)
    is_left = classifier._predict_together(folds).codes == UNSOLVED
    assert is_left.any()
    expected = classifier._one_by_one(folds).codes
    np.testing.assert_array_equal(classifier.predict(folds).codes[is_left], expected[is_left])


def test_a_kernel_that_overflows_is_not_solved():
    classifier = CLASSIFIERS["polynomial_svm"](gamma=1.0, degree=9)
    assert (classifier._predict_together(stack(scale=1e3)).codes == UNSOLVED).all()


def test_a_logistic_fold_that_lacks_a_class_or_does_not_converge_is_not_solved(monkeypatch):
    folds, classifier = stack(), CLASSIFIERS["logistic"]()
    folds.labels[1].clamp_(max=1)
    assert (classifier._predict_together(folds).codes == UNSOLVED).all((1, 2)).tolist() == [0, 1, 0]
    monkeypatch.setattr(newton, "_MAX_STEPS", 2)
    assert (classifier._predict_together(folds).codes == UNSOLVED).all()


@pytest.mark.parametrize("name", ["linear_svm", "rbf_svm", "polynomial_svm", "logistic"])
def test_constant_features_give_the_commonest_class(name):
    assert (CLASSIFIERS[name]().predict(stack(n=32, n_classes=2, scale=0.0)).codes == 0).all()


@pytest.mark.parametrize("name", ["rbf_svm", "logistic"])
def test_the_size_of_a_block_changes_nothing(name, monkeypatch):
    whole = CLASSIFIERS[name]().predict(stack()).codes
    monkeypatch.setattr("torcheeg_feats.selection.base.BLOCK_BYTES", 1)
    np.testing.assert_array_equal(CLASSIFIERS[name]().predict(stack()).codes, whole)


@pytest.mark.parametrize(
    ("n_classes", "options"),
    [
        (2, {}),
        (2, {"C": 0.001, "class_weight": {"b": 3}}),
        (3, {"C": 5, "class_weight": "balanced"}),
        (4, {"one_against_all": True}),
    ],
)
def test_a_large_linear_svm_is_scikit_learns(n_classes, options):
    classifier, folds = CLASSIFIERS["linear_svm"](**options), stack(n=1100, n_classes=n_classes)
    ours = classifier._predict_together(folds)
    train, labels, test = (part[0].numpy() for part in (folds.train, folds.labels, folds.test))
    peer = classifier.estimator(labels, folds.classes, 0)
    expected = peer.fit(train, labels).decision_function(test)
    np.testing.assert_allclose(
        ours.scores[0, 1, :, 1 if n_classes == 2 else slice(None)], expected, atol=5e-3
    )
    # A machine that cannot separate its class answers -1 everywhere, so two of them tie.
    best_two = np.sort(ours.scores[0, 1])[:, -2:]
    is_clear = best_two[:, 1] - best_two[:, 0] > 1e-6
    assert is_clear.mean() > 0.5
    np.testing.assert_array_equal(ours.codes[0, 1, is_clear], peer.predict(test)[is_clear])


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_the_widest_margin_between_two_slabs_lies_in_their_middle(scale, rng):
    x = rng.uniform(-1, 1, (1500, 3))
    y = np.arange(1500) % 2
    x[:, 0] = (2 * y - 1) * (1 + rng.integers(0, 2, 1500))  # the inner faces are at -1 and 1
    x = np.c_[x + np.array([50, 0, 0]), x[:, 1], np.zeros(1500)]  # a copy, and a constant
    machine = LargeLinearSVM(100 / scale**2).fit(scale * x, y)
    np.testing.assert_allclose(scale * machine.coef_[0], [1, 0, 0, 0, 0], atol=1e-4)
    assert machine.intercept_[0] == pytest.approx(-50, abs=1e-2)


def test_a_large_linear_svm_is_saved_with_the_predictions_that_were_scored(tmp_path, no_report):
    trials = simulate(subjects=2, trials=20, seconds=60, ch_names=["F3", "F4"])
    split = {"scheme": "predefined", "column": "subject", "test": ["s02"]}
    config = {"features": ["hjorth"], "targets": ["valence"], "window": 1, "split": split}
    finished = run(config | {"save_model": True}, data=trials, out=tmp_path, jobs=1, quiet=True)
    model = load_model(tmp_path)
    assert isinstance(model.classifier, LargeLinearSVM)
    saved = model.predict(trials.select("s02"))["decision_high"]
    np.testing.assert_allclose(saved, finished.table("predictions")["decision_high"], atol=1e-4)
