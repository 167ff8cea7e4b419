"""A trained `EEGClassifier` as a predictor."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import safetensors.torch
from torch import nn

from torcheeg_feats.models.answers import Answers

from .base import ModelInputs, Predictor, SavedParts, SavedPredictor, array_bytes


def weight_bytes(module: nn.Module) -> bytes:
    """Serialise a module's weights."""
    weights = module.state_dict()
    return safetensors.torch.save({k: v.cpu().contiguous().clone() for k, v in weights.items()})


class NetworkPredictor(Predictor):
    """A network. It is saved as its options and its weights."""

    @staticmethod
    def holds(classifier: Any) -> bool:
        return isinstance(classifier, nn.Module)

    @staticmethod
    def is_described_by(description: Mapping[str, Any]) -> bool:
        return description.get("network") is not None

    @property
    def needs_signals(self) -> bool:
        return self.classifier.needs_signals

    def predict(self, inputs: ModelInputs) -> Answers:
        from torcheeg_feats.models.networks.training import probabilities

        network = self.classifier.to(inputs.device).eval()
        features = self.scaled(inputs.values).astype(np.float32)
        scores = probabilities(network, features, inputs.signals)
        return inputs.pool_windows(Answers.highest(scores))

    def save(self) -> SavedParts:
        files = {
            "arrays.safetensors": array_bytes(self.arrays),
            "network.safetensors": weight_bytes(self.classifier),
        }
        return SavedParts({"network": dict(self.classifier.hparams)}, files)

    @classmethod
    def load(cls, saved: SavedPredictor) -> Self:
        from torcheeg_feats.models.networks.classifier import EEGClassifier

        options = saved.description["network"] | saved.user_modules
        # Loading the weights must leave the user's module alone.
        if "network" in saved.user_modules:
            options["network"] = copy.deepcopy(options["network"])
        network = EEGClassifier(**options)
        network.load_state_dict(safetensors.torch.load(saved.read("network.safetensors")))
        return cls(network.eval(), saved.read_arrays())
