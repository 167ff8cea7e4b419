"""Learnable parts, cutting down, compiling, and families from outside."""

import re
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.dispatch import count_operations
from tests.signals import NAMES, SFREQ, eeg_like, tone
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.features import Family
from torcheeg_feats.features._core import family

MONTAGE = ["Fp1", "Fp2", *NAMES]


def extractor(specs, **options):
    return FeatureExtractor(specs, **{"sfreq": SFREQ, "ch_names": NAMES} | options)


@pytest.mark.parametrize(
    ("name", "options", "switch", "tolerance"),
    [
        ("band_power", {"log": True}, "learnable", 1e-9),
        ("differential_entropy", {}, "learnable", 1e-9),
        ("dwt", {}, "learnable", 1e-5),  # the filters are held in float32
        ("hjorth", {"filter": ["alpha", "beta"]}, "learnable_filter", 0.02),  # the ends differ
    ],
)
def test_learnable_parts_start_at_their_classical_values(name, options, switch, tolerance):
    x, learnable = eeg_like(2, 4, 4096) + 4200, extractor({name: options | {switch: True}})
    np.testing.assert_allclose(learnable(x).detach(), extractor({name: options})(x), rtol=tolerance)
    ((key, start),) = learnable.double().named_parameters()
    moved = (start.detach() + 0.3 * (name != "dwt")).requires_grad_()  # off the kinks at whole bins
    assert torch.autograd.gradcheck(
        lambda p: torch.func.functional_call(learnable, {key: p}, (x[:1, :, :512],)),
        moved,
        fast_mode=True,
    )


def test_a_band_edge_learns_to_take_in_a_nearby_tone():
    power = extractor({"band_power": {"bands": [8, 12], "learnable": True}}, ch_names=["Cz"])
    x, optimizer = tone(13)[None], torch.optim.Adam(power.parameters(), 0.2)
    for _ in range(40):
        optimizer.zero_grad()
        (power(x) - 0.5).square().sum().backward()
        optimizer.step()
    assert power.families[0].edges[0, 1] > 14
    assert power(x).item() == pytest.approx(0.5, abs=0.02)


@given(
    st.sampled_from(["liu2018", "jenke2014", "petrantonakis2010", "ackermann2016", "conneau2014"]),
    st.integers(0, 1000),
    st.sampled_from([1, 4, 40]),
)
def test_a_cut_down_extractor_gives_the_same_values(preset, seed, k):
    x = eeg_like(4, 6, 512)
    whole = extractor([preset, {"csp": {"filters": 2}}], ch_names=MONTAGE).fit(x, [0, 1, 0, 1])
    chosen = np.random.default_rng(seed).permutation(len(whole.columns))[:k]
    cut = whole.subset(chosen)
    assert cut.columns["name"].tolist() == whole.columns["name"][chosen].tolist()
    unused = ~np.isin(MONTAGE, cut.channels_used())
    torch.testing.assert_close(cut(np.where(unused[:, None], 0, x)), whole(x)[:, chosen])
    rebuilt = FeatureExtractor(**cut.settings())
    rebuilt.load_state_dict(cut.state_dict())
    assert torch.equal(rebuilt(x), cut(x))


def test_cutting_down_skips_families_and_channels():
    whole, x = extractor("liu2018"), torch.empty(8, 4, 4096, device="meta")
    cut = whole.subset(["pearson.F3-O2", "hjorth.complexity.O2"])
    assert [(f.name, f.picked) for f in cut.families] == [
        ("hjorth", ("O2",)),
        ("pearson", ("F3", "O2")),
    ]
    assert count_operations(cut, x).operations < count_operations(whole, x).operations / 5
    with pytest.raises(InputError, match="Did you mean 'nsi.O2'"):
        whole.subset(["nsi.02"])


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


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(family, "FAMILIES", dict(family.FAMILIES))


def test_the_family_of_the_docs_works(own_registry):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {"__name__": "mine"})
    spread = extractor({"spread": {"share": 0.5, "span": [0, 1]}})
    x = eeg_like(3, 4, 300)
    np.testing.assert_allclose(
        spread(x), np.subtract(*np.quantile(x[..., :128], [0.75, 0.25], axis=-1))
    )
    assert spread.columns["name"][0] == "spread.F3"
    with pytest.raises(InputError, match="Did you mean 'share'"):
        extractor({"spread": {"shar": 1}})
    with pytest.raises(InputError, match="belongs to"):
        type("Twin", (Family,), {}, name="hoc")


def test_out_of_memory_halves_the_chunk(own_registry):
    sizes = []

    class Hungry(Family, name="hungry"):
        fits: int = 3

        def compute(self, signal):
            sizes.append(len(signal.x))
            if len(signal.x) > self.fits:
                raise torch.OutOfMemoryError
            return signal.x.amax(-1)

    x = eeg_like(12, 4, 50)
    np.testing.assert_array_equal(extractor("hungry")(x), x.max(-1))
    assert sizes == [12, 6, 3, 3, 3, 3]
    with pytest.raises(InputError, match="one trial does not fit"):
        extractor({"hungry": {"fits": 0}})(x)
