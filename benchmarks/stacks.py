"""Training networks as a stack, against a plain PyTorch loop over one model after another."""

import copy
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch.nn.functional import cross_entropy
from torch.utils.flop_counter import FlopCounterMode

from torcheeg_feats import FeatureExtractor
from torcheeg_feats._rows.in_memory import RowView
from torcheeg_feats.data.datasets.deap import CHANNELS
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.functional._runtime.timing import seconds
from torcheeg_feats.models import EEGClassifier
from torcheeg_feats.models.networks.batches import ResidentRows
from torcheeg_feats.models.networks.stacked_rows import StackMember, stack_member
from torcheeg_feats.models.networks.stacked_training import StackTrainer
from torcheeg_feats.models.networks.training import inputs_of

from .dispatch import count_operations
from .harness import threads

BATCH_SIZE = 64
# Each network's options, and its numbers of models, training rows and seeds.
CASES: dict[str, tuple[dict[str, Any], int, int, int]] = {
    "gated": ({"gate": "stochastic"}, 40, 1680, 1),
    "gated, 4 seeds": ({"gate": "stochastic"}, 40, 1680, 4),
    "hidden layer of 32": ({"hidden": 32}, 40, 1680, 1),
    "dgcnn": ({"network": "dgcnn"}, 40, 448, 1),
    "compact encoder": ({"gate": "stochastic", "encoder": "compact"}, 2, 448, 1),
    "ccnn": ({"network": "ccnn"}, 2, 64, 1),
}


def _members(
    options: dict[str, Any], n_models: int, n_rows: int, n_seeds: int, device: str
) -> list[StackMember]:
    """Models on the 160 differential entropies of 1 s windows of DEAP's size. The rows are noise."""
    extractor = FeatureExtractor("differential_entropy", sfreq=128, ch_names=CHANNELS)
    signals = RowView(torch.randn(n_rows, len(CHANNELS), 128, device=device), np.arange(n_rows))
    members = []
    for number in range(n_models):
        model = EEGClassifier(extractor, classes=2, **options).to(device)
        arrays = inputs_of(
            model, torch.randn(n_rows, extractor.out_features, device=device), signals
        )
        rows = ResidentRows(arrays | {"y": np.arange(n_rows) % 2}, np.arange(n_rows), model.device)
        settings = {
            "epochs": 10**6,
            "patience": 1,
            "precision": "32-true",
            "seed": number % n_seeds,
        }
        snapshot = Snapshots(None).of_fit()
        members.append(
            stack_member(model, rows, batch_size=BATCH_SIZE, snapshot=snapshot, **settings)
        )
    return members


class PlainLoop:
    """The least that trains one model: its bare layers, rows on the device, and fused AdamW."""

    def __init__(self, member: StackMember) -> None:
        self.model = copy.deepcopy(member.model)
        self.features = member.features
        self.signals = member.signals and member.signals.array
        self.labels = torch.from_numpy(member.labels).to(self.model.device)
        self.optimizer = torch.optim.AdamW(self.model.parameters(), fused=True)

    def run_epoch(self) -> None:
        """Take one step on each batch."""
        model = self.model
        for rows in torch.randperm(len(self.labels), device=model.device).split(BATCH_SIZE):
            x = self.features[rows]
            if model.gate is not None:
                x = model.gate(x)
            if model.encoder is not None:
                x = torch.cat([x, model.encoder(self.signals[rows])], -1)
            loss = cross_entropy(model.head(x), self.labels[rows])
            if model.gate is not None:
                loss = loss + model.penalty * model.gate.penalty()
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()


def measure(device: str) -> pd.DataFrame:
    """The time of an epoch on one thread, and the operator calls and arithmetic of a step."""
    rows = []
    for name, (options, n_models, n_rows, n_seeds) in CASES.items():
        members = _members(options, n_models, n_rows, n_seeds, device)
        plain, stack = PlainLoop(members[0]), StackTrainer(members)
        n_steps = members[0].steps_per_epoch
        with threads(1):
            plain.run_epoch()
            stack.run_epoch()
            plain_seconds = seconds(plain.run_epoch, budget=1.5)
            stack_seconds = seconds(stack.run_epoch, budget=1.5) / n_models
        with FlopCounterMode(display=False) as arithmetic:
            plain.run_epoch()
        rows.append(
            {
                "network": name,
                "models": n_models,
                "rows": n_rows,
                "plain, ms": 1e3 * plain_seconds,
                "stack, ms": 1e3 * stack_seconds,
                "times faster": plain_seconds / stack_seconds,
                "plain, calls": count_operations(plain.run_epoch).operations / n_steps,
                "stack, calls": count_operations(stack.run_epoch).operations / n_steps / n_models,
                "MFLOP": arithmetic.get_total_flops() / n_steps / 1e6,
            }
        )
    return pd.DataFrame(rows)
