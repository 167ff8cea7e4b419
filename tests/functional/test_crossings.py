import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.functional.paths import both_paths
from tests.signals import eeg_like
from torcheeg_feats import functional, reference


def test_high_orders_of_a_float32_band_signal_are_counted_in_float64():
    from torcheeg_feats.features import HOC

    x = eeg_like(1, 1024).astype(np.float32)
    band = reference.butterworth(x, sfreq=256, band=(8, 30), order=10)
    family = HOC(sfreq=256, ch_names=["Cz"], order=20, filter=(8, 30), filter_order=10)
    np.testing.assert_array_equal(family(x), reference.hoc(band, order=20)[0])
    assert reference.hoc(band.astype(np.float32), order=20)[0, -1] > 1.2 * family(x)[-1]


@both_paths
@given(st.integers(0, 1000), st.sampled_from([1.0, 0.1, 0.03125]))
def test_quantised_signals_tie_as_in_numpy(path, seed, gain):
    x = np.random.default_rng(seed).integers(-8, 9, (3, 300)) * gain
    with path():
        for y in (x, x.astype(np.float32)):
            np.testing.assert_array_equal(functional.hoc(y)[:, 1:], reference.hoc(y)[:, 1:])
            for name in ("mutual_information", "permutation_entropy", "petrosian"):
                np.testing.assert_allclose(
                    getattr(functional, name)(y), getattr(reference, name)(y), rtol=1e-5
                )
