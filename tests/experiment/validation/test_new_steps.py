"""A new fitted step is one class and one entry of its registry."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.feature_selection import VarianceThreshold
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from tests.experiment.helpers import LOSO, predicted, small
from torcheeg_feats import FeatureExtractor, load_model, run
from torcheeg_feats.experiment.steps import fold_steps
from torcheeg_feats.report.run_files import read_record


@dataclass(frozen=True)
class DropQuietColumns(fold_steps.FoldStep):
    @classmethod
    def of(cls, options):
        return cls()

    def describe(self):
        return "dropped if their variance was under 1"

    def fit(self, columns, max_kept):
        allowed = columns.values.var(1, correction=0) > 1
        order = allowed.byte().argsort(dim=-1, descending=True, stable=True)
        return replace(columns, allowed=allowed, order=order)


def test_a_new_step_is_fitted_per_fold_described_and_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(fold_steps, "FOLD_STEPS", (fold_steps.Scaling, DropQuietColumns))
    trials = small()
    config = LOSO | {"features": ["statistics"], "scale": "none", "targets": ["emotion"]}
    config |= {"classifiers": ["naive_bayes"], "save_model": True}
    finished = run(config, data=trials, out=tmp_path / "run", jobs=1, quiet=True)

    extract = FeatureExtractor("statistics", sfreq=trials.sfreq, ch_names=trials.ch_names)
    x = np.asarray(extract(trials.signals()), float)
    y = trials.table["emotion"].to_numpy(str)
    is_test = (trials.table["subject"] == "s01").to_numpy()
    peer = make_pipeline(VarianceThreshold(1), GaussianNB())
    expected = peer.fit(x[~is_test], y[~is_test]).predict_proba(x[is_test])
    assert 0 < peer[0].get_support().sum() < x.shape[1]
    scores = predicted(finished, subject="s01")[["p_a", "p_b"]]
    np.testing.assert_allclose(scores, expected, atol=1e-3)

    saved = load_model(finished.folder).predict(trials)[["p_a", "p_b"]]
    np.testing.assert_allclose(saved, peer.fit(x, y).predict_proba(x), atol=1e-3)
    assert "then dropped if their variance" in read_record(finished.folder)["methods"]["text"]
