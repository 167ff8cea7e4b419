"""Whole studies, training and prediction on a stand-in for CUDA, and on one for Apple's MPS."""

from types import SimpleNamespace

import joblib
import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

from tests.signals import NAMES, eeg_like
from tests.stand_in_device import DEVICE, NAME
from torcheeg_feats import FeatureExtractor, InputError, Trials, load_model, run
from torcheeg_feats.experiment.execution.workers import Workers
from torcheeg_feats.experiment.extraction import one_subject
from torcheeg_feats.experiment.validation import tasks
from torcheeg_feats.models import EEGClassifier
from torcheeg_feats.selection import MRMR, CorrelationPruner, EffectSize, GateSelector, ReliefF
from torcheeg_feats.selection.seeding import seeded

pytestmark = pytest.mark.usefixtures("no_report")
LABELS = np.arange(24) % 3
TONES = 30 * np.sin(2 * np.pi * np.array([9, 17, 26])[LABELS, None, None] * np.arange(256) / 128)
X = (eeg_like(24, 4, 256) + TONES).astype(np.float32)
TRIALS = Trials.from_arrays(X, sfreq=128, ch_names=NAMES, y=LABELS)
STUDY = {
    "targets": ["y"],
    "features": [{"hoc": {"order": 20, "filter": [8, 30], "filter_order": 10}}, "hjorth", "csp"],
    "selectors": {
        "mrmr": {"method": "mrmr", "levels": "auto", "k": [3, 6], "pca": 0.95},
        "roy": {"method": "roy", "k": 3, "prune": 0.98},
        "wilks": {"method": "wilks", "k": 3},
        "relieff": {"method": "relieff", "k": 3},
        "gates": {"method": "stochastic_gates", "k": 3, "steps": 3},
    },
    "classifiers": {
        **{name: name for name in ("rbf_svm", "logistic", "naive_bayes", "qda", "knn")},
        "forest": {"model": "forest", "trees": 10},
    },
    "comparisons": [{"selectors": ["mrmr"]}, {"classifiers": ["qda"]}],
    "split": {"scheme": "kfold", "folds": 2, "inner_folds": 2},
    "usage": {"resamples": 2, "top": 2},
    "save_model": True,
}


def go(config, folder, device, **options):
    return run(config, data=TRIALS, out=folder, device=device, jobs=1, quiet=True, **options)


def test_a_study_and_its_saved_model_give_the_answers_of_the_cpu(gpu, has_float64, tmp_path):
    expected, actual = go(STUDY, tmp_path / "a", "cpu"), go(STUDY, tmp_path / "b", NAME)
    assert gpu["mm"] + gpu["bmm"] > 0 or not has_float64
    for table in ("predictions", "selected"):
        pd.testing.assert_frame_equal(actual.table(table), expected.table(table))
    (path,) = (tmp_path / "a" / "models").iterdir()
    on_cpu, before = load_model(path).predict(TRIALS, device="cpu"), gpu.total()
    pd.testing.assert_frame_equal(load_model(path).predict(TRIALS, device=NAME), on_cpu)
    assert gpu.total() > before


