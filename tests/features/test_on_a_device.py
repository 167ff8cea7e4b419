"""Extraction on a stand-in for CUDA, and on one without float64 as Apple's MPS."""

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from tests.features.cases import CASES, MONTAGE, OURS, QUICK, build, every_family, extractor
from tests.signals import NAMES, eeg_like
from tests.stand_in_device import DEVICE, NAME
from torcheeg_feats import InputError, Trials, functional
from torcheeg_feats.features import Family
from torcheeg_feats.functional import decomposition
from torcheeg_feats.functional._runtime import devices
from torcheeg_feats.models import RidgeQDA
from torcheeg_feats.selection import MRMR
from torcheeg_feats.testing import reference_features, relative_errors

X = torch.tensor(eeg_like(2, 4, 640), dtype=torch.float32)


@pytest.fixture(autouse=True)
def no_race(monkeypatch):
    monkeypatch.setattr(decomposition, "cpu_sifts_faster", lambda device: True)


def test_the_stand_in_refuses_what_a_gpu_would(gpu, has_float64):
    x = X.to(NAME)
    with pytest.raises(TypeError, match="numpy"):
        np.asarray(x)
    with pytest.raises(RuntimeError, match="same device"):
        x + X
    if not has_float64:
        with pytest.raises(TypeError, match="float64"):
            x.double()


@every_family
def test_every_family_gives_the_reference(name, gpu):
    for options in ({}, *CASES[name].variants):
        built = build(name, options | QUICK.get(name, {}))
        expected = reference_features(built, X, baseline=X.flip(0))
        values = built.to(NAME)(X, X.flip(0))
        assert values.device == DEVICE and values.dtype == torch.float32
        assert relative_errors(values, expected, built.columns).max() < 1e-3, options


@pytest.mark.parametrize("name", [name for name in OURS if name != "lempel_ziv"])
def test_gradients_are_those_of_the_cpu(name, gpu):
    built, gradients = build(name, QUICK.get(name)).smooth(), []
    for device in ("cpu", NAME):
        x = X.clone().requires_grad_()
        built.to(device)(x.to(device)).sum().backward()
        gradients.append(x.grad)
    assert (gradients[0] - gradients[1]).norm() < 1e-2 * gradients[0].norm()


LEARNING = [
    {"band_power": {"learnable": True, "filter": "beta"}},
    {"dwt": {"learnable": True}},
    {"hjorth": {"filter": "alpha", "learnable_filter": True}},
]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
def test_parameters_learn_as_on_the_cpu_in_either_precision(gpu, has_float64, dtype):
    on_cpu, moved = extractor(LEARNING), extractor(LEARNING).to(NAME)
    expected, values = on_cpu(X.to(dtype)), moved(X.to(dtype))
    assert values.dtype == dtype
    assert values.is_cpu == (dtype == torch.float64 and not has_float64)
    expected.sum().backward(), values.sum().backward()
    for a, b in zip(on_cpu.parameters(), moved.parameters(), strict=True):
        torch.testing.assert_close(b.grad.cpu(), a.grad, rtol=1e-3, atol=1e-3 * a.grad.abs().max())


@pytest.mark.parametrize(
    "step",
    [
        {"filter": {"band": [8, 30], "order": 10}},
        {"filter": {"band": [8, 30], "causal": True}},
        {"bipolar": {"keep": ["Fp1"], "pairs": [["F3", "F4"]]}},
        "average_reference",
        {"notch": {"frequency": 50}},
        {"resample": {"rate": 256}},
    ],
    ids=lambda step: str(step)[:30],
)
def test_high_orders_of_crossings_stay_exact_after_every_step(gpu, step):
    x = torch.tensor(eeg_like(2, 6, 640), dtype=torch.float32)
    built = extractor([{"hoc": {"order": 25}}], ch_names=MONTAGE, preprocess=[step])
    expected, signals = built(x), built.preprocessed(x)
    built.to(NAME)
    assert built(x).device == built.preprocessed(x).device == DEVICE
    torch.testing.assert_close(built(x).cpu(), expected, rtol=0, atol=0)
    torch.testing.assert_close(built.preprocessed(x).cpu(), signals)


