"""Every kernel gives the same bits on two threads as on one."""

import importlib
import pkgutil

import numba
import numpy as np
import pytest
import torch

from benchmarks.harness import threads
from tests.features.cases import CASES, QUICK
from tests.signals import SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, functional
from torcheeg_feats.kernels import cpu
from torcheeg_feats.kernels.cpu.compiling import Kernel
from torcheeg_feats.models import SmallSampleForest
from torcheeg_feats.models.classifiers import CLASSIFIERS
from torcheeg_feats.models.stacks import FoldStack
from torcheeg_feats.selection import MRMR, ReliefF
from torcheeg_feats.selection.pruning import uncorrelated

for module in pkgutil.iter_modules(cpu.__path__):
    importlib.import_module(f"{cpu.__name__}.{module.name}")

pytestmark = pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="there is one core only")
NAMES = ["F3", "F4", "O1", "O2", "Cz"]


def copied(arguments):
    return [a.copy() if isinstance(a, np.ndarray) else a for a in arguments]


@pytest.fixture(scope="module")
def calls():
    """The arguments of each kernel's first call, as the families, selectors and forest make it."""
    found, call = {}, Kernel.__call__

    def recorded(kernel, *arguments, threads):
        found.setdefault(kernel, copied(arguments))
        call(kernel, *arguments, threads=1)

    x, y = eeg_like(7, 5, 643).astype(np.float32), np.arange(7) % 2
    specs = [{name: QUICK.get(name, {})} for name in CASES]
    tables, labels = torch.from_numpy(eeg_like(5, 30, 40)), torch.arange(150).view(5, 30) % 3
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "__call__", recorded)
        steps = [{"filter": {"band": [1, 50]}}]
        for options in ({}, {"preprocess": steps}):
            FeatureExtractor(specs, sfreq=SFREQ, ch_names=NAMES, **options).fit_transform(x, y)
        functional.emd(
            torch.from_numpy(x).requires_grad_(), modes=2
        ).modes.square().sum().backward()
        for selector in (MRMR(), ReliefF()):
            selector.rank(tables, labels, 3, torch.ones(5, 40, dtype=torch.bool), 6)
        SmallSampleForest(170, random_state=0).fit(tables[0], labels[0])
        uncorrelated(tables.float(), 0.95)
        folds = FoldStack(tables, labels, tables + 1, torch.full((5, 1), 9), tuple("abc"), 0)
        for name in ("forest", "rbf_svm"):
            CLASSIFIERS[name]().predict(folds)
    return found


@pytest.mark.parametrize("name", sorted(Kernel.registry), ids=lambda name: name.split("cpu.")[1])
def test_two_threads_give_the_bits_of_one(name, calls):
    kernel = Kernel.registry[name]
    assert kernel in calls, "let the fixture `calls` use this kernel"
    serial, threaded = copied(calls[kernel]), copied(calls[kernel])
    with threads(torch.get_num_threads()):  # Numba's start would leave torch on more threads
        kernel(*serial, threads=1)
        kernel(*threaded, threads=2)
    assert kernel._threaded.signatures
    for one, two in zip(serial, threaded, strict=True):
        np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("count", [1, 2])
def test_a_kernel_leaves_torchs_thread_count_alone(count):
    with threads(count):
        FeatureExtractor("hoc", sfreq=SFREQ, ch_names=NAMES)(eeg_like(3, 5, 99).astype(np.float32))
        assert torch.get_num_threads() == count
