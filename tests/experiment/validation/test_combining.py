"""`combine`: its weights come from training trials alone, and a saved model repeats them."""

import numpy as np
import pytest
from scipy.special import softmax

from tests.experiment.helpers import LOSO, arrays, predicted
from torcheeg_feats import InputError, load_model
from torcheeg_feats.models.combining import as_evidence, combined, stacking_weights

SUBJECT, Y = np.arange(120) // 30, np.arange(120) % 3
X = 10 * np.random.default_rng(0).normal(size=(120, 4, 128))
X[:, 0] *= 1 + 0.12 * Y[:, None]
SETS = {"noise": {"channels": ["O1", "O2"]}, "signal": {"channels": ["F3"], "scale": "minmax"}}
METHODS = ["stack", "average", "best"]
CONFIG = LOSO | {"feature_sets": SETS, "combine": METHODS}


def test_stacking_finds_the_true_factors_and_offsets(rng):
    evidence = rng.normal(size=(20_000, 3, 3)) * [1, 5, 0.1]
    chances = softmax(evidence @ [1.5, 0.1, 0] + [1, 0, -1], 1)
    truth = (chances.cumsum(1) < rng.random((20_000, 1))).sum(1)
    weights = stacking_weights(evidence, truth, np.ones(20_000), [0, 1, 2], np.ones(3, bool))
    np.testing.assert_allclose(weights.factors[:2], [1.5, 0.1], rtol=0.06)
    np.testing.assert_allclose(weights.offsets, [1, 0, -1], atol=0.05)
    np.testing.assert_allclose(weights.shares, [0.75, 0.25, 0], atol=0.02)


def test_certain_constant_and_missing_scores_give_probabilities():
    truth = np.arange(8) % 2
    scores = [np.eye(3)[truth], np.full((8, 3), 1 / 3), np.tile([1, -1, -np.inf], (8, 1))]
    kinds = ["p", "p", "decision"]
    weights = stacking_weights(
        as_evidence(scores, kinds), truth, np.ones(8), [0, 1, 2], np.arange(3) < 2
    )
    answers = combined("stack", scores, kinds, weights)
    assert answers.codes.tolist() == truth.tolist() and np.isfinite(answers.scores).all()


def test_the_combination_leads_the_summary_and_rests_on_the_signal(run_on):
    finished = run_on(X, CONFIG, subject=SUBJECT, y=Y)
    summary = finished.summary
    assert summary["classifier"].tolist() == [*METHODS, "logistic", "logistic"]
    assert summary.query("headline")[["features", "tuning"]].to_numpy().tolist() == [
        ["combined", "nested"]
    ]
    shares = finished.table("weights").query("features == 'signal'")["share"].tolist()
    assert shares[0] > 0.8 and shares[1:] == [0.5, 1]
    mean = sum(predicted(finished, features=name)["p_2"].to_numpy() for name in SETS) / 2
    np.testing.assert_allclose(predicted(finished, classifier="average")["p_2"], mean)
    alone = run_on(X, CONFIG | {"combine": None}, subject=SUBJECT, y=Y).summary
    assert alone["auc"].tolist() == summary["auc"][3:].tolist()
    assert "signal · none · logistic" in finished.table("comparisons")["other"].tolist()


def test_the_labels_of_the_test_subject_change_nothing(run_on):
    changed = np.where(SUBJECT == 3, (Y + 1) % 3, Y)
    first, second = (
        predicted(run_on(X, CONFIG, subject=SUBJECT, y=y), subject="3") for y in (Y, changed)
    )
    np.testing.assert_array_equal(first["p_0"], second["p_0"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "more", [{}, {"window": 0.5, "align": "subject"}], ids=["plain", "aligned"]
)
@pytest.mark.filterwarnings("ignore:this model re-centres")
def test_a_saved_combination_answers_as_its_fold(run_on, method, more):
    second = "naive_bayes" if method == "average" else "mahalanobis"
    config = (
        CONFIG
        | more
        | {
            "combine": method,
            "classifiers": ["qda", second],
            "features": ["line_length", "hjorth"],
            "selectors": {"s": {"method": "cohen", "k": [1, 3], "pca": 2}},
        }
    )
    expected = predicted(run_on(X, config, subject=SUBJECT, y=Y), features="combined", subject="3")
    saved = run_on(X[:90], config | {"save_model": True}, subject=SUBJECT[:90], y=Y[:90])
    model = load_model(saved.folder)
    np.testing.assert_allclose(model.predict(arrays(X[90:]))["p_1"], expected["p_1"], atol=1e-4)
    assert len(model.info["members"]) == (1 if method == "best" else 4)
    assert len(model.predict(arrays(X[90:]), per_window=True)) == (60 if more else 30)


def test_permutations_usage_and_class_subsets_go_with_it(run_on):
    more = {"selectors": {"s": {"method": "cohen", "k": 1}}, "permutations": 2}
    finished = run_on(
        X, CONFIG | more | {"comparisons": [{"class_subsets": "all"}]}, subject=SUBJECT, y=Y
    )
    assert finished.summary["p_permutation"][0] == pytest.approx(1 / 3)
    assert (finished.summary["classifier"] == "stack").sum() == 4
    assert finished.table("selected").query("features == 'signal'")["column"].tolist() == [
        "line_length.F3"
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"feature_sets": {"all": {}}}, "two or more pipelines"),
        ({"classifiers": ["linear_svm"]}, "average needs probabilities"),
        ({"feature_sets": SETS | {"combined": {}}}, "rename it"),
        ({"comparisons": [{"join_features": 2}]}, "differ in `scale`"),
        ({"features": ["tangent_space"]}, "depends on all its channels"),
    ],
)
def test_what_cannot_be_combined_is_refused(run_on, changes, words):
    with pytest.raises(InputError, match=words):
        run_on(X, CONFIG | changes, subject=SUBJECT, y=Y)


def test_a_class_of_two_subjects_does_not_spoil_the_weights(run_on):
    y = np.where((SUBJECT < 2) & (np.arange(120) % 30 < 4), 3, Y)
    x = X.copy()
    x[np.arange(120), y] *= 3
    config = CONFIG | {"feature_sets": {"all": {}, "half": {"channels": ["F3", "F4"]}}}
    config["split"] = LOSO["split"] | {"metric": "balanced_accuracy"}
    assert run_on(x, config, subject=SUBJECT, y=y).summary["accuracy"][[0, 2]].min() > 0.95


def test_a_classifier_that_no_comparison_names_is_called_idle(run_on):
    config = CONFIG | {"classifiers": ["knn", "qda"], "comparisons": [{"classifiers": ["qda"]}]}
    (warning,) = run_on(X, config, subject=SUBJECT, y=Y).warnings
    assert warning.startswith("classifiers.knn has no effect")


@pytest.mark.parametrize(("metric", "share"), [("accuracy", 0.2), ("balanced_accuracy", 0.5)])
def test_a_stack_of_useless_members_predicts_the_class_shares_of_its_metric(
    run_on, rng, metric, share
):
    y = (np.arange(800) % 5 == 0).astype(int)
    config = CONFIG | {"combine": "stack", "split": LOSO["split"] | {"metric": metric}}
    finished = run_on(
        10 * rng.normal(size=(800, 4, 128)), config, subject=np.arange(800) // 200, y=y
    )
    assert predicted(finished, classifier="stack")["p_1"].mean() == pytest.approx(share, abs=0.02)
