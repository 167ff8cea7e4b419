"""`align`, against pyRiemann and under changes that it must undo."""

import numpy as np
import pytest
import torch
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression

from tests.experiment.helpers import LOSO, arrays, predicted, said
from tests.signals import eeg_like
from torcheeg_feats import InputError, functional, load_model
from torcheeg_feats.errors import DataWarning
from torcheeg_feats.experiment.steps.group_steps import whitened

SUBJECT, SESSION, Y = np.arange(72) // 24, np.arange(72) // 12 % 2, np.arange(72) % 2
X = eeg_like(72, 4, 256) * np.where(Y[:, None], [1.15, 1, 1, 1], 1)[..., None]
GAINS = np.exp(np.random.default_rng(0).normal(size=(3, 2, 1, 1)))
ALIGNED = LOSO | {"align": "subject", "features": ["tangent_space"], "scale": "none"}


def test_covariances_are_recentred_as_by_pyriemann(run_on, rng):
    x = (np.eye(4) + 0.4 * rng.normal(size=(3, 4, 4)))[SUBJECT] @ X
    rows = predicted(run_on(x, ALIGNED, subject=SUBJECT, y=Y))
    covariances = Covariances("oas").transform(x).reshape(3, 24, 4, 4)
    vectors = np.concatenate([TangentSpace().fit_transform(own) for own in covariances])
    peer = LogisticRegression(tol=1e-10).fit(vectors[:48], Y[:48])
    np.testing.assert_allclose(rows["p_1"][48:], peer.predict_proba(vectors[48:])[:, 1], atol=1e-4)


@pytest.mark.parametrize("kind", ["subject", "session"])
@pytest.mark.parametrize(
    "changes",
    [
        {"features": ["line_length", "csp", "tangent_space"], "window": 1},
        {"features": [{"tangent_space": {"evoked": 1}}], "preprocess": ["average_reference"]},
        {"classifiers": {"n": {"model": "neural", "encoder": "compact", "epochs": 1}}},
    ],
    ids=["windows", "evoked", "network"],
)
def test_a_saved_model_aligns_as_its_fold_did_whatever_the_gain(run_on, kind, changes):
    config = LOSO | {"align": kind, "features": ["line_length"]} | changes
    labels = {"subject": SUBJECT, "session": SESSION, "y": Y}
    expected = predicted(run_on(X, config, **labels), subject="2")
    x = X * GAINS[SUBJECT, SESSION * (kind == "session")]
    saved = run_on(x[:48], config | {"save_model": True}, **{k: v[:48] for k, v in labels.items()})
    model = load_model(saved.folder)
    with pytest.warns(DataWarning, match=f"give all of a {kind}'s trials at once"):
        answers = model.predict(arrays(x[48:], session=SESSION[48:]))
    np.testing.assert_allclose(answers["p_1"], expected["p_1"], atol=5e-3)
    with pytest.raises(InputError, match="needs several"), pytest.warns(DataWarning):
        model.predict(arrays(x[:1]))


@pytest.mark.parametrize("is_averaged", [False, True])
def test_signals_are_whitened_within_the_directions_that_they_have(is_averaged):
    x = (X - is_averaged * X.mean(1, keepdims=True)).astype(np.float32)
    covariances = functional.covariance(whitened(x)) + is_averaged / 4
    torch.testing.assert_close(
        functional.riemannian_mean(covariances), torch.eye(4).double(), atol=1e-3, rtol=0
    )


def test_the_report_says_that_test_trials_were_used(tmp_path):
    from torcheeg_feats import run

    run(ALIGNED, data=arrays(X, subject=SUBJECT, y=Y), out=tmp_path, jobs=1, quiet=True)
    assert "Aligned per subject" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("changes", "y", "words"),
    [
        ({}, SUBJECT % 2, "each subject has one class"),
        ({"align": "session"}, SESSION, "each session has one class"),
        ({"normalize_subjects": True}, Y, "turn normalize_subjects off"),
        (
            {"classifiers": {"n": {"model": "neural", "spatial_filter": True}}},
            Y,
            "align cannot reach",
        ),
    ],
)
def test_what_alignment_would_erase_or_miss_is_refused(run_on, changes, y, words):
    with pytest.raises(InputError, match=words):
        run_on(X, ALIGNED | changes, subject=SUBJECT, session=SESSION, y=y)


def test_one_trial_of_each_class_is_called_a_comparison(run_on):
    assert (
        said(run_on(X[:12], ALIGNED, subject=np.arange(12) // 2, y=Y[:12]), "with each other") == 1
    )
