"""The option `baseline`, which subtracts a family's values from before the stimulus."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.features.cases import OURS, QUICK
from tests.signals import NAMES, SFREQ, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, functional
from torcheeg_feats.features import Family
from torcheeg_feats.features._core.family import FAMILIES
from torcheeg_feats.testing import reference_features, relative_errors

REFUSED = {"csp": "fitted", "tangent_space": "fitted", "erp": "stimulus", "erp_means": "stimulus"}
X = eeg_like(3, 4, 1024)
BEFORE = 0.6 * eeg_like(3, 4, 2048)[..., ::-1].copy()


def build(name, options=None, preprocess=(), **keywords):
    spec = {name: QUICK.get(name, {}) | (options or {})}
    return FeatureExtractor(spec, sfreq=SFREQ, ch_names=NAMES, preprocess=preprocess, **keywords)


def windows(seconds, overlap=0.0):
    return [{"windows": {"seconds": seconds, "overlap": overlap}}]


def test_a_tone_of_half_the_amplitude_leaves_the_log_of_two():
    tone = np.sin(2 * np.pi * 10 * np.arange(5 * 128) / 128) * np.ones((1, 4, 1))
    extract = build("differential_entropy", {"bands": ["alpha"], "baseline": True}, windows(1))
    np.testing.assert_allclose(extract(6 * tone, baseline=3 * tone[..., :384]), np.log(2))


@pytest.mark.parametrize("name", sorted(set(OURS) - set(REFUSED) - {"band_power"}))
def test_every_family_subtracts_its_mean_over_baseline_windows(name):
    plain, before = build(name, preprocess=windows(4)), BEFORE[..., :1100]
    expected = plain(X) - plain(before).mean(1, keepdim=True)
    actual = build(name, {"baseline": True}, windows(4))(X, baseline=before)
    torch.testing.assert_close(actual, expected)


@pytest.mark.parametrize("name", REFUSED)
def test_fitted_and_evoked_families_refuse(name):
    with pytest.raises(InputError, match=f"{name}: .*{REFUSED[name]}.*no `baseline`"):
        build(name, {"baseline": True})


def test_a_shorter_baseline_is_taken_whole_and_a_family_alone_does_the_same():
    plain, corrected = build("hjorth"), build("hjorth", {"baseline": True})
    expected = plain(X) - plain(BEFORE[..., :300])
    torch.testing.assert_close(corrected(X, baseline=BEFORE[..., :300]), expected)
    torch.testing.assert_close(corrected.families[0](X, BEFORE[..., :300]), expected)


def test_band_power_keeps_its_value_on_the_whole_baseline():
    both = [{"band_power": {"log": True, "baseline": True}}, {"hjorth": {"baseline": True}}]
    extract = FeatureExtractor(both, sfreq=SFREQ, ch_names=NAMES, preprocess=windows(1))
    whole = build("band_power", {"log": True})(BEFORE)[:, None]
    expected = build("band_power", {"log": True}, windows(1))(X) - whole
    torch.testing.assert_close(extract(X, baseline=BEFORE)[..., :20], expected)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    options=st.fixed_dictionaries(
        {},
        optional={
            "channels": st.just(["O2", "F3"]),
            "span": st.just([0.5, None]),
            "last": st.just(1.5),
            "filter": st.just(["alpha", "beta"]),
            "window": st.just(1.0),
        },
    ),
    steps=st.sampled_from([[], windows(2), windows(3, 0.5), ["average_reference", *windows(2)]]),
    n_before=st.sampled_from([100, 384, 700, 2048]),
    budget=st.sampled_from([None, 2**20]),
)
def test_it_combines_with_the_options_of_every_family(options, steps, n_before, budget):
    extract = build("hjorth", options | {"baseline": True}, steps, memory_budget=budget)
    before = BEFORE[..., :n_before]
    expected = reference_features(extract, X, baseline=before)
    assert relative_errors(extract(X, baseline=before), expected, extract.columns).max() < 1e-8
    some = extract.subset([1, 0])(X, baseline=before)
    np.testing.assert_allclose(some, expected[..., [1, 0]], atol=1e-9)


def test_smoothing_and_learned_bands_act_on_the_difference():
    options = {"baseline": True, "learnable": True}
    rough = build("differential_entropy", options, windows(1))
    smooth = build("differential_entropy", options | {"lds": 10}, windows(1))
    values = rough(X, baseline=BEFORE)
    torch.testing.assert_close(smooth(X, baseline=BEFORE), functional.lds(values, ratio=10))
    # The edges move the baseline's values too, so a signal less itself has no gradient.
    rough(X, baseline=X).sum().backward()
    assert rough.families[0].edges.grad.abs().max() < 1e-3


def test_mistakes_are_named():
    with pytest.raises(InputError, match="preset 'liu2018' takes no options"):
        build("liu2018", {"baseline": True})
    with pytest.raises(InputError, match="hjorth: baseline=True needs"):
        build("hjorth", {"baseline": True})(X)
    with pytest.raises(InputError, match="differential_entropy, on the baseline"):
        build("differential_entropy", {"baseline": True})(X, baseline=BEFORE[..., :50])
    with pytest.raises(InputError, match="to asymmetry itself"):
        build("asymmetry", {"of": {"hjorth": {"baseline": True}}})


def test_a_family_with_its_own_option_of_that_name_subtracts_once(monkeypatch):
    monkeypatch.setitem(FAMILIES, "peak", None)
    del FAMILIES["peak"]

    class Peak(Family, name="peak"):
        baseline: bool = False

        def compute(self, signal):
            return signal.x.amax(-1) - signal.baseline.x.amax(-1)

    actual = build("peak", {"baseline": True})(X, baseline=BEFORE)
    np.testing.assert_allclose(actual, X.max(-1) - BEFORE.max(-1))
