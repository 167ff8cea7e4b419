"""What the model used: planted effects are found, and nothing in noise."""

import numpy as np
import pytest
import torch
from sklearn.linear_model import LinearRegression

from tests.experiment.helpers import LOSO, small
from tests.signals import NAMES
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.experiment.attribution import signal_cells

PLANTED = {"effect": 8, "band": "beta", "channels": [NAMES[2]], "trials": 20, "seconds": 2}
BASE = LOSO | {"features": ["differential_entropy"], "attribution": "permutation"}
HALF = {"split": {"scheme": "predefined", "column": "trial", "test": list(range(10))}}
NET = {"model": "neural", "epochs": 15, "batch_size": 8}
CASES = {
    "svm": {},
    "one_test_trial": {"split": {"scheme": "leave_one_trial_out"}, "classifiers": ["naive_bayes"]},
    "selector_pca_grid_windows": {
        "selectors": {"s": {"method": "cohen", "k": [2, 5], "pca": 2}},
        "window": 1,
    },
    "combination": {"classifiers": ["logistic", "linear_svm"], "combine": "stack"},
    "gradient": HALF | {"classifiers": {"n": NET}, "attribution": "gradient"},
    "hybrid": HALF | {"classifiers": {"n": NET | {"encoder": "compact"}}},
    "encoder": HALF | {"classifiers": {"n": NET | {"encoder": "compact", "handcrafted": False}}},
}


def standing_out(finished, by):
    return finished.attribution(by).query("stands_out").index.tolist()


@pytest.mark.parametrize("case", CASES)
def test_the_planted_electrode_and_band_stand_out(study, case):
    finished = study(BASE | CASES[case], small(**PLANTED))
    assert standing_out(finished, "channel") == [NAMES[2]]
    assert standing_out(finished, "band") == ["beta"]
    totals = [
        finished.attribution(by)["importance"].sum()
        for by in ("column", "channel", "band", "family")
    ]
    np.testing.assert_allclose(totals, totals[0])


@pytest.mark.parametrize("case", ["svm", "one_test_trial", "gradient"])
def test_nothing_stands_out_in_noise(study, case):
    finished = study(BASE | CASES[case], small(**PLANTED | {"effect": 0}))
    rows = finished.table("attribution")
    assert rows["p_holm"].notna().all() and not rows["stands_out"].any()


def test_a_linear_models_importance_is_its_weight_times_the_covariance(run_on, noise, rng):
    x, y, is_test = noise(80), rng.normal(size=80), np.arange(80) >= 50
    x[:, 1] *= np.exp(y / 10)[:, None]
    config = {
        "task": "regression",
        "classifiers": {"m": LinearRegression()},
        "attribution": {"repeats": 1000},
    }
    config |= {"split": {"scheme": "predefined", "column": "part", "test": 1}}
    found = run_on(x, config, y=y, part=is_test * 1).attribution()["importance"][list(NAMES)]
    values = FeatureExtractor("line_length", sfreq=128, ch_names=NAMES).transform(x)
    weights = LinearRegression().fit(values[:50], y[:50]).coef_
    covariances = (values[50:] - values[50:].mean(0)).T @ y[50:] / 30
    np.testing.assert_allclose(found, weights * covariances / y[:50].var(), atol=0.02)


@pytest.mark.parametrize("n_times", [64, 65])
def test_the_gradient_is_that_of_each_cells_gain(n_times):
    torch.manual_seed(0)
    x, weights = torch.randn(2, 3, 2, n_times, dtype=torch.float64)

    def score(signals):
        return (weights * signals).sum(-1).tanh().sum()

    nudged = signal_cells.with_each_cell_replaced(x, x * (1 + 1e-7), 100)
    expected = torch.stack([(score(each) - score(x)) / 1e-7 for each in nudged])
    found = signal_cells.gain_gradients(score, x, 100).sum(0)
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=0)


def test_it_changes_no_score_and_comes_from_the_cache(study, tmp_path, monkeypatch):
    trials, cache = small(**PLANTED), tmp_path / "cache"
    plain, first = (
        study(BASE | {"attribution": a}, trials, cache=cache) for a in (None, "permutation")
    )
    monkeypatch.setattr("torcheeg_feats.experiment.attribution.jobs.attribute", lambda *_: 1 / 0)
    assert study(BASE, trials, cache=cache).table("attribution").equals(first.table("attribution"))
    assert plain.summary.equals(first.summary)
    with pytest.raises(InputError, match="attribution=permutation"):
        plain.attribution()


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"attribution": "gradient"}, "needs a network"),
        (CASES["gradient"] | {"align": "subject"}, "no gradient passes"),
        (
            {"classifiers": {"n": NET, "l": "logistic"}, "combine": "stack"},
            "combination with a network",
        ),
        ({"attribution": True}, "give permutation, gradient"),
    ],
)
def test_what_cannot_work_is_refused(study, config, words):
    with pytest.raises(InputError, match=words):
        study(BASE | config, small())


def test_a_channel_that_only_tells_subjects_apart_does_not_stand_out(run_on, noise, rng):
    subject, x = np.arange(240) // 60, noise(240)
    x[:, 0] *= 1 + subject[:, None]
    config = {"task": "regression", "classifiers": ["ridge"], "attribution": "permutation"}
    config |= {"split": {"scheme": "pooled_kfold"}}
    finished = run_on(x, config, subject=subject, y=subject + rng.normal(0, 0.5, 240))
    assert finished.summary["pearson_r"].item() > 0.8
    assert not finished.table("attribution")["stands_out"].any()