def test_a_network_of_a_study_trains_and_predicts_on_the_device(gpu, tmp_path):
    network = {"model": "neural", "encoder": "compact", "gate": "stochastic", "epochs": 2}
    config = {
        "targets": ["y"],
        "features": [{"band_power": {"learnable": True}}, "hjorth"],
        "classifiers": {"net": network | {"class_weight": "balanced"}},
        "split": {"scheme": "kfold", "folds": 2},
        "save_model": True,
    }
    go(config, tmp_path / "run", NAME)
    assert gpu["nll_loss_backward"] > 0
    (path,) = (tmp_path / "run" / "models").iterdir()
    on_cpu = load_model(path).predict(TRIALS, device="cpu")
    pd.testing.assert_frame_equal(load_model(path).predict(TRIALS, device=NAME), on_cpu, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_a_trainer_takes_float64_batches(gpu):
    extractor = FeatureExtractor("hjorth", sfreq=128, ch_names=NAMES)
    model = EEGClassifier(extractor, classes=3, encoder="compact", spatial_filter=True)
    x = torch.from_numpy(X).double() + 60_000
    lightning.Trainer(
        accelerator=NAME, devices=1, max_epochs=1, logger=False, enable_checkpointing=False
    ).fit(model, DataLoader(TensorDataset(x, torch.from_numpy(LABELS)), 12))
    assert model.spatial_filter.change.any() and gpu["nll_loss_backward"] == 2
    expected = model.cpu().eval()(x)
    logits = model.to(NAME)(x)
    assert logits.device == DEVICE
    torch.testing.assert_close(logits.cpu(), expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    "selector",
    [
        MRMR(5, levels=4, criterion="quotient"),
        ReliefF(5),
        EffectSize(5, measure="roy"),
        EffectSize(5, measure="wilks"),
        GateSelector(5, steps=5, start_from="cohen"),
        CorrelationPruner(0.3),
    ],
    ids=repr,
)
def test_selectors_choose_as_on_the_cpu(gpu, has_float64, rng, selector):
    table = torch.from_numpy(rng.standard_normal((24, 30)).astype(np.float32))
    expected = selector.set_params(device="cpu").fit_transform(table.double(), LABELS)
    selector.set_params(device=NAME)
    np.testing.assert_array_equal(selector.fit_transform(table.double(), LABELS), expected)
    assert (gpu.total() > 0) == (has_float64 or isinstance(selector, GateSelector))
    labels = torch.from_numpy(LABELS).to(NAME)
    np.testing.assert_array_equal(selector.fit_transform(table.to(NAME), labels), expected)


def test_a_run_resumes_on_another_device_and_under_another_budget(gpu, tmp_path, monkeypatch):
    config = {"targets": ["y"], "features": ["hjorth"], "classifiers": ["knn"]}
    first = go(config, tmp_path / "run", NAME).summary
    monkeypatch.setattr(one_subject, "_compute_rows", None)
    monkeypatch.setattr(tasks, "start", lambda *_: 1 / 0)
    again = go(config, tmp_path / "run", "cpu", overrides=["memory_budget=2 GiB"])
    pd.testing.assert_frame_equal(again.summary, first)


def test_a_config_sets_the_memory_budget(tmp_path, monkeypatch):
    seen, compute = [], one_subject._compute_rows
    monkeypatch.setattr(
        one_subject,
        "_compute_rows",
        lambda data, job: seen.append(job.extractor.memory_budget) or compute(data, job),
    )
    config = {"targets": ["y"], "features": ["hjorth"], "classifiers": ["knn"]}
    go(config | {"memory_budget": "64 MiB"}, tmp_path / "a", "cpu")
    assert seen == [2**26]
    with pytest.raises(InputError, match="memory_budget.*4 GiB"):
        go(config | {"memory_budget": 4}, tmp_path / "b", "cpu")


@pytest.mark.parametrize(
    ("cores", "gpus", "gibibytes", "jobs"),
    [(2, 1, 15, 2), (32, 1, 40, 8), (8, 1, 4, 2), (2, 4, 15, 4)],
)
def test_a_gpu_leaves_no_core_idle(monkeypatch, cores, gpus, gibibytes, jobs):
    card = SimpleNamespace(total_memory=gibibytes * 2**30)
    monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: card)
    monkeypatch.setattr("torcheeg_feats.experiment.execution.workers.usable_bytes", lambda: 2**36)
    assert Workers().count() == jobs


def test_training_on_a_gpu_is_deterministic_and_leaves_the_flags_as_they_were(monkeypatch):
    monkeypatch.setattr(torch.backends.cudnn, "benchmark", True)
    with seeded(0, torch.device("cuda")):
        assert torch.are_deterministic_algorithms_enabled() and not torch.backends.cudnn.benchmark
    assert torch.backends.cudnn.benchmark and not torch.are_deterministic_algorithms_enabled()


def test_a_regression_and_its_attribution_give_the_answers_of_the_cpu(gpu, tmp_path):
    config = {
        "task": "regression",
        "targets": ["y"],
        "features": ["differential_entropy"],
        "selectors": {name: {"method": name, "k": 4} for name in ("cohen", "mrmr")},
        "classifiers": ["ridge"],
        "split": {"scheme": "kfold", "folds": 2},
        "attribution": {"method": "permutation", "pipelines": "all"},
    }
    expected, actual = go(config, tmp_path / "a", "cpu"), go(config, tmp_path / "b", NAME)
    assert gpu.total() > 0
    for table in ("predictions", "attribution"):
        pd.testing.assert_frame_equal(actual.table(table), expected.table(table), atol=1e-4)


@pytest.mark.parametrize(
    ("model", "task", "attribution"),
    [("eegnet", "classification", "permutation"), ("dgcnn", "regression", "gradient")],
)
def test_a_baseline_is_augmented_trained_and_explained_on_the_device(
    gpu, tmp_path, model, task, attribution
):
    augment = {"noise": 0.1, "channel_dropout": 0.1, "time_shift": 0.1}
    config = {
        "task": task,
        "targets": ["y"],
        "features": ["differential_entropy"],
        "classifiers": {"net": {"model": model, "epochs": 1, "augment": augment}},
        "split": {"scheme": "kfold", "folds": 2},
        "attribution": {"method": attribution} | ({"repeats": 1} if model == "eegnet" else {}),
        "save_model": True,
    }
    importance = go(config, tmp_path / "run", NAME).attribution()["importance"]
    assert gpu["elu_backward" if model == "eegnet" else "threshold_backward"] > 0
    assert np.isfinite(importance).all() and importance.any()
    (path,) = (tmp_path / "run" / "models").iterdir()
    on_cpu = load_model(path).predict(TRIALS, device="cpu")
    pd.testing.assert_frame_equal(load_model(path).predict(TRIALS, device=NAME), on_cpu, atol=1e-4)
