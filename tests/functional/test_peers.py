"""Agreement with outside libraries."""

import numpy as np
import pytest
import scipy.signal
import torch

from benchmarks import families, peers
from benchmarks.harness import check_agreement
from tests.signals import SFREQ, eeg_like
from torcheeg_feats import functional, simulate

PEERS = [
    pytest.param(work, name, id=f"{work.name}-{name}")
    for work in families.works()
    for name in work.peers
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("work", "name"), PEERS)
def test_each_peer_of_the_benchmark_gives_our_values(work, name):
    x = simulate(subjects=1, trials=1, seconds=10).signals()
    try:
        theirs = work.peers[name](x)
    except ModuleNotFoundError as error:
        pytest.skip(f"{error.name} is not installed")
    ours = families.ours(work.compared_as.get(name, work.family))(torch.from_numpy(x))
    assert check_agreement(work.name, work.part(ours), theirs, 1e-5) <= 1e-5


def test_the_raw_bispectrum_equals_pybispectra(recorded):
    x = recorded[0, :2, :2048]
    theirs = peers.pybispectra_matrix(x)
    ours = functional.bispectrum_matrix(x, sfreq=SFREQ, below=45)[:, 4:, 4:].numpy()
    computed = np.isfinite(theirs)
    assert computed.sum() > 1000
    np.testing.assert_allclose(ours[computed], theirs[computed], rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(ours, ours.swapaxes(1, 2))


def test_welch_with_overlap_equals_scipy():
    x = eeg_like(2, 3000)
    frequencies, density = scipy.signal.welch(x, 250, "hann", 500, 375)
    ours = functional.band_power(x, sfreq=250, frame=2, overlap=0.75, taper="hann")[..., 0]
    np.testing.assert_allclose(ours, peers.per_band(frequencies, density / 2, np.sum))
