"""The shallow networks of `EEGClassifier`, as a classifier that a config can name."""

import copy
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field
from torch import nn

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Count, Overlap
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.networks.options import idle_options

from .networks import NetworkClassifier, NotNegative


class NeuralClassifier(NetworkClassifier, name="neural"):
    """A shallow network on gated features, on an encoder of the signal, or on both."""

    handcrafted: bool = True
    spatial_filter: bool = False
    gate: Literal["stochastic", "hard_concrete", "top_k"] | None = None
    group_by: Literal["channel", "band", "family"] | None = None
    k: Count | None = None
    penalty: NotNegative | None = None
    encoder: Literal["compact"] | nn.Module | None = None
    encoder_features: Count | None = None
    hidden: Annotated[int, Field(ge=0)] = 0
    dropout: Overlap = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.gate == "top_k") != (self.k is not None):
            raise InputError("k is how many gates top_k keeps: give both or neither.")

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from idle_options(vars(self))
        yield from super().idle_options()

    @property
    def reads_signals(self) -> bool:
        return self.encoder is not None

    @property
    def reads_features(self) -> bool:
        return self.handcrafted

    def learns_features(self, extractor: FeatureExtractor) -> bool:
        return self.spatial_filter or super().learns_features(extractor)

    def is_stackable(self, extractor: FeatureExtractor) -> bool:
        has_own_encoder = isinstance(self.encoder, nn.Module)
        return not (has_own_encoder or self.augment is not None or self.learns_features(extractor))

    def _architecture(self, signals: Any) -> dict[str, Any]:
        names = set(self.option_names()) - set(NetworkClassifier.option_names())
        return {name: copy.deepcopy(getattr(self, name)) for name in names}
