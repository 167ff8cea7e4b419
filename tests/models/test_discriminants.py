import numpy as np
import pytest
import scipy.stats

from torcheeg_feats import InputError
from torcheeg_feats.models import MahalanobisClassifier, RidgeQDA


def test_qda_and_mahalanobis_follow_their_formulas(rng):
    y = rng.choice(3, 90, p=[0.5, 0.3, 0.2])
    x, test = rng.normal(size=(90, 4)) * (1 + y[:, None]) + y[:, None], rng.normal(size=(50, 4)) * 2
    groups = [x[y == c] for c in range(3)]
    joint = np.array(
        [scipy.stats.multivariate_normal(g.mean(0), np.cov(g.T)).pdf(test) * len(g) for g in groups]
    )
    np.testing.assert_allclose(
        RidgeQDA(ridge=1e-12).fit(x, y).predict_proba(test), (joint / joint.sum(0)).T, atol=1e-9
    )
    pooled = sum(np.cov(g.T) * (len(g) - 1) for g in groups) / 87
    distances = scipy.spatial.distance.cdist(
        test, [g.mean(0) for g in groups], "mahalanobis", VI=np.linalg.inv(pooled)
    )
    np.testing.assert_array_equal(
        MahalanobisClassifier(ridge=1e-12).fit(x, y).predict(test), distances.argmin(1)
    )


def test_qda_works_with_fewer_samples_than_features(rng):
    y = np.arange(12) % 2
    x, test = rng.normal(size=(2, 12, 50)) + 3 * y[:, None]
    assert RidgeQDA().fit(x, y).score(test, y) == 1


def test_the_ridge_is_a_share_of_each_features_overall_variance(rng):
    x, y = rng.normal(size=(10, 3)) * [1, 5, 0], np.arange(10) % 2
    factor = RidgeQDA(ridge=0.5).fit(x, y).cholesky_[1]
    np.testing.assert_allclose(
        factor @ factor.T, np.cov(x[y == 1].T) + 0.5 * np.diag(x.var(0) + [0, 0, 1])
    )
    with pytest.raises(InputError, match="ridge must be above 0"):
        RidgeQDA(ridge=0).fit(x, y)
    with pytest.raises(InputError, match="Put a selector or PCA before"):
        RidgeQDA().fit(np.zeros((10, 4001)), y)
