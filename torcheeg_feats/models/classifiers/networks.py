"""What the classifiers that train an `EEGClassifier` on each fold have in common."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.options import Count, Overlap, Positive, known_options
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.networks.augmentations import Augment, augmented, build_augmentation
from torcheeg_feats.models.networks.batches import RowDataset
from torcheeg_feats.models.stacks import FoldStack, TrainingLog
from torcheeg_feats.selection.seeding import seeded

from .base import Version, WeightedClassifier

if TYPE_CHECKING:
    from torcheeg_feats.models.networks.classifier import EEGClassifier

NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def _augmented_batch(
    augment: Augment, features_of: Callable[[Tensor], Tensor] | None, batch: dict[str, Tensor]
) -> dict[str, Tensor]:
    x = augmented(augment, batch["x"])
    return {"x": x, "y": batch["y"]} | ({} if features_of is None else {"features": features_of(x)})


def _scaled_features(
    extractor: FeatureExtractor, scaling: tuple[Tensor, Tensor], training: Tensor
) -> Callable[[Tensor], Tensor]:
    """Make the function that gives changed signals their features, scaled as the fold's are."""
    # The log power of a dropped channel lies so far out that it would be all that a network learns.
    spread = training.std(0, correction=0)
    low, high = training.amin(0) - spread, training.amax(0) + spread
    center, factor = (part.cpu() for part in scaling)

    @torch.no_grad()
    def features_of(x: Tensor) -> Tensor:
        return ((extractor(x).cpu() - center) * factor).float().clamp(low, high)

    return features_of


class NetworkClassifier(WeightedClassifier):
    """The options of training. A subclass adds those of its architecture."""

    TASKS = ("classification", "regression")

    augment: dict[str, NotNegative] | Callable[[Tensor], Tensor] | None = None
    learning_rate: Positive = 3e-3
    weight_decay: NotNegative = 0.05
    epochs: Count = 60
    patience: Count = 10
    batch_size: Count = 64
    validation_fraction: Overlap = 0.2
    precision: Literal["32-true", "bf16-mixed"] = "32-true"
    version: Version = None

    def __post_init__(self) -> None:
        if not (self.augment is None or isinstance(self.augment, dict) or callable(self.augment)):
            raise InputError(
                "write augment as in {noise: 0.1, channel_dropout: 0.1, time_shift: 0.2}."
            )
        super().__post_init__()
        if isinstance(self.augment, dict):
            names = ("noise", "channel_dropout", "time_shift")
            object.__setattr__(self, "augment", known_options(self.augment, names, "augmentation"))

    def idle_options(self) -> Iterator[tuple[str, str]]:
        if self.validation_fraction == 0 and self.patience != NetworkClassifier.patience:
            yield "patience", "a validation_fraction above 0"

    @property
    def reads_signals(self) -> bool:
        """Whether any of its layers get the signals themselves."""
        raise NotImplementedError

    @property
    def reads_features(self) -> bool:
        """Whether any of its layers get the features."""
        raise NotImplementedError

    def learns_features(self, extractor: FeatureExtractor) -> bool:
        """Whether its features change as it learns."""
        return self.reads_features and any(True for _ in extractor.parameters())

    def recomputes_features(self, extractor: FeatureExtractor) -> bool:
        """Whether it computes its features again in every step."""
        return self.learns_features(extractor) or (self.reads_features and self.augment is not None)

    def needs_signals(self, extractor: FeatureExtractor) -> bool:
        """Whether training needs the signals, and not just features that were computed once."""
        return self.reads_signals or self.augment is not None or self.learns_features(extractor)

    def check_columns(self, columns: pd.DataFrame) -> None:
        """Refuse columns that the network cannot take."""

    def _architecture(self, signals: Any) -> dict[str, Any]:
        """The keywords of an untrained `EEGClassifier` that shares no weights with another."""
        raise NotImplementedError

    def _build(self, folds: FoldStack, fold: int, width: int, signals: Any) -> "EEGClassifier":
        from torcheeg_feats.models.networks.classifier import EEGClassifier

        assert folds.origin is not None
        weights = self.weights(folds.labels[fold].cpu().numpy(), folds.classes)
        return EEGClassifier(
            folds.origin.extractor_of(fold, width),
            classes=None if folds.is_regression else folds.classes,
            class_weight=[weights.get(c, 1.0) for c in range(len(folds.classes))]
            if weights
            else None,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            **self._architecture(signals),
        )

    def _batch_change(
        self, model: "EEGClassifier", scaling: tuple[Tensor, Tensor], training: Tensor
    ) -> Callable[[Any], Any] | None:
        augment, features_of = self.augment, None
        if augment is None:
            return None
        if isinstance(augment, dict):
            with located("augment"):
                augment = build_augmentation(augment, model.extractor.families[0].sfreq)
        if model.features_are_frozen:
            features_of = _scaled_features(model.extractor, scaling, training)
        return partial(_augmented_batch, augment, features_of)

    def _train(self, folds: FoldStack, fold: int, width: int) -> tuple["EEGClassifier", np.ndarray]:
        from torcheeg_feats.models.networks import training

        origin, labels = folds.origin, folds.labels[fold].cpu().numpy()
        assert origin is not None
        signals = origin.signals_of(origin.train_rows[fold])
        values = folds.train[fold, :, :width].float().cpu()
        with seeded(folds.seed, origin.device):
            model = self._build(folds, fold, width, signals).to(origin.device)
            arrays = training.inputs_of(model, values, signals)
            arrays["y"] = labels.astype(np.float32) if folds.is_regression else labels
            if model.takes_features and "features" not in arrays:
                everything = RowDataset(arrays, np.arange(len(labels)))
                arrays["features"] = training.unscaled_features(model, everything)
            change = self._batch_change(model, origin.scaling_of(fold, width), values)
            held = training.validation_rows(
                origin.groups[fold], labels, self.validation_fraction, folds.seed
            )
            curves = training.train(
                model,
                RowDataset(arrays | ({"x": signals} if change else {}), np.flatnonzero(~held)),
                RowDataset(arrays, np.flatnonzero(held)),
                epochs=self.epochs,
                patience=self.patience,
                batch_size=self.batch_size,
                precision=self.precision,
                snapshot=origin.snapshot_of(fold, width, self),
                augment_batch=change,
            )
        return model, curves

    def fit_fold(self, folds: FoldStack, fold: int, width: int) -> "EEGClassifier":
        return self._train(folds, fold, width)[0]

    def _predict_fold(
        self, folds: FoldStack, fold: int, width: int
    ) -> tuple[np.ndarray, TrainingLog]:
        from torcheeg_feats.models.networks.training import probabilities

        assert folds.origin is not None
        model, curves = self._train(folds, fold, width)
        signals = folds.origin.signals_of(folds.origin.test_rows[fold])
        scores = probabilities(model, folds.test[fold, :, :width].float().cpu(), signals)
        if not np.isfinite(scores).all():
            raise InputError("the network's outputs are not finite. Lower its learning_rate.")
        gates = None if model.gate is None else model.gate.passing().cpu().numpy()
        return scores, TrainingLog(curves, gates)

    def predict_and_log(self, folds: FoldStack) -> tuple[Answers, list[list[TrainingLog | None]]]:
        widths = enumerate(folds.widths.tolist())
        fits = [[self._predict_fold(folds, fold, width) for width in row] for fold, row in widths]
        scores = np.array([[own for own, _ in row] for row in fits], float)
        return Answers.highest(scores), [[log for _, log in row] for row in fits]

    def predict(self, folds: FoldStack) -> Answers:
        return self.predict_and_log(folds)[0]
