"""Class scores in a run's tables and from its saved model, against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from tests.experiment.helpers import GRID, LOSO, predicted, small
from tests.features.cases import extractor
from torcheeg_feats import InputError, load_model
from torcheeg_feats._metrics import METRICS, Predicted
from torcheeg_feats.models.answers import lead_over_the_rest
from torcheeg_feats.models.classifiers import CLASSIFIERS

DECIDING = ["mahalanobis", "linear_svm", "rbf_svm", "polynomial_svm"]
WEAK = {"effect": 0.3}


@given(seed=st.integers(0, 999), n_classes=st.integers(2, 5))
def test_the_area_is_that_of_scikit_learn_also_with_ties(seed, n_classes):
    rng = np.random.default_rng(seed)
    truth, counts = rng.permutation(40) % 7 % n_classes, rng.integers(1, 4, (40, n_classes))
    shares = counts / counts.sum(1, keepdims=True)
    expected = roc_auc_score(truth, shares[:, 1] if n_classes == 2 else shares, multi_class="ovr")
    held_out = Predicted(truth, truth, shares, shares.shape[1])
    assert METRICS["auc"].overall(held_out, 0 * truth) == pytest.approx(expected)


def test_a_lead_is_over_the_best_other_class():
    leads = lead_over_the_rest(np.array([[1.0, 4, 2], [3, 3, -np.inf]]))
    assert leads.tolist() == [[-3, 2, -2], [0, 0, -np.inf]]


@pytest.mark.parametrize("name", [n for n, c in CLASSIFIERS.items() if "classification" in c.TASKS])
def test_every_classifier_gives_scores_in_a_run_and_from_its_model(study, name):
    is_network = "epochs" in CLASSIFIERS[name].option_names()
    options = {"epochs": 2} if is_network else {"forest": {"trees": 21}}.get(name, {})
    config = {"classifiers": {"c": {"model": name} | options}, "save_model": True}
    trials = small(subjects=2, **WEAK)
    finished, kind = study(config, trials), "decision" if name in DECIDING else "p"
    rows = predicted(finished)
    for table in (rows, load_model(finished.folder).predict(trials)):
        assert (table["predicted"] == "b").equals(table[f"{kind}_b"] > table[f"{kind}_a"])
        np.testing.assert_allclose(table[f"{kind}_a"] + table[f"{kind}_b"], kind == "p", atol=1e-6)
    areas = [roc_auc_score(own["true"], own[f"{kind}_b"]) for _, own in rows.groupby("subject")]
    np.testing.assert_allclose(finished.table("subjects")["auc"], areas)
    assert finished.summary["auc"][0] == pytest.approx(np.mean(areas))


def test_a_shared_model_has_one_curve_and_the_nested_scores(study):
    finished = study(LOSO | GRID | {"classifiers": ["logistic"]}, small(trials=20, **WEAK))
    rows, (nested, on_test) = predicted(finished, tuning="nested"), finished.summary["auc"]
    assert rows["setting"].nunique() > 1
    assert (rows["predicted"] == "b").equals(rows["p_b"] > 0.5)
    assert nested == pytest.approx(roc_auc_score(rows["true"], rows["p_b"])) and np.isnan(on_test)
    curve = finished.table("roc")
    assert curve["true_positive_rate"].mean() == pytest.approx(nested, abs=0.01)


def test_windows_are_pooled_by_their_mean_probability(study):
    trials = small(trials=30, **WEAK)
    config = LOSO | {"window": 1, "classifiers": ["logistic"], "save_model": True}
    finished = study(config | {"pool_windows": "mean"}, trials)
    windows = extractor(["statistics", "hjorth"], preprocess={"windows": {"seconds": 1}})
    x, y = windows.transform(trials.signals()), trials.table.iloc[:, -1].to_numpy(str)
    model = make_pipeline(StandardScaler(), LogisticRegression(tol=1e-9, max_iter=9999))
    model.fit(x[30:].reshape(360, -1), y[30:].repeat(4))
    expected = model.predict_proba(x[:30].reshape(120, -1))[:, 1].reshape(30, 4).mean(1)
    rows = predicted(finished)
    np.testing.assert_allclose(rows["p_b"][:30], expected, atol=1e-3)
    for table in (rows, load_model(finished.folder).predict(trials)):
        assert (table["predicted"] == "b").equals(table["p_b"] > 0.5)
    assert not predicted(study(config, trials))["predicted"].equals(rows["predicted"])


def test_a_classifier_without_scores_gets_no_auc_and_cannot_be_pooled_by_them(study):
    config = {"classifiers": {"codes": {"model": OutputCodeClassifier(LogisticRegression())}}}
    finished = study(config, small())
    assert finished.summary["auc"].isna().all() and finished.table("roc").empty
    with pytest.raises(InputError, match="needs class scores"):
        study(config | {"window": 1, "pool_windows": "mean"}, small())
