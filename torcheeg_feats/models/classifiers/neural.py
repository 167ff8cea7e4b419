"""`EEGClassifier` as a classifier that a config can name."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field
from torch import nn

from torcheeg_feats._base.errors import InputError
from torcheeg_feats._base.options import Count, Overlap, Positive
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.networks.batches import RowDataset
from torcheeg_feats.models.networks.options import idle_options
from torcheeg_feats.models.stacks import FoldStack
from torcheeg_feats.selection.seeding import seeded

from .base import WeightedClassifier

if TYPE_CHECKING:
    from torcheeg_feats.models.networks.classifier import EEGClassifier

NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]


class NeuralClassifier(WeightedClassifier, name="neural"):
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
    learning_rate: Positive = 3e-3
    weight_decay: NotNegative = 0.05
    epochs: Count = 60
    patience: Count = 10
    batch_size: Count = 64
    validation_fraction: Overlap = 0.2
    precision: Literal["32-true", "bf16-mixed"] = "32-true"

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.gate == "top_k") != (self.k is not None):
            raise InputError("k is how many gates top_k keeps: give both or neither.")

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from idle_options(vars(self))
        if self.validation_fraction == 0 and self.patience != NeuralClassifier.patience:
            yield "patience", "a validation_fraction above 0"

    def needs_signals(self, extractor: FeatureExtractor) -> bool:
        """Whether the network needs the signals, because it has an encoder or its features learn."""
        return (
            self.encoder is not None
            or self.spatial_filter
            or any(True for _ in extractor.parameters())
        )

    def _build(
        self, extractor: FeatureExtractor, codes: np.ndarray, classes: tuple[str, ...]
    ) -> "EEGClassifier":
        from torcheeg_feats.models.networks.classifier import EEGClassifier

        weights = self.weights(codes, classes)
        architecture = (
            "handcrafted", "spatial_filter", "gate", "group_by", "k", "penalty", "encoder",
            "encoder_features", "hidden", "dropout", "learning_rate", "weight_decay",
        )  # fmt: skip
        return EEGClassifier(
            extractor,
            classes=classes,
            class_weight=[weights.get(code, 1.0) for code in range(len(classes))]
            if weights
            else None,
            **{name: copy.deepcopy(getattr(self, name)) for name in architecture},
        )

    def fit_fold(self, folds: FoldStack, fold: int, width: int) -> "EEGClassifier":
        from torcheeg_feats.models.networks.training import (
            inputs_of,
            train,
            unscaled_features,
            validation_rows,
        )

        origin, codes = folds.origin, folds.labels[fold].cpu().numpy()
        assert origin is not None
        with seeded(folds.seed, origin.device):
            model = self._build(origin.extractor_of(fold, width), codes, folds.classes)
            signals = origin.signals_of(origin.train_rows[fold])
            model.to(origin.device)
            arrays = inputs_of(model, folds.train[fold, :, :width].float().cpu(), signals) | {
                "y": codes
            }
            if model.takes_features and "features" not in arrays:
                arrays["features"] = unscaled_features(
                    model, RowDataset(arrays, np.arange(len(codes)))
                )
            held = validation_rows(origin.groups[fold], codes, self.validation_fraction, folds.seed)
            train(
                model,
                RowDataset(arrays, np.flatnonzero(~held)),
                RowDataset(arrays, np.flatnonzero(held)),
                epochs=self.epochs,
                patience=self.patience,
                batch_size=self.batch_size,
                precision=self.precision,
                device=origin.device,
            )
        return model

    def _predict_fold(self, folds: FoldStack, fold: int, width: int) -> np.ndarray:
        from torcheeg_feats.models.networks.training import inputs_of, probabilities

        assert folds.origin is not None
        model, rows = self.fit_fold(folds, fold, width), folds.origin.test_rows[fold]
        arrays = inputs_of(
            model, folds.test[fold, :, :width].float().cpu(), folds.origin.signals_of(rows)
        )
        return probabilities(model, RowDataset(arrays, np.arange(len(rows))))

    def predict(self, folds: FoldStack) -> Answers:
        widths = enumerate(folds.widths.tolist())
        shares = [[self._predict_fold(folds, fold, w) for w in row] for fold, row in widths]
        return Answers.highest(np.array(shares, float))
