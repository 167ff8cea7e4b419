"""Random classification problems for property tests."""

import numpy as np
from hypothesis import strategies as st


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    n, d, n_classes = (
        draw(st.sampled_from([9, 24, 39, 130])),
        draw(st.integers(4, 24)),
        draw(st.integers(2, 4)),
    )
    y = rng.permutation(
        np.concatenate([np.arange(2 * n_classes) % n_classes, rng.integers(n_classes, size=n)])[:n]
    )
    x = rng.normal(size=(n, d)) + rng.normal(size=(n_classes, d))[y] / 2
    x[:, 1] = 3.3
    return x, y