def test_functions_answer_on_the_device_of_their_input(gpu):
    for function in (
        lambda x: functional.butterworth(x, sfreq=128, band=(13, 30)),
        lambda x: functional.resample(x, sfreq=128, rate=64),
        lambda x: functional.wavelet_denoise(x, sfreq=128, below=16),
        lambda x: functional.wavedec(x, level=2)[0],
        lambda x: functional.emd(x, modes=2, sifts=2).modes,
    ):
        values = function(X.to(NAME))
        assert values.device == DEVICE
        torch.testing.assert_close(values.cpu(), function(X), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("cpu_wins", [True, False])
@pytest.mark.parametrize("has_float64", [True])
def test_without_triton_the_faster_way_sifts(gpu, monkeypatch, cpu_wins):
    monkeypatch.setattr(decomposition, "cpu_sifts_faster", lambda device: cpu_wins)
    modes = functional.emd(X.double().to(NAME), modes=2, sifts=2).modes
    assert (gpu.total() < 100) == cpu_wins
    torch.testing.assert_close(modes.cpu(), functional.emd(X.double(), modes=2, sifts=2).modes)


def test_scikit_learn_keeps_the_device_and_takes_its_tensors(gpu):
    x, y = torch.tensor(eeg_like(12, 4, 256), dtype=torch.float32), torch.arange(12) % 2
    built = extractor(["csp", "hjorth"]).to(NAME)
    assert clone(built).families[0].device == DEVICE
    pipeline = make_pipeline(built, MRMR(3, levels=3), RidgeQDA())
    cross_val_score(pipeline, x.numpy(), y.numpy(), cv=2, error_score="raise")
    assert gpu.total() > 100

    expected = extractor(["csp", "hjorth"]).fit_transform(x, y)
    np.testing.assert_allclose(built.fit_transform(x.to(NAME), y.to(NAME)), expected, atol=1e-3)
    assert pipeline.fit(x.to(NAME), y.to(NAME)).predict(x.to(NAME)).shape == (12,)
    trials = Trials.from_arrays(x.to(NAME), sfreq=128, ch_names=NAMES, y=y.to(NAME))
    np.testing.assert_array_equal(trials.signals(), x.numpy())


@pytest.mark.parametrize(
    "error",
    [
        torch.OutOfMemoryError("CUDA out of memory."),
        RuntimeError("cuFFT error: CUFFT_ALLOC_FAILED"),
        RuntimeError("cuFFT error: CUFFT_INTERNAL_ERROR"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"),
        RuntimeError("MPS backend out of memory (MPS allocated: 8.9 GB)"),
        RuntimeError("Invalid buffer size: 12.50 GB"),
        RuntimeError("shapes cannot be multiplied"),
    ],
    ids=lambda error: str(error)[:32],
)
def test_chunks_are_halved_for_every_library_s_lack_of_memory_and_for_nothing_else(error):
    class Hungry(Family):
        name, most = "hungry", 1

        def compute(self, signal):
            if len(signal.x) > self.most:
                raise error
            return signal.x.sum(-1)

    family = Hungry(sfreq=128, ch_names=NAMES)
    if "shapes" in str(error):
        with pytest.raises(RuntimeError, match="shapes"):
            family(X)
        return
    torch.testing.assert_close(family(X), X.sum(-1))
    family.most = 0
    with pytest.raises(InputError, match="one trial does not fit"):
        family(X)


@pytest.mark.parametrize("has_float64", [True])
def test_the_budget_follows_the_free_memory_unless_it_is_given(gpu, monkeypatch):
    class Budget(Family):
        name = "budget"

        def compute(self, signal):
            return torch.full_like(signal.x[..., 0], signal.memory_budget / 2**30)

    def gibibytes(**options):
        family = Budget(sfreq=128, ch_names=NAMES)
        return extractor([family], **options).to(NAME)(X)[0, 0].item()

    monkeypatch.setattr(devices, "free_memory", lambda device: 15 * 10**9)
    assert (gibibytes(), gibibytes(memory_budget=2**29)) == (4, 0.5)
    with devices.shared_between(4):
        assert gibibytes() == 1


@pytest.mark.parametrize("has_float64", [True])
def test_svd_entropy_stays_within_the_batch_that_cusolver_takes(gpu):
    x = torch.randn(40_000, 12, generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(functional.svd_entropy(x.to(NAME)).cpu(), functional.svd_entropy(x))
    assert gpu["_linalg_eigh"] == 53  # 766 workspaces of 0.7 MB fill half of the budget
