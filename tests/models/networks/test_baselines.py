"""EEGNet, DGCNN, the adjacency and the augmentations, against outside forms."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebvander

from torcheeg_feats import InputError, electrodes
from torcheeg_feats.data.datasets import seed
from torcheeg_feats.models import CCNN, DGCNN, AddNoise, DropChannels, EEGNet, ShiftTime


def test_eegnet_has_the_papers_size():
    # Table 3 of Lawhern et al. gives these for EEGNet-4,2 and EEGNet-8,2 on its P300 data.
    sizes = [
        sum(p.numel() for p in EEGNet(64, 128, 2, sfreq=128, temporal=n).parameters())
        for n in (4, 8)
    ]
    assert sizes == [1066, 2258]


def test_eegnet_equals_braindecodes_with_the_same_weights():
    from braindecode.models import EEGNet as Peer

    torch.manual_seed(0)
    ours, peer = EEGNet(4, 256, 3, sfreq=128), Peer(n_chans=4, n_outputs=3, n_times=256)
    ours.dense.weight.data *= 0.1  # braindecode does not limit this layer's norm
    ours.spatial.weight.data *= 3
    for own, theirs in zip(ours.parameters(), peer.parameters(), strict=True):
        theirs.data = own.data.reshape(theirs.shape)
    for own, theirs in zip(ours.buffers(), peer.buffers(), strict=True):
        own.copy_(theirs)
    # Filters of even length are centred one sample apart, so ours are padded like theirs.
    ours.temporal[0].padding, ours.separable[4].padding = (32, 32, 0, 0), (8, 8, 0, 0)
    x = torch.randn(5, 4, 256)
    torch.testing.assert_close(ours.eval()(x), peer.eval()(x))


def test_dgcnn_filters_with_chebyshev_polynomials_of_the_laplacian(rng):
    graph = electrodes.adjacency(["Fp1", "F3", "Fz", "Cz", "O1"])
    model, x = DGCNN(graph, 2, 3, order=4).double().eval(), rng.normal(size=(6, 5, 2))
    degrees = graph.sum(1)
    values, vectors = np.linalg.eigh(np.eye(5) - graph / np.sqrt(np.outer(degrees, degrees)))
    terms = [vectors * gains @ vectors.T @ x for gains in chebvander(values - 1, 3).T]
    expected = model.dense(model.filters(torch.tensor(np.concatenate(terms, -1))).relu().flatten(1))
    out = model(torch.tensor(x))
    torch.testing.assert_close(out, expected, atol=1e-6, rtol=0)
    assert torch.autograd.grad(out.sum(), model.adjacency)[0].any()


def test_adjacency_joins_neighbours():
    graph = electrodes.adjacency(seed.CHANNELS)
    nearest = {seed.CHANNELS[i] for i in graph[seed.CHANNELS.index("Cz")].argsort()[-4:]}
    assert nearest == {"C1", "C2", "FCz", "CPz"}
    assert (graph == graph.T).all() and not graph.diagonal().any()
    with pytest.raises(InputError, match="EOG has no known position"):
        electrodes.adjacency(["Cz", "EOG"])


def test_noise_follows_each_channels_size_and_dropout_its_rate():
    torch.manual_seed(0)
    x = torch.randn(500, 2, 200) * torch.tensor([[1.0], [50.0]]) + 1000
    np.testing.assert_allclose((AddNoise(0.2)(x) - x).std((0, 2)), [0.2, 10], rtol=0.02)
    dropped = DropChannels(0.3)(x)
    is_flat = dropped.diff().abs().amax(-1) == 0
    assert is_flat.float().mean() == pytest.approx(0.3, abs=0.04)
    assert torch.equal(dropped[~is_flat], x[~is_flat])
    for change in (AddNoise(), DropChannels(), ShiftTime(sfreq=128)):
        assert change.eval()(x) is x


@given(st.integers(1, 9), st.integers(0, 99))
def test_a_shift_moves_all_channels_of_a_row_alike(most, seed):
    torch.manual_seed(seed)
    x = torch.randn(3, 2, 10)
    for row, shifted in zip(x, ShiftTime(most, sfreq=1)(x), strict=True):
        padded = np.pad(row, ((0, 0), (most, most)), "reflect")
        assert any((padded[:, i : i + 10] == shifted.numpy()).all() for i in range(2 * most + 1))


def test_ccnn_has_the_papers_layers_and_keeps_the_grid():
    model = CCNN(4, 2)
    shapes = [tuple(weight.shape) for weight in model.parameters() if weight.ndim > 1]
    convolutions = [(64, 4, 4, 4), (128, 64, 4, 4), (256, 128, 4, 4), (64, 256, 1, 1)]
    assert shapes == [*convolutions, (1024, 64 * 81), (2, 1024)]
    x = torch.randn(3, 4, 9, 9)
    same = torch.nn.functional.conv2d(x, *model.convolutions[1].parameters(), padding="same")
    torch.testing.assert_close(model.convolutions[:2](x), same)
