"""The Triton kernels against the reference: on a GPU if there is one, and else in the interpreter."""

import warnings
from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.features.cases import EVERY_DWT_KIND, EVERY_STATISTIC, extractor
from tests.signals import eeg_like
from torcheeg_feats import functional, reference
from torcheeg_feats.functional._runtime.gpu_kernels import GpuKernel
from torcheeg_feats.functional._runtime.kernel_choice import routed
from torcheeg_feats.testing import reference_features, relative_errors

pytest.importorskip("triton")
pytestmark = pytest.mark.filterwarnings("error:the GPU kernel", "ignore::RuntimeWarning:triton")
DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
TWO = ["F3", "F4"]
# Each kernel, and families that use it.
USERS = {
    "waveform_statistics": [
        {"statistics": {"kinds": EVERY_STATISTIC}},
        {"statistics": {"window": 0.3, "window_overlap": 0.5}},
    ],
    "hjorth_parameters": [
        {"hjorth": {"kinds": ["activity", "mobility", "complexity"]}},
        {"hjorth": {"window": 0.3, "filter": "beta"}},
    ],
    "segment_spreads": [{"nsi": {"segments": 7}}, {"nsi": {"segments": 2, "window": 0.3}}],
    "centered_frames": [{"band_power": {"frame": 0.7, "overlap": 0.3}}],
    "wavelet_level": [
        {"dwt": {"mode": mode, "wavelet": wavelet, "kinds": ["energy"]}}
        for mode, wavelet in [("symmetric", "db4"), ("zero", "haar"), ("periodic", "bior3.3")]
    ],
    "square_sums": [{"dwt": {"kinds": EVERY_DWT_KIND, "bands": ["delta", "gamma"], "window": 2}}],
    "weighted_steps": [{"higuchi": {"kmax": 5}}],
    "crossing_counts": [{"hoc": {"order": 50}}, {"hoc": {"order": 1}}, {"hoc": {"filter": "beta"}}],
    "fluctuations": [{"dfa": {"scales": [3, 16, 130, 1025]}}],
    "pair_information": ["mutual_information", {"mutual_information": {"bins": 19}}],
    "template_matches": [{"sample_entropy": {"last": 1.1, "order": order}} for order in (1, 3)],
    "triple_sums": [{"bispectrum": {"frame": 0.25, "bands": {"all": [4, 60]}}}],
    "lag_sums": [{"wpli": {"frame": 0.25, "bands": ["beta", "gamma"]}}],
    "mean_shapes": ["spectral_shape", {"spectral_shape": {"pad": 3, "kinds": ["flux", "cutoff"]}}],
    "frame_lags": [{"lpc": {"order": 5, "frame": 0.3}}],
    "band_sums": [
        {"hilbert_huang": {"modes": 1, "sifts": 1, "kinds": ["amplitude", "frequency"]} | options}
        for options in ({}, {"weighted": False, "bands": None})
    ],
}


@pytest.fixture
def launches(monkeypatch):
    """Counts each kernel's launches. The self-checks have a test of their own, and are skipped."""
    counts, launch = Counter(), GpuKernel.launch

    def counted(self, *arguments):
        counts[self.name] += 1
        launch(self, *arguments)

    monkeypatch.setattr(GpuKernel, "launch", counted)
    monkeypatch.setattr(GpuKernel, "_check", lambda self, like: None)
    for kernel in GpuKernel.registry.values():
        monkeypatch.setattr(kernel, "checked", set())
        monkeypatch.setattr(kernel, "failure", None)
    with routed("gpu_kernels"):
        yield counts


def test_every_kernel_has_a_test():
    assert {*USERS, "sift_modes", "sift_adjoint"} == set(GpuKernel.registry)


@pytest.mark.parametrize("name", GpuKernel.registry)
def test_the_self_check_passes(name):
    is_wide = name in ("sift_modes", "sift_adjoint", "band_sums")
    like = torch.empty(0, dtype=torch.float64 if is_wide else torch.float32, device=DEVICE)
    assert GpuKernel.registry[name]._check(like) is None


@pytest.mark.parametrize("name", USERS)
@pytest.mark.parametrize(
    ("dtype", "change", "tolerance"),
    [
        (np.float64, lambda x: x, 1e-9),
        (np.float32, lambda x: x + 60_000, 1e-4),
        (np.float32, lambda x: x * 1e-6, 1e-4),
    ],
    ids=["float64", "offset", "volts"],
)
def test_a_kernel_gives_the_reference(launches, name, dtype, change, tolerance):
    x = change(eeg_like(2, 2, 1100)).astype(dtype)
    for spec in USERS[name]:
        built, before = extractor([spec], ch_names=TWO).to(DEVICE), launches[name]
        errors = relative_errors(built(x), reference_features(built, x), built.columns)
        assert errors.max() < tolerance, errors.idxmax()
        assert launches[name] > before


@pytest.mark.parametrize("name", USERS)
def test_flat_and_broken_channels_give_what_the_tensor_code_gives(launches, name):
    x = torch.tensor(eeg_like(3, 2, 1100), dtype=torch.float32, device=DEVICE)
    x[0, 0], x[1, 1, -20] = 7, torch.nan
    built = extractor(USERS[name][:1], ch_names=TWO).to(DEVICE)
    actual = built(x)
    with functional.tensor_path():
        assert relative_errors(actual, built(x), built.columns).max() < 1e-4


