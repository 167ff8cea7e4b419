"""The training loop of a run, against a Lightning Trainer."""

import lightning
import numpy as np
import pytest
import torch

from tests.models.networks.quiet import QUIET
from tests.signals import NAMES, eeg_like
from torcheeg_feats import FeatureExtractor
from torcheeg_feats.experiment.execution.snapshots import Snapshots
from torcheeg_feats.models import EEGClassifier, KeepBest
from torcheeg_feats.models.networks.batches import RowDataset
from torcheeg_feats.models.networks.training import train
from torcheeg_feats.models.stacks import CURVES


class Curves(lightning.Callback):
    def __init__(self):
        self.rows = []

    def on_train_epoch_end(self, trainer, module):
        self.rows.append([float(trainer.callback_metrics.get(name, np.nan)) for name in CURVES])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("options", "precision"),
    [
        ({"classes": 2, "gate": "top_k", "k": 3, "class_weight": "balanced"}, "32-true"),
        ({"classes": 2, "network": "eegnet", "n_times": 128}, "32-true"),
        ({"classes": None, "encoder": "compact", "hidden": 4}, "32-true"),
        ({"classes": 2, "gate": "stochastic"}, "bf16-mixed"),
    ],
)
def test_it_gives_the_weights_and_curves_of_a_trainer(options, precision):
    y = np.arange(40) % 3 // 2
    arrays = {
        "x": eeg_like(40, 4, 128).astype(np.float32),
        "y": y if options["classes"] else y * np.float32(2),
    }
    training, validation = RowDataset(arrays, np.arange(27)), RowDataset(arrays, np.arange(27, 40))

    def fresh_model():
        torch.manual_seed(0)
        extractor = FeatureExtractor("hjorth", sfreq=128, ch_names=NAMES)
        return EEGClassifier(extractor, learning_rate=0.05, **options)

    expected, history = fresh_model(), Curves()
    callbacks = [history, KeepBest(patience=2)]
    lightning.Trainer(
        **QUIET
        | {
            "max_epochs": 12,
            "callbacks": callbacks,
            "precision": precision,
            "num_sanity_val_steps": 0,
        }
    ).fit(
        expected,
        training.training_loader(8, augment=None, drop_single_row=False),
        validation.loader(8),
    )

    actual, snapshot = fresh_model(), Snapshots(None).of_fit()
    settings = {"epochs": 12, "patience": 2, "batch_size": 8, "precision": precision}
    curves = train(actual, training, validation, snapshot=snapshot, **settings)
    assert 2 < len(curves) < 12
    np.testing.assert_allclose(curves, history.rows, rtol=1e-5)
    torch.testing.assert_close(actual.state_dict(), expected.state_dict())
