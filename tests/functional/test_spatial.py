import numpy as np
import pytest

from tests.signals import eeg_like
from torcheeg_feats import functional, reference


def test_csp_equals_pyriemann(recorded):
    from pyriemann.spatialfilters import CSP

    x, y = recorded[:, :8, :2000], np.arange(20) % 2
    covariances = functional.covariance(x)
    theirs = CSP(nfilter=8, metric="euclid").fit(covariances.numpy(), y).filters_
    ours = functional.csp_filters(covariances, y, filters=8).numpy()
    cosines = (ours / np.linalg.norm(ours, axis=1, keepdims=True)) @ (
        theirs.T / np.linalg.norm(theirs, axis=1)
    )
    np.testing.assert_allclose(np.abs(cosines).max(1), 1)
    assert len(set(np.abs(cosines).argmax(1))) == 8


@pytest.mark.parametrize("n_classes", [2, 3])
def test_csp_of_average_referenced_data_equals_the_reference(n_classes):
    x, y = (
        eeg_like(12, 6, 300) * np.random.default_rng(1).uniform(1, 3, (12, 6, 1)),
        np.arange(12) % n_classes,
    )
    x -= x.mean(1, keepdims=True)
    for dtype, tolerance in [(float, 1e-9), (np.float32, 1e-3)]:
        weights = functional.csp_filters(
            functional.covariance(x.astype(dtype)), y, filters=6, n_classes=n_classes
        )
        assert not weights[5].any()
        expected = reference.csp(x, weights=reference.csp_filters(x, y, filters=6))
        np.testing.assert_allclose(functional.csp(x, weights=weights), expected, atol=tolerance)
