from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import SFREQ, eeg_like, tone
from torcheeg_feats import functional, reference


@given(
    st.sampled_from([(8, 30), (1, 4), (0, 12), (30, None), (30, 64), (0.5, 45)]),
    st.integers(1, 10),
    st.integers(64, 700),
    st.booleans(),
)
def test_butterworth_equals_scipy_edges_included(band, order, length, causal):
    x = eeg_like(2, length) + 40
    options = {"sfreq": SFREQ, "band": band, "order": order, "causal": causal}
    expected = reference.butterworth(x, **options)
    for path in (nullcontext, functional.tensor_path):
        with path():
            np.testing.assert_allclose(
                functional.butterworth(x, **options), expected, atol=1e-9 * np.abs(x).max()
            )


@pytest.mark.parametrize("causal", [False, True])
def test_a_notch_removes_its_tone_only(causal):
    x = 60_000 + tone(10, 20) + tone(50, 20, amplitude=30)
    out = functional.notch(x, sfreq=SFREQ, frequency=50, causal=causal).numpy()
    np.testing.assert_allclose(
        out, reference.notch(x, sfreq=SFREQ, frequency=50, causal=causal), atol=1e-7
    )
    np.testing.assert_allclose(out[1000:1500] - 60_000, tone(10, 20)[1000:1500], atol=0.02)
