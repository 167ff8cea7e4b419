import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA

from torcheeg_feats.selection.scaling import fit_pca


@pytest.mark.parametrize(("shape", "keep"), [((20, 50), 0.95), ((50, 8), 0.95), ((20, 50), 4)])
def test_pca_equals_scikit_learn(shape, keep, rng):
    x = rng.normal(size=(3, *shape)) * rng.uniform(0.1, 3, shape[1])
    pca = fit_pca(torch.from_numpy(x), keep)
    for fold, ours, width in zip(x, pca(torch.from_numpy(x)), pca.widths, strict=True):
        np.testing.assert_allclose(
            ours[:, :width], PCA(keep, svd_solver="full").fit_transform(fold), atol=1e-9
        )
