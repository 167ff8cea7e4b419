"""Choosing the workers by the memory, and ending a run that cannot fit in one message."""

import tracemalloc

import joblib
import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from tests.experiment.helpers import LOSO, arrays, small
from torcheeg_feats import InputError
from torcheeg_feats.experiment import EEGDataset
from torcheeg_feats.experiment.execution import memory, workers
from torcheeg_feats.experiment.extraction import all_subjects
from torcheeg_feats.experiment.validation import tasks
from torcheeg_feats.functional._runtime import eigensolver

GIB = 2**30


@pytest.mark.parametrize(
    ("free", "job", "expected"), [(100, 1, 8), (9, 1, 4), (9, 4, 1), (0.1, 1, 1), (10, 0.5, 6)]
)
def test_the_number_of_workers_follows_the_memory(monkeypatch, free, job, expected):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)
    monkeypatch.setattr(workers, "usable_bytes", lambda: int(free * GIB))
    assert workers.Workers("cpu", job_bytes=int(job * GIB)).count() == expected
    assert workers.Workers("cpu", 5, job_bytes=int(job * GIB)).count() == 5


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "limit").write_text("1000\n")
    monkeypatch.setattr(memory, "_LIMIT_FILES", [tmp_path / "none", tmp_path / "missing"])
    assert memory.usable_bytes() > 1000
    monkeypatch.setattr(memory, "_LIMIT_FILES", [tmp_path / "limit"])
    assert memory.usable_bytes() < 1000


def test_a_table_that_cannot_fit_stops_after_the_first_subject(study, monkeypatch):
    seen, extract = [], all_subjects.extract_subject
    monkeypatch.setattr(all_subjects, "extract_subject", lambda *a: seen.append(1) or extract(*a))
    monkeypatch.setattr(memory, "usable_bytes", lambda: 5000)
    with pytest.raises(InputError, match="the table of features needs .* memory.*`window`"):
        study(LOSO, small())
    assert len(seen) == 1


def test_a_fold_that_cannot_fit_is_refused_before_any_is_started(study, monkeypatch):
    config = LOSO | {"features": ["hjorth"]}
    needed = 2 * 8 * 48 * 8  # two float64 copies of 48 rows and 8 columns
    monkeypatch.setattr(memory, "usable_bytes", lambda: needed)
    study(config, small())
    monkeypatch.setattr(memory, "usable_bytes", lambda: needed - 1)
    monkeypatch.setattr(tasks, "start", None)
    with pytest.raises(InputError, match="one fold needs .* memory"):
        study(config, small())


@pytest.mark.parametrize("allocate", [lambda: np.empty(2**59), lambda: torch.empty(2**59)])
@pytest.mark.parametrize(("module", "name"), [(tasks, "start"), (all_subjects, "_copy_warnings")])
def test_a_failed_allocation_names_the_options(study, monkeypatch, allocate, module, name):
    monkeypatch.setattr(module, name, lambda *_: allocate())
    with pytest.raises(InputError, match="out of memory.*--jobs.*`window`"):
        study(LOSO, small())


def test_a_dataset_holds_its_signals_once():
    x = np.random.default_rng(0).normal(0, 20, (100, 4, 6400)).astype(np.float32)
    trials = arrays(x, subject=np.arange(100) // 10, mood=np.arange(100) % 2)
    tracemalloc.start()
    dataset = EEGDataset(trials, target="mood")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * x.nbytes
    np.testing.assert_array_equal(dataset[99][0], x[99])


class EighSizes(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.sizes = []

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        if "eigh" in str(function):
            self.sizes.append(args[0].shape[:-2].numel())
        return function(*args, **kwargs or {})


@pytest.mark.parametrize(("budget", "most"), [(GIB, 766), (64 * GIB, 16_384)])
def test_a_gpu_gets_eigenproblems_in_blocks_that_fit_the_budget(budget, most):
    matrices = torch.empty(40, 1000, 32, 32, device="meta")
    with EighSizes() as calls:
        values, vectors = eigensolver.eigh(matrices, budget)
        assert eigensolver.eigvalsh(matrices, budget).shape == values.shape == (40, 1000, 32)
    assert vectors.shape == matrices.shape
    assert (max(calls.sizes), sum(calls.sizes)) == (most, 80_000)
