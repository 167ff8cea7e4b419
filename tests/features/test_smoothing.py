"""Smooth and straight-through counts, and computing only the families that learn."""

import numpy as np
import pytest
import torch

from tests.features.cases import OURS, build, extractor
from tests.signals import eeg_like
from torcheeg_feats import InputError, functional
from torcheeg_feats.features import HOC, families

SMOOTHABLE = [name for name in OURS if "temperature" in families()[name].defaults()]
X = torch.from_numpy(eeg_like(2, 4, 640))


def gradient(module):
    x = X.clone().requires_grad_()
    values = module(x)
    return values.detach(), torch.autograd.grad(values.sum(), x)[0]


@pytest.mark.parametrize("name", SMOOTHABLE)
@pytest.mark.parametrize(
    "options", [{}, {"filter": "beta", "window": 4}], ids=["plain", "filtered"]
)
def test_straight_through_has_the_exact_value_and_the_smooth_gradient(name, options):
    exact = build(name, options)
    through, smooth = (exact.smooth(0.2, straight_through=flag) for flag in (True, False))
    values, slopes = gradient(through)
    torch.testing.assert_close(values, exact(X), rtol=1e-10, atol=1e-10)
    torch.testing.assert_close(slopes, gradient(smooth)[1])
    assert torch.equal(through(X), exact(X))
    assert not torch.allclose(smooth(X), exact(X))
    with pytest.raises(InputError, match=f"{name}: straight_through needs a temperature"):
        build(name, {"straight_through": True})


def test_the_functions_take_it_too_also_under_torch_func():
    def count(x, **options):
        return functional.hoc(x, temperature=0.1, **options).sum()

    slopes = torch.vmap(torch.func.grad(lambda x: count(x, straight_through=True)))(X)
    torch.testing.assert_close(slopes, torch.func.grad(count)(X))
    with pytest.raises(InputError, match="needs a temperature"):
        functional.hoc(X, straight_through=True)
    with pytest.raises(InputError, match="temperature must be above 0"):
        functional.hoc(X, temperature=-1, straight_through=True)


def test_smooth_reaches_inner_families_keeps_what_was_learned_and_can_be_undone():
    specs = [{"asymmetry": {"of": "petrosian"}}, {"band_power": {"learnable": True}}, "csp"]
    original = extractor(specs, preprocess=["average_reference"]).fit(X, [0, 1])
    original.families[1].edges.data += 0.5
    original = original.subset(np.arange(0, len(original.columns), 2)).requires_grad_(False)
    smooth = original.smooth(0.3, straight_through=True)
    assert smooth.families[0].inner.options()["straight_through"]
    assert not smooth.families[1].edges.requires_grad
    assert torch.equal(smooth(X), original(X))
    assert smooth.smooth(None).families[0].inner.options() == original.families[0].inner.options()
    smooth.families[1].edges.data += 1
    assert not torch.equal(smooth(X), original(X))


@pytest.fixture
def partly_learning():
    return extractor(["hoc", {"band_power": {"learnable": True}}, "hjorth"])


@pytest.mark.parametrize("columns", [slice(None), slice(None, None, -3)], ids=["all", "some"])
def test_cached_features_spare_the_families_without_parameters(
    partly_learning, columns, monkeypatch
):
    extract = partly_learning.subset(np.arange(len(partly_learning.columns))[columns])
    cached, edges = extract(X), extract.families[1].edges
    edges.data += 0.4
    expected = extract(X)
    monkeypatch.delattr(HOC, "function")
    values = extract(X, cached=cached.detach().numpy())
    assert torch.equal(values, expected)
    assert torch.equal(*(torch.autograd.grad(v.sum(), edges)[0] for v in (values, expected)))


def test_cached_features_are_refused_where_they_would_be_wrong(partly_learning):
    cached = partly_learning(X)
    with pytest.raises(InputError, match="would pass no gradient"):
        partly_learning(X.clone().requires_grad_(), cached=cached)
    with pytest.raises(InputError, match=r"of shape \(1, 68\), not \(2, 68\)"):
        partly_learning(X[:1], cached=cached)
    with pytest.raises(InputError, match="no family has parameters"):
        extractor("hoc")(X, cached=cached)
