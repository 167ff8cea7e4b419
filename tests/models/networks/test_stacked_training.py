"""Networks that are trained as a stack, against torch's own AdamW and against training alone."""

import copy

import numpy as np
import pytest
import torch
from torch.nn.functional import cross_entropy, mse_loss

from benchmarks.dispatch import count_operations
from tests.signals import NAMES, eeg_like
from torcheeg_feats import FeatureExtractor
from torcheeg_feats._rows.in_memory import RowView
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.models import EEGClassifier
from torcheeg_feats.models.networks.batches import ResidentRows
from torcheeg_feats.models.networks.stacked_rows import stack_member
from torcheeg_feats.models.networks.stacked_training import StackTrainer, stack_key
from torcheeg_feats.models.networks.training import inputs_of

CPU = torch.device("cpu")
EXTRACTOR = FeatureExtractor("differential_entropy", sfreq=128, ch_names=NAMES)
ARCHITECTURES = {
    "linear": {},
    "hidden": {"hidden": 5},
    "stochastic": {"gate": "stochastic", "group_by": "channel"},
    "hard_concrete": {"gate": "hard_concrete"},
    "top_k": {"gate": "top_k", "k": 3},
    "hybrid": {"gate": "stochastic", "encoder": "compact"},
    "encoder": {"handcrafted": False, "encoder": "compact"},
    "dgcnn": {"network": "dgcnn"},
    "rating": {"classes": None, "gate": "stochastic"},
}


def member(
    options, *, n_rows=40, n_validation=9, seed=0, epochs=5, patience=9, precision="32-true"
):
    torch.manual_seed(seed)
    model = EEGClassifier(EXTRACTOR, **{"classes": 2} | options)
    y = np.arange(n_rows) % 3 // 2
    x = eeg_like(n_rows, 4, 128) * (1 + y[:, None, None]) + 500
    x = torch.from_numpy(x).float()
    arrays = inputs_of(model, EXTRACTOR(x), RowView(x, np.arange(n_rows)))
    arrays["y"] = y if model.classes else 3 * y.astype(np.float32)
    training = ResidentRows(arrays, np.arange(n_rows - n_validation), CPU)
    settings = {"seed": seed, "epochs": epochs, "patience": patience, "precision": precision}
    snapshot = Snapshots(None).of_fit()
    return stack_member(model, training, batch_size=8, snapshot=snapshot, **settings)


def varied(options):
    """Members that differ in all that may differ within a stack."""
    return [
        member(options),
        member(options | {"learning_rate": 0.2}, n_rows=61, epochs=9, patience=1),
        member(options | {"dropout": 0.5, "weight_decay": 2}, n_rows=22, n_validation=0, seed=1),
        member(options | {"dropout": 0.0}, seed=2, epochs=2, n_validation=20),
    ]


@pytest.mark.parametrize("name", ARCHITECTURES)
def test_a_model_does_not_depend_on_the_others_in_its_stack(name):
    together, alone = varied(ARCHITECTURES[name]), varied(ARCHITECTURES[name])
    assert len(set(map(stack_key, together))) == 1
    curves = StackTrainer(together).train()
    assert [len(curves[i]) for i in (0, 2, 3)] == [5, 5, 2]
    for stacked, single, stacked_curves in zip(together, alone, curves, strict=True):
        np.testing.assert_allclose(stacked_curves, StackTrainer([single]).train()[0], atol=2e-3)
        weights = stacked.model.state_dict(), single.model.state_dict()
        torch.testing.assert_close(*weights, atol=2e-3, rtol=0)


def plain_training(member, model):
    """The same batches through the model's own `forward` and torch's AdamW. It draws no noise."""
    optimizer, best, curves = model.configure_optimizers(), None, []
    labels = torch.from_numpy(member.labels)

    def loss_of(rows):
        x = None if member.signals is None else member.signals[rows]
        out = model(x, features=None if member.features is None else member.features[rows])
        if not model.classes:
            return mse_loss(out[:, 0], labels[rows]) / model.rating_sd**2
        return cross_entropy(out, labels[rows], model.class_weights, reduction="sum") / len(rows)

    for epoch in range(member.epochs):
        rng = np.random.default_rng([member.seed, epoch])
        order, total = rng.permutation(np.flatnonzero(~member.is_validation)), 0
        for rows in np.split(order, range(8, len(order), 8)):
            optimizer.zero_grad()
            loss = loss_of(rows)
            (loss + (model.penalty * model.gate.penalty() if model.gate else 0)).backward()
            optimizer.step()
            total += loss.item() * len(rows)
        curves.append([total / len(order), loss_of(np.flatnonzero(member.is_validation)).item()])
        best_epoch = np.argmin(np.array(curves)[:, 1])
        if best_epoch == epoch:
            best = copy.deepcopy(model.state_dict())
        if epoch - best_epoch == member.patience:
            break
    return best, curves


