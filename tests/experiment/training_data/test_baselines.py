"""A family's `baseline` in runs, saved models, the data module and a network's `predict`."""

import lightning
import numpy as np
import pytest
import torch
from sklearn.naive_bayes import GaussianNB

from tests.experiment.helpers import LOSO, arrays, predicted, small
from torcheeg_feats import FeatureExtractor, InputError, Trials, load_model, run
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.models import EEGClassifier

TRIALS = small(effect=5)
FAMILY = {"differential_entropy": {"baseline": True}}
CONFIG = LOSO | {"features": [FAMILY], "window": 1, "classifiers": ["naive_bayes"]}


def extractor(spec):
    return FeatureExtractor(spec, sfreq=TRIALS.sfreq, ch_names=TRIALS.ch_names)


def by_hand():
    """The corrected features `(trial, window, column)`."""
    plain = extractor("differential_entropy")
    seconds = [
        np.stack([plain(second) for second in np.split(x, x.shape[-1] // 128, -1)], 1)
        for x in (TRIALS.signals(), TRIALS.baselines())
    ]
    return seconds[0] - seconds[1].mean(1, keepdims=True)


def test_a_run_and_its_saved_model_use_the_corrected_features(tmp_path, no_report):
    finished = run(CONFIG | {"save_model": True}, data=TRIALS, out=tmp_path, jobs=1, quiet=True)
    x = by_hand().reshape(-1, 20)
    y = TRIALS.table["emotion"].to_numpy(str).repeat(4)
    held_out = GaussianNB().fit(x[48:], y[48:]).predict_proba(x[:48])
    actual = predicted(finished, subject="s01")["p_b"]
    np.testing.assert_allclose(actual, held_out[:, 1].reshape(12, 4).mean(1), atol=1e-4)

    model = load_model(tmp_path)
    expected = GaussianNB().fit(x, y).predict_proba(x)[:, 1]
    np.testing.assert_allclose(model.predict(TRIALS, per_window=True)["p_b"], expected, atol=1e-4)
    with pytest.raises(InputError, match="before the stimulus"):
        model.predict(arrays(TRIALS.signals()))


@pytest.mark.parametrize(
    "changes",
    [
        {"classifiers": {"n": {"model": "neural", "augment": {"noise": 0.1}}}},
        {"classifiers": {"n": {"model": "neural", "spatial_filter": True}}},
        {"classifiers": ["neural"], "attribution": "gradient"},
    ],
)
def test_a_run_refuses_to_compute_them_again_without_baselines(changes, tmp_path):
    with pytest.raises(InputError, match="a family's `baseline`"):
        run(CONFIG | changes, data=TRIALS, out=tmp_path, jobs=1, quiet=True)


@pytest.mark.parametrize("spatial_filter", [False, True])
def test_the_data_module_and_predict_pass_each_trials_baseline(spatial_filter):
    data = EEGDataModule(TRIALS, target="emotion", window=1, test_subjects=["s04"])
    model = EEGClassifier(extractor(FAMILY), classes=data.classes, spatial_filter=spatial_filter)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    trainer = lightning.Trainer(max_epochs=1, accelerator="cpu", **quiet)
    trainer.fit(model, data)
    per_window = torch.cat(trainer.predict(model, data))
    if spatial_filter:
        mixed = [model.spatial_filter(x).detach() for x in (TRIALS.signals(), TRIALS.baselines())]
        features = torch.stack([model.extractor(x, mixed[1]) for x in mixed[0].split(128, -1)], 1)
    else:
        features = torch.from_numpy(by_hand())
    with torch.no_grad():
        expected = model.eval().head(model.normalize(features)).softmax(-1)
    torch.testing.assert_close(per_window, expected[36:].flatten(0, 1), atol=1e-4, rtol=0)
    np.testing.assert_allclose(model.predict_proba(TRIALS, window=1), expected.mean(1), atol=1e-4)
    of_arrays = model.predict_proba(TRIALS.signals(), baseline=TRIALS.baselines(), window=1)
    np.testing.assert_allclose(of_arrays, expected.mean(1), atol=1e-4)
    with pytest.raises(InputError, match="before the stimulus"):
        model.predict(TRIALS.signals(), window=1)


def with_baselines(before):
    labels = TRIALS.table[["subject", "emotion"]].to_dict("list")
    return Trials.from_arrays(
        TRIALS.signals(), sfreq=128, ch_names=TRIALS.ch_names, baseline=before, **labels
    )


def test_arrays_take_their_baselines_and_a_label_may_still_have_that_name():
    np.testing.assert_array_equal(
        with_baselines(TRIALS.baselines()).baselines(), TRIALS.baselines()
    )
    assert "baseline" in with_baselines(np.arange(len(TRIALS.table))).table
    with pytest.raises(InputError, match="baseline has the shape"):
        with_baselines(TRIALS.baselines()[1:])


def test_a_flat_baseline_matters_only_where_it_is_subtracted(tmp_path, no_report):
    def notes_of(config, before, name):
        data = with_baselines(before)
        return " ".join(run(config, data=data, out=tmp_path / name, jobs=1, quiet=True).notes)

    before = TRIALS.baselines().copy()
    before[2, 1] = 0
    assert f"{TRIALS.ch_names[1]} is flat before the stimulus" in notes_of(CONFIG, before, "a")
    before[2] = 0
    with pytest.raises(InputError, match="every channel is flat before the stimulus"):
        notes_of(CONFIG, before, "b")
    assert "flat" not in notes_of(CONFIG | {"features": ["hjorth"]}, before, "c")
