import shutil
from functools import partial

import pytest
import torch

from tests.features.cases import CASES, MONTAGE, extractor
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.testing import relative_errors

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
PRESETS = ["liu2018", "petrantonakis2010", "conneau2014", "differential_entropy"]
STEPS = [
    "average_reference",
    {"notch": {"frequency": 50}},
    {"filter": {"band": [4, 40]}},
    {"resample": {"rate": 100}},
    {"crop": {"span": [1, 4]}},
    {"windows": {"seconds": 2}},
]


def check_compiled(features, names=NAMES, **options):
    x = torch.from_numpy(eeg_like(2, 4, 640))
    eager, compiled = (
        FeatureExtractor(features, sfreq=SFREQ, ch_names=names, compiled=flag, **options).fit(
            x, [0, 1]
        )
        for flag in (False, True)
    )
    actual, expected = (
        e(x, baseline=x[..., :384] / 2).detach().flatten(0, -2) for e in (compiled, eager)
    )
    assert relative_errors(actual, expected, eager.columns).max() < 1e-9


@pytest.fixture
def without_code_generation(monkeypatch):
    """Trace the whole graph as the compiler does, and skip the C++, which takes most of the time."""
    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend="aot_eager"))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_one_graph(preset, without_code_generation):
    check_compiled(preset, ["Fp1", "Fp2", "F3", "F4"])


@pytest.mark.parametrize("name", sorted(set(CASES) - {"hilbert_huang"}))
def test_a_family_is_one_graph(name, without_code_generation):
    variants = enumerate([{}, *CASES[name].variants])
    check_compiled([{name: options | {"label": f"v{i}"}} for i, options in variants])


@pytest.mark.parametrize("step", STEPS, ids=str)
def test_a_step_joins_the_graph(step, without_code_generation):
    check_compiled("hjorth", preprocess=[step])


@pytest.mark.skipif(shutil.which("c++") is None, reason="the CPU backend needs a C++ compiler")
def test_generated_code_gives_the_same_values():
    check_compiled(["hjorth", "band_power"])


@pytest.mark.parametrize(
    ("features", "steps"),
    [("jenke2014", []), ("hjorth", [{"notch": {"frequency": 50, "causal": True}}])],
)
def test_emd_and_causal_filters_are_refused(features, steps):
    with pytest.raises(InputError, match="leave `compiled` off"):
        FeatureExtractor(features, sfreq=SFREQ, ch_names=NAMES, preprocess=steps, compiled=True)


@pytest.mark.parametrize(
    "preset", ["liu2018", "petrantonakis2010", "conneau2014", "differential_entropy"]
)
def test_presets_without_emd_trace_as_one_graph(preset):
    eager, x = extractor(preset, ch_names=MONTAGE), torch.from_numpy(eeg_like(2, 6, 512))
    torch.compiler.reset()
    torch.testing.assert_close(
        torch.compile(eager, fullgraph=True, backend="eager", dynamic=False)(x), eager(x)
    )


def test_the_compiled_option():
    x = eeg_like(2, 4, 256)
    torch.testing.assert_close(extractor("hjorth", compiled=True)(x), extractor("hjorth")(x))
    with pytest.raises(InputError, match="leave `compiled` off"):
        extractor("hilbert_huang", compiled=True)


def test_a_nan_is_refused_by_the_option_and_shows_under_an_outer_compile(without_code_generation):
    x = torch.from_numpy(eeg_like(2, 4, 256))
    x[1, 2, 9] = torch.nan
    with pytest.raises(InputError, match="trial 1, channel O1 has a NaN .* sample 9"):
        extractor(["hjorth", "hoc"], compiled=True)(x)
    eager = extractor(["hjorth", "hoc"])
    is_nan = torch.compile(eager, fullgraph=True)(x).isnan()
    assert not is_nan[0].any()
    assert is_nan[1].tolist() == (eager.columns["channel"] == "O1").tolist()