SIGNALS = {
    "several_tiles": np.random.default_rng(0).standard_normal(2100),
    "two_short_tiles": np.random.default_rng(1).uniform(1, 2, 512) * (-1) ** np.arange(512),
    "plateaus": np.round(eeg_like(1, 1, 300)[0, 0] / 8),
    "plateau_across_tiles": np.r_[np.sin(np.arange(1000.0)), [2.0] * 60, np.sin(np.arange(40.0))],
    "few_extrema": np.sin(np.linspace(0, 10, 60)),
    "monotone": np.arange(20.0),
}


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("stop", ["fixed", "rilling"])
def test_sifting_gives_the_reference(launches, name, stop):
    x, options = SIGNALS[name], {"modes": 2, "sifts": 2, "stop": stop}
    modes = functional.emd(torch.from_numpy(x).to(DEVICE), **options).modes
    np.testing.assert_allclose(modes.cpu(), reference.emd(x, **options)[0], atol=1e-10)
    assert launches["sift_modes"] == 1


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_sifting_keeps_float64_beyond_the_range_of_float32(launches, unit):
    x = SIGNALS["two_short_tiles"][:100]
    modes = functional.emd(torch.from_numpy(unit * x).to(DEVICE), modes=1, sifts=1).modes
    np.testing.assert_allclose(
        modes.cpu() / unit, reference.emd(x, modes=1, sifts=1)[0], atol=1e-12
    )
    assert launches["sift_modes"] == 1


def test_sifting_random_short_signals_gives_the_reference(launches):
    @settings(max_examples=15)
    @given(st.integers(5, 40), st.integers(0, 2**16))
    def check(length, seed):
        x = np.random.default_rng(seed).integers(-3, 4, length).astype(float)
        modes = functional.emd(torch.from_numpy(x).to(DEVICE), modes=1, sifts=1).modes
        np.testing.assert_allclose(modes.cpu(), reference.emd(x, modes=1, sifts=1)[0], atol=1e-10)

    check()


@pytest.mark.parametrize("name", ["plateaus", "few_extrema", "monotone"])
def test_the_gradient_of_sifting_is_that_of_autograd(launches, name):
    def gradient():
        x = torch.tensor(SIGNALS[name], device=DEVICE, requires_grad=True)
        modes = functional.emd(x, modes=2, sifts=1).modes
        weights = torch.arange(modes.numel(), device=DEVICE).view_as(modes).sin()
        return torch.autograd.grad(modes, x, weights.double())[0]

    by_kernel = gradient()
    with functional.tensor_path():
        torch.testing.assert_close(by_kernel, gradient(), rtol=1e-9, atol=1e-9)
    assert launches["sift_adjoint"] == 1


def _wrong(self, arguments, outputs):
    outputs[0].copy_(self.by_tensors(*arguments) * 1.01)


def _crashing(self, arguments, outputs):
    raise OSError("no C compiler\nwas found")


@pytest.mark.parametrize(("launch", "why"), [(_wrong, "values differ"), (_crashing, "was found")])
def test_a_kernel_that_fails_warns_once_and_gives_way(monkeypatch, launch, why):
    kernel, x = GpuKernel.registry["weighted_steps"], eeg_like(1, 2, 300)
    monkeypatch.setattr(kernel, "checked", set())
    monkeypatch.setattr(kernel, "failure", None)
    monkeypatch.setattr(GpuKernel, "launch", launch)
    with routed("gpu_kernels"), warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(2):
            values = functional.higuchi(torch.from_numpy(x).to(DEVICE))
            np.testing.assert_allclose(values.cpu(), reference.higuchi(x))
    (warning,) = caught
    assert "weighted_steps" in str(warning.message) and why in str(warning.message)


def test_a_kernel_that_runs_out_of_memory_is_not_given_up(launches, monkeypatch):
    def hungry(self, arguments, outputs):
        raise torch.OutOfMemoryError

    monkeypatch.setattr(GpuKernel, "launch", hungry)
    with pytest.raises(torch.OutOfMemoryError):
        functional.higuchi(torch.randn(300, device=DEVICE))
    assert GpuKernel.registry["weighted_steps"].failure is None


def test_kernels_stay_single_operators_under_export_and_vmap(launches):
    x = torch.tensor(eeg_like(2, 2, 300), dtype=torch.float32, device=DEVICE)
    built = extractor(["higuchi", "hoc", "statistics", "mutual_information"], ch_names=TWO)
    program = torch.export.export(built.to(DEVICE), (x,))
    assert str(program).count("torch.ops.torcheeg_feats.") == 4
    torch.testing.assert_close(program.module()(x.flip(0)), built(x.flip(0)))
    torch.testing.assert_close(torch.vmap(built)(x), built(x))


@pytest.mark.parametrize("name", ["weighted_steps", "sift_modes", "pair_information"])
def test_torch_accepts_the_operators_registration(launches, name):
    kernel = GpuKernel.registry[name]
    arguments = kernel.example_arguments(torch.empty(0, dtype=torch.float64, device=DEVICE))
    tests = ("test_schema", "test_faketensor", "test_autograd_registration")
    results = torch.library.opcheck(kernel._operator, arguments, test_utils=tests)
    assert set(results.values()) == {"SUCCESS"}
