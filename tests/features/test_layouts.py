import numpy as np
import pytest
import torch

from tests.features.cases import extractor
from tests.signals import SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, features, functional
from torcheeg_feats.data.datasets.deap import CHANNELS


def test_layouts_put_each_value_in_its_place():
    both = FeatureExtractor(
        ["differential_entropy", "pearson", "imaginary_coherence", "asymmetry"],
        sfreq=SFREQ,
        ch_names=CHANNELS,
    )
    x = eeg_like(2, 32, 256)
    values, entropy = both(x), functional.differential_entropy(x, sfreq=SFREQ)
    by_channel = features.ChannelLayout(both.columns)
    assert by_channel.channels == CHANNELS
    assert by_channel.features[2] == "differential_entropy.alpha"
    torch.testing.assert_close(by_channel(values), entropy)
    grid = features.GridLayout(both.columns)(values)
    assert grid.shape == (2, 5, 9, 9)
    assert grid[0, 0].count_nonzero() == 32
    for name, (row, column) in {
        "Cz": (4, 4),
        "T7": (4, 0),
        "AF4": (1, 5),
        "O1": (8, 3),
        "FC6": (3, 7),
    }.items():
        torch.testing.assert_close(grid[:, :, row, column], entropy[:, CHANNELS.index(name)])
    matrices = features.PairLayout(both.columns)(values)
    np.testing.assert_allclose(matrices[1, 0], np.corrcoef(x[1]) - np.eye(32), atol=1e-12)
    torch.testing.assert_close(matrices[:, 1:], -matrices[:, 1:].mT)
    with pytest.raises(InputError, match="channel Aux has no place"):
        features.GridLayout(extractor("nsi", ch_names=["Cz", "Aux"]).columns)
