import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.dispatch import count_operations
from tests.features.cases import MONTAGE, extractor
from tests.signals import eeg_like
from torcheeg_feats import FeatureExtractor, InputError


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
