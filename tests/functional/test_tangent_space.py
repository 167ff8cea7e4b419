"""The tangent space against pyRiemann and closed forms, and its gradients."""

from contextlib import nullcontext

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import torch
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.estimation import Covariances, ERPCovariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.pipeline import make_pipeline

from tests.features.cases import extractor
from tests.signals import eeg_like
from torcheeg_feats import InputError, functional, reference
from torcheeg_feats.functional import manifold

PATHS = pytest.mark.parametrize("path", [nullcontext, functional.tensor_path])


def fitted(x, y=None, **options):
    names = [f"ch{i}" for i in range(x.shape[1])]
    return extractor({"tangent_space": options}, ch_names=names).fit(x, y)


def spread_out(rng, count, n, decades):
    rotations = np.linalg.qr(rng.normal(size=(count, n, n)))[0]
    return rotations * 10 ** rng.uniform(-decades, 0, (count, 1, n)) @ rotations.swapaxes(1, 2)


@given(
    seed=st.integers(0, 99),
    n=st.integers(1, 13),
    count=st.integers(1, 19),
    decades=st.integers(0, 8),
)
def test_the_kernel_finds_the_eigenpairs_of_lapack(seed, n, count, decades):
    matrices = torch.from_numpy(spread_out(np.random.default_rng(seed), count, n, decades))
    values, vectors = manifold.eigen(matrices)
    np.testing.assert_allclose(values.sort().values, np.linalg.eigvalsh(matrices), rtol=1e-6)
    np.testing.assert_allclose(manifold.with_eigenvalues(values, vectors), matrices, atol=1e-11)
    np.testing.assert_allclose(vectors @ vectors.mT, np.tile(np.eye(n), (count, 1, 1)), atol=1e-9)


@PATHS
@pytest.mark.parametrize("decades", [1, 7])
def test_the_mean_of_two_is_the_middle_of_their_geodesic(rng, path, decades):
    pairs = spread_out(rng, 12, 6, decades).reshape(6, 2, 6, 6)
    with path():
        means = functional.riemannian_mean(pairs).numpy()
    for (a, b), mean in zip(pairs, means, strict=True):
        middle = a @ scipy.linalg.sqrtm(np.linalg.solve(a, b)).real
        np.testing.assert_allclose(scipy.linalg.eigvals(mean, middle).real, 1, atol=3e-5)


def test_the_mean_is_that_of_the_reference(rng):
    matrices = spread_out(rng, 15, 5, 3)
    expected = reference.riemannian_mean(matrices)
    np.testing.assert_allclose(functional.riemannian_mean(matrices), expected, atol=1e-6)


@PATHS
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("is_averaged", [False, True])
def test_bands_equal_pyriemann(recorded, path, dtype, is_averaged):
    x = (recorded - is_averaged * recorded.mean(1, keepdims=True)).astype(dtype)
    with path():
        ours = fitted(x[:14], filter=[[4, 8], [13, 30]]).transform(x).reshape(20, -1, 2)
    for position, band in enumerate([(4, 8), (13, 30)]):
        sections = scipy.signal.butter(4, band, "band", fs=128, output="sos")
        signals = scipy.signal.sosfiltfilt(sections, x.astype(float))
        peer = make_pipeline(Covariances("oas"), TangentSpace()).fit(signals[:14])
        np.testing.assert_allclose(ours[..., position], peer.transform(signals), atol=2e-5)


@pytest.mark.parametrize("filters", [2, 7])
def test_evoked_responses_equal_pyriemann(rng, filters):
    y = np.arange(60) % 3
    x = eeg_like(60, 7, 128) + 5 * rng.normal(size=(3, 7, 128))[y]
    x -= x.mean(-1, keepdims=True)
    ours = fitted(x[:45], y[:45], evoked=1, classes=3, filters=filters).transform(x)
    covariances = (
        XdawnCovariances(2, estimator="oas") if filters == 2 else ERPCovariances(estimator="oas")
    )
    expected = make_pipeline(covariances, TangentSpace()).fit(x[:45], y[:45]).transform(x)
    if filters == 2:  # a filter has no sign of its own
        expected *= np.sign((ours * expected).sum(0))
    np.testing.assert_allclose(ours, expected, atol=2e-5)


