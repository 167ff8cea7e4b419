"""Whole networks as classifiers: the bundled baselines, and a user's own."""

import copy
from collections.abc import Callable
from typing import Any

import pandas as pd
from torch import nn

from torcheeg_feats._base.options import Overlap, Positive
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.networks.whole_network import Takes, layout_for, what_it_takes

from .networks import NetworkClassifier


class WholeNetwork(NetworkClassifier):
    """The base of the classifiers whose network is built elsewhere, as a whole."""

    COST = 100

    def _keywords(self) -> dict[str, Any]:
        raise NotImplementedError

    @property
    def _takes(self) -> str:
        keywords = self._keywords()
        return what_it_takes(keywords["network"], keywords.get("takes"))

    @property
    def reads_signals(self) -> bool:
        return self._takes == "signals"

    @property
    def reads_features(self) -> bool:
        return not self.reads_signals

    def check_columns(self, columns: pd.DataFrame) -> None:
        layout_for(self._takes, columns)

    def _architecture(self, signals: Any) -> dict[str, Any]:
        keywords = self._keywords()
        if isinstance(network := keywords["network"], nn.Module):
            keywords["network"] = copy.deepcopy(network).train()
        elif callable(network):  # a factory might hand out one module twice
            keywords["network"] = lambda given: copy.deepcopy(network(given))
        return keywords | {"n_times": signals[0].shape[-1] if self.reads_signals else None}


class _BundledNetwork(WholeNetwork):
    dropout: Overlap = 0.25

    def _keywords(self) -> dict[str, Any]:
        return {"network": self.name, "dropout": self.dropout}


class EEGNetClassifier(_BundledNetwork, name="eegnet"):
    """EEGNet (Lawhern et al. 2018), on the signals."""


class DGCNNClassifier(_BundledNetwork, name="dgcnn"):
    """DGCNN (Song et al. 2018), a graph network on the features of each channel."""

    def is_stackable(self, extractor: FeatureExtractor) -> bool:
        return not self.recomputes_features(extractor)


class CCNNClassifier(_BundledNetwork, name="ccnn"):
    """The continuous CNN (Yang et al. 2018), on the features of each channel on a 9 x 9 grid."""

    COST = 400

    dropout: Overlap = 0.5
    learning_rate: Positive = 1e-4  # as in the paper


class UserNetwork(WholeNetwork):
    """A module, or a factory of one, passed in from Python."""

    network: Callable[..., Any]
    takes: Takes | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        what_it_takes(self.network, self.takes)

    def _keywords(self) -> dict[str, Any]:
        return {"network": self.network, "takes": self.takes}
