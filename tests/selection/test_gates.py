import numpy as np
import pytest
import torch
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks import recovery
from tests.signals import NAMES, SFREQ
from torcheeg_feats import FeatureExtractor, InputError
from torcheeg_feats.selection import (
    MRMR,
    ConcreteTopK,
    GateSelector,
    HardConcreteGates,
    StochasticGates,
)
from torcheeg_feats.selection.gates import GATES, build_gate

COLUMNS = FeatureExtractor(["band_power", "pearson"], sfreq=SFREQ, ch_names=NAMES).columns


@parametrize_with_checks([GateSelector(2, steps=3)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [StochasticGates, HardConcreteGates])
def test_the_penalty_is_the_chance_of_being_open(kind):
    torch.manual_seed(0)
    gate = kind(5)
    gate.logits.data = torch.tensor([-3, -1, -0.3, 0.4, 2])
    drawn = gate(torch.ones(100_000, 5))
    assert 0 <= drawn.min() < drawn.max() <= 1
    np.testing.assert_allclose((drawn > 0).float().mean(0), gate.importance(), atol=0.006)
    assert gate.penalty().item() == pytest.approx(gate.importance().mean())
    assert gate.eval().chosen()[:3] == ["x4", "x3", "x2"]
    assert "x0" not in gate.chosen()


def test_the_constants_are_the_published_ones():
    assert StochasticGates(1).openness().item() == pytest.approx(0.8413, abs=1e-4)  # Phi(0.5 / 0.5)
    assert HardConcreteGates(1).openness().item() == pytest.approx(1 / (1 + (0.1 / 1.1) ** (2 / 3)))


@pytest.mark.parametrize("k", [1, 3, 6, 9])
def test_top_k_ends_with_k_distinct_columns_even_from_a_tie(k):
    gate = ConcreteTopK(6, k=k)
    assert gate(torch.ones(2, 6)).isfinite().all()
    assert len(set(gate.chosen())) == gate.eval()(torch.ones(6)).sum() == min(k, 6)


def test_a_pair_passes_only_if_both_its_electrodes_do():
    gate = ConcreteTopK(COLUMNS, k=2, group_by="channel").eval()
    gate.warm_start(["band_power.mean.beta.O2", "band_power.mean.alpha.F4"])
    chosen = COLUMNS.set_index("name").loc[gate.chosen()]
    assert gate.groups == NAMES
    assert (len(chosen), set(chosen["channel"])) == (11, {"F4", "O2"})
    assert chosen.query("family == 'pearson'").index.tolist() == ["pearson.F4-O2"]
    assert StochasticGates(COLUMNS, group_by="family").groups == ["band_power", "pearson"]
    assert StochasticGates(COLUMNS, group_by="band").groups[-1] == "broadband"
    with pytest.raises(InputError, match="extractor.columns"):
        StochasticGates(26, group_by="band")


@pytest.mark.parametrize("kind", GATES)
def test_a_warm_start_keeps_a_filters_order(kind, rng):
    selector = MRMR(4).fit(rng.normal(size=(40, 26)), np.arange(40) % 2)
    gate = build_gate(kind, COLUMNS, k=4)
    gate.warm_start(selector)
    assert gate.chosen()[:4] == COLUMNS["name"][selector.selected_].tolist()


@pytest.mark.parametrize("kind", GATES)
def test_gates_recover_what_was_planted(kind):
    assert recovery.among_noise(kind, 0) >= 0.8
    assert recovery.xor_pair(kind, 0) == 1
    assert recovery.electrodes(kind, 0) >= 0.75


def test_selecting_is_seeded_and_leaves_torchs_random_numbers_alone(rng):
    x, y, state = rng.normal(size=(30, 9)), np.arange(30) % 2, torch.get_rng_state()
    first, again = (
        GateSelector(9, steps=20, start_from="mrmr").fit(x, y).selected_ for _ in range(2)
    )
    np.testing.assert_array_equal(first, again)
    assert torch.equal(state, torch.get_rng_state())


def test_groups_can_be_named_per_column():
    gate = ConcreteTopK(3, k=1, group_by=["a", "b", "a"]).eval()
    gate.warm_start([2])
    assert gate(torch.ones(3)).tolist() == [1, 0, 1]
    assert gate.group_importance()["a"] > 0.5 > gate.group_importance()["b"]
    with pytest.raises(InputError, match="a group for each of the 3 columns"):
        StochasticGates(3, group_by=["a"])
    with pytest.raises(InputError, match="has 3 columns, but got 2"):
        gate(torch.ones(2))


def test_the_selectors_penalty_rises_over_the_first_half_of_training(monkeypatch):
    prices = []

    def penalty(gate):
        value = torch.zeros((), requires_grad=True)
        value.register_hook(lambda price: prices.append(price.item()))
        return value

    monkeypatch.setattr(StochasticGates, "penalty", penalty)
    GateSelector(1, steps=4, penalty=0.1).fit(np.eye(4), [0, 1, 0, 1])
    assert prices == pytest.approx([0, 0.2, 0.4, 0.4])  # 0.1 for each of 4 gates