@pytest.mark.parametrize(
    "options",
    [
        {"class_weight": [1, 4], "hidden": 3, "learning_rate": 0.3},
        {"gate": "stochastic", "penalty": 0.7, "weight_decay": 1},
        {"encoder": "compact"},
        {"network": "dgcnn"},
        {"classes": None},
    ],
)
def test_without_noise_it_is_torchs_adamw_with_early_stopping(options, monkeypatch):
    monkeypatch.setattr(torch.Tensor, "normal_", lambda self, *_, **__: self.zero_())
    first = member(options | {"dropout": 0.0}, epochs=12, patience=2)
    other = member(options | {"dropout": 0.0}, n_rows=70)
    weights, expected = plain_training(first, copy.deepcopy(first.model))
    curves, _ = StackTrainer([first, other]).train()
    np.testing.assert_allclose(curves[:, :2], expected, atol=2e-4)
    torch.testing.assert_close(first.model.state_dict(), weights, atol=1e-3, rtol=0)


def test_dropout_keeps_the_mean_and_each_seed_and_epoch_has_its_own_draws():
    members = [member({"dropout": 0.25}, seed=seed) for seed in (0, 1, 0)]
    trainer = StackTrainer(members)
    first, second = (
        torch.stack([draws["dropout_0"] for draws in trainer._draws(members, epoch, 40)])
        for epoch in (0, 1)
    )
    assert first.unique().tolist() == pytest.approx([0, 4 / 3])
    assert float(first.mean()) == pytest.approx(1, abs=0.03)
    assert torch.equal(first[:, 0], first[:, 2])
    assert not torch.equal(first[:, 0], first[:, 1])
    assert not torch.equal(first, second)
    assert not torch.equal(first[0], first[16])


def test_a_flat_window_leaves_the_weights_finite():
    flat = member({"handcrafted": False, "encoder": "compact"})
    flat.signals.array[0] = 0
    (curves,) = StackTrainer([flat]).train()
    assert len(curves) == 5 and np.isfinite(curves[:, :2]).all()


def test_a_diverging_model_leaves_the_others_alone():
    (expected,) = StackTrainer([member({})]).train()
    wild, calm = StackTrainer([member({"learning_rate": 1e30}), member({})]).train()
    assert len(wild) == 1
    np.testing.assert_allclose(calm, expected, atol=1e-5)


@pytest.mark.parametrize("precision", ["16-mixed", "bf16-mixed"])
@pytest.mark.parametrize("name", ["hidden", "hybrid", "dgcnn"])
def test_lower_precision_learns_nearly_the_same(name, precision):
    (full,) = StackTrainer([member(ARCHITECTURES[name], epochs=8)]).train()
    (low,) = StackTrainer([member(ARCHITECTURES[name], epochs=8, precision=precision)]).train()
    assert not np.array_equal(low[:, 0], full[:, 0])
    assert low[-1, 1] < low[0, 1]
    assert low[-1, 1] == pytest.approx(full[-1, 1], abs=0.1)


@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
def test_a_step_costs_few_operations_and_no_sync_however_many_models_there_are(precision):
    def counts(n_models, n_steps):
        settings = {"n_rows": 8 * n_steps + 9, "precision": precision}
        trainer = StackTrainer(
            [member({"gate": "stochastic"}, **settings) for _ in range(n_models)]
        )
        return count_operations(trainer.run_epoch)

    short, long, wide = counts(2, 2), counts(2, 12), counts(8, 12)
    assert (long.operations - short.operations) / 10 < 5 * 40
    assert wide.operations == long.operations
    assert long.syncs == short.syncs