def test_without_shrinkage_an_average_reference_adds_only_the_total_power():
    x = eeg_like(12, 5, 512)
    x -= x.mean(1, keepdims=True)
    ours = fitted(x, shrinkage=0).transform(x)
    reduced = scipy.linalg.helmert(5) @ x
    expected = make_pipeline(Covariances("scm"), TangentSpace()).fit_transform(reduced)
    power = np.log(x.var(-1).sum(-1))
    power -= power.mean()
    np.testing.assert_allclose(
        ours @ ours.T, expected @ expected.T + np.outer(power, power), atol=1e-4
    )


def test_the_columns_of_a_fold_are_those_of_the_fitted_extractor():
    x, y = torch.from_numpy(eeg_like(12, 4, 256)), torch.arange(12) % 2
    for options in ({}, {"evoked": 1}, {"evoked": 1, "filters": 1}):
        built = fitted(x, y, filter=["alpha", "beta"], **options)
        (family,) = built.families
        summaries = built._summarise(x)[None]
        torch.testing.assert_close(
            family.project(summaries, family.learn(summaries, y[None], 2))[0], built(x)
        )


def test_gradients_hold_where_all_eigenvalues_are_equal(rng):
    x = torch.from_numpy(scipy.linalg.hadamard(8)[1:4].astype(float)).requires_grad_()

    def mapped(y):
        return functional.tangent_space(y, mean=np.eye(3), shrinkage=0.1)

    assert mapped(x).abs().max() < 1e-12
    assert torch.autograd.gradcheck(mapped, x, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(mapped, x)


def test_the_function_with_prototypes_is_the_reference():
    x, prototypes = eeg_like(6, 3, 100), eeg_like(2, 100, seed=4) + 50
    options = {"mean": np.diag([1.0, 2, 3, 4, 5]), "prototypes": prototypes}
    expected = reference.tangent_space(x, **options)
    np.testing.assert_allclose(functional.tangent_space(x, **options), expected, atol=1e-9)
    np.testing.assert_allclose(functional.shrunk_covariance(x), Covariances("oas").transform(x))


def test_a_flat_trial_does_not_stop_the_fit():
    x = eeg_like(9, 4, 256).astype(np.float32)
    x[0], x[1, 2] = 0, 5
    values = fitted(x, shrinkage=0).transform(x)
    np.testing.assert_allclose(values.mean(0), 0, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"classes": 3}, "classes needs `evoked`"),
        ({"evoked": 1, "decimate": 4, "filter": [1, 20]}, "at or below 16 Hz"),
        ({"evoked": 3}, "needs at least 384 samples"),
        ({"evoked": 1}, "Give it the option classes: 3"),
        ({"evoked": 1, "classes": 3, "onset": -0.2}, "too late"),
        ({"window": 1}, "takes no `window`"),
    ],
)
def test_options_that_cannot_work_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        fitted(eeg_like(6, 4, 256), np.arange(6) % 3, **options)


def test_a_singular_matrix_has_no_mean():
    with pytest.raises(InputError, match="positive definite"):
        functional.riemannian_mean(np.ones((3, 2, 2)))


def test_the_onset_of_the_fit_holds_for_later_arrays():
    x, y = eeg_like(8, 4, 256), np.arange(8) % 2
    built = extractor({"tangent_space": {"evoked": 1}}).fit(x, y, onset=0.5)
    expected = fitted(x[..., 64:], y, evoked=1)(x[..., 64:])
    torch.testing.assert_close(built(x), expected)
    torch.testing.assert_close(built.subset([3])(x), expected[:, [3]])
