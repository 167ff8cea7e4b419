"""The backward passes that are written by hand."""

from functools import partial

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, xlogy

from tests.functional.paths import both_paths
from tests.signals import eeg_like
from torcheeg_feats import functional
from torcheeg_feats.functional._runtime.signal import Signal

KINDS = ["amplitude", "squared_amplitude", "frequency"]
spectrum = partial(functional.hilbert_huang, sfreq=128, modes=2, sifts=2)
BY_HAND = {
    "hoc": partial(functional.hoc, order=6, temperature=0.3),
    "hoc of order 1": partial(functional.hoc, order=1, temperature=0.3),
    "mutual_information": partial(functional.mutual_information, bins=5, temperature=0.3),
    "emd": lambda x: functional.emd(x, modes=3, sifts=3).modes,
    "emd by Rilling's rule": lambda x: functional.emd(x, modes=2, stop="rilling").modes,
    "hilbert_huang": partial(spectrum, kinds=KINDS, bands={"a": (2, 20), "b": (10, 50)}),
    "unweighted frequency": partial(spectrum, kinds=KINDS[2:], bands=None, weighted=False),
}
every_function = pytest.mark.parametrize("function", BY_HAND.values(), ids=BY_HAND)


def both_gradients(function, x):
    """A backward pass that keeps its graph is autograd's."""
    values = function(x.requires_grad_())
    weights = torch.randn(values.shape, generator=torch.Generator().manual_seed(0)).to(values)
    return [
        torch.autograd.grad(values, x, weights, retain_graph=True, create_graph=keeps)[0].detach()
        for keeps in (False, True)
    ]


@every_function
@both_paths
def test_it_passes_gradcheck_also_batched_and_twice(function, path):
    x = torch.from_numpy(eeg_like(2, 40, seed=1)).requires_grad_()
    with path():
        assert torch.autograd.gradcheck(function, x, fast_mode=True, check_batched_grad=True)
        assert torch.autograd.gradgradcheck(lambda y: function(y).square(), x, fast_mode=True)


@every_function
def test_it_equals_autograd_beside_flat_and_slow_signals(function):
    x = torch.from_numpy(eeg_like(2, 3, 301))
    x[0, 1], x[1, 2] = 3, torch.arange(301.0).div(29).sin()
    torch.testing.assert_close(*both_gradients(function, x), rtol=1e-9, atol=1e-10)


@given(st.integers(0, 10_000), st.integers(5, 60), st.booleans())
def test_a_sifts_adjoint_holds_for_every_kind_of_end_and_plateau(seed, length, quantised):
    x = torch.from_numpy(eeg_like(4, length, seed=seed))
    x, count = (x.div(4).round(), 1) if quantised else (x, 2)
    torch.testing.assert_close(
        *both_gradients(lambda y: functional.emd(y, modes=count, sifts=count).modes, x)
    )


@pytest.mark.parametrize("name", ["hoc", "mutual_information", "hilbert_huang"])
def test_the_memory_budget_does_not_change_a_gradient(name):
    x = torch.from_numpy(eeg_like(3, 4, 200))
    small, large = (
        both_gradients(lambda y, b=budget: BY_HAND[name](Signal(y, memory_budget=b)), x)[0]
        for budget in (20_000, 2**30)
    )
    torch.testing.assert_close(small, large)


def test_float32_gradients_of_a_band_signals_high_orders_keep_their_precision():
    from torcheeg_feats.features import HOC

    family = HOC(sfreq=256, ch_names=["Cz"], order=12, filter=(8, 30), temperature=0.1)
    x = torch.from_numpy(eeg_like(2, 1, 700)).float()
    narrow, wide = (both_gradients(family, y)[0] for y in (x.clone(), x.double()))
    assert (narrow - wide).norm() < 1e-4 * wide.norm()


def test_the_smooth_values_are_those_of_sigmoids():
    x, bins = eeg_like(2, 300), 5
    positive = expit((steps := np.diff(x)) / (0.3 * np.sqrt(np.mean(steps**2, -1, keepdims=True))))
    a, b = positive[:, 1:], positive[:, :-1]
    np.testing.assert_allclose(
        functional.hoc(x, order=2, temperature=0.3)[:, 1], (a * (1 - b) + b * (1 - a)).sum(-1)
    )
    place = bins * (x - x.min(-1, keepdims=True)) / np.ptp(x, axis=-1, keepdims=True)
    edges = np.r_[-np.inf, 1:bins, np.inf]
    first, second = -np.diff(expit((place[..., None] - edges) / 0.3))
    joint = first.T @ second / 300
    expected = xlogy(joint, joint / np.outer(joint.sum(1), joint.sum(0))).sum()
    np.testing.assert_allclose(BY_HAND["mutual_information"](x), [expected])


@pytest.mark.parametrize("name", ["hoc", "mutual_information"])
def test_little_is_kept_for_the_backward_pass(name):
    x, kept = torch.empty(8, 4, 4096, device="meta", requires_grad=True), {}
    with torch.autograd.graph.saved_tensors_hooks(
        lambda t: kept.setdefault(id(t.untyped_storage()), t), lambda t: t
    ):
        BY_HAND[name](x)
    assert 0 < sum(t.nbytes for t in kept.values()) <= 5 * x.nbytes
