"""What the classifiers that train an `EEGClassifier` on each fold have in common."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor

from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.options import Count, Overlap, Positive, known_options
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.functional._runtime.devices import converted
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.networks.augmentations import Augment, augmented, build_augmentation
from torcheeg_feats.models.networks.batches import ResidentRows, RowDataset
from torcheeg_feats.models.networks.precision import Precision
from torcheeg_feats.models.stacks import FoldStack, StackResult, TrainingLog
from torcheeg_feats.selection.seeding import seeded

from .base import Version, WeightedClassifier
from .training_queue import Result, TrainingQueue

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
    center, factor = scaling

    @torch.no_grad()
    def features_of(x: Tensor) -> Tensor:
        scaled = (converted(extractor(x), center) - center) * factor
        return converted(scaled, low).clamp(low, high)

    return features_of


class _FitKey(NamedTuple):
    """One network among those of a stack of folds."""

    fold: int
    width: int
    seed: int


class _Tested(NamedTuple):
    """What is kept of a trained network."""

    scores: np.ndarray  # (test sample, class)
    log: TrainingLog


def _tested(model: "EEGClassifier", features: Tensor, signals: Any, curves: np.ndarray) -> _Tested:
    from torcheeg_feats.models.networks.training import probabilities

    gates = None if model.gate is None else model.gate.passing().cpu().numpy()
    return _Tested(probabilities(model, features, signals), TrainingLog(curves, gates))


def _joined_seeds(by_seed: list[_Tested]) -> _Tested:
    """The first seed stands for the model. The others only add their scores."""
    scores = np.array([tested.scores for tested in by_seed], float)
    if not np.isfinite(scores).all():
        raise InputError("the network's outputs are not finite. Lower its learning_rate.")
    log = by_seed[0].log
    return _Tested(scores[0], log._replace(by_seed=scores) if len(scores) > 1 else log)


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
    precision: Precision = "32-true"
    seeds: Count = 1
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

    def _build(
        self, folds: FoldStack, fold: int, extractor: FeatureExtractor, signals: Any
    ) -> "EEGClassifier":
        from torcheeg_feats.models.networks.classifier import EEGClassifier

        weights = self.weights(folds.labels[fold].cpu().numpy(), folds.classes)
        return EEGClassifier(
            extractor,
            classes=None if folds.is_regression else folds.classes,
            class_weight=[weights.get(c, 1.0) for c in range(len(folds.classes))]
            if weights
            else None,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            **self._architecture(signals),
        )

    def _batch_change(
        self, model: "EEGClassifier", scaling: tuple[Tensor, Tensor], training: Any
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

    def _untrained(
        self, folds: FoldStack, fit: _FitKey
    ) -> tuple["EEGClassifier", ResidentRows, ResidentRows]:
        """Build a model from the present random state. Also return its training and validation rows."""
        from torcheeg_feats.models.networks import training

        origin = folds.origin
        assert origin is not None
        extractor = origin.extractor_of(fit.fold, fit.width)
        signals = None  # they stay off the device unless they are used
        if self.needs_signals(extractor):
            signals = origin.signals_of(origin.train_rows[fit.fold])
        model = self._build(folds, fit.fold, extractor, signals).to(origin.device)

        labels = folds.labels[fit.fold].cpu().numpy()
        values = folds.train[fit.fold, :, : fit.width].float().to(origin.device)
        arrays = training.inputs_of(model, values, signals)
        arrays["y"] = labels.astype(np.float32) if folds.is_regression else labels
        if model.takes_features and "features" not in arrays:
            everything = RowDataset(arrays, np.arange(len(labels)))
            arrays["features"] = training.unscaled_features(model, everything)
        is_validation = training.validation_rows(
            origin.groups[fit.fold], labels, self.validation_fraction, fit.seed
        )
        validation = ResidentRows(arrays, np.flatnonzero(is_validation), origin.device)
        if self.augment is not None:
            arrays = arrays | {"x": signals}
        return (
            model,
            ResidentRows(arrays, np.flatnonzero(~is_validation), origin.device),
            validation,
        )

    def _start_fit(
        self,
        folds: FoldStack,
        fit: _FitKey,
        queue: TrainingQueue,
        finish: Callable[["EEGClassifier", np.ndarray], Result],
    ) -> Callable[[], Result]:
        """Train one network, or put it in the queue. `finish` gets the model and its curves."""
        from torcheeg_feats.models.networks import stacked_rows, training

        origin = folds.origin
        assert origin is not None
        snapshot = origin.snapshot_of(fit.fold, fit.width, (self, fit.seed))
        settings: dict[str, Any] = {
            "epochs": self.epochs,
            "patience": self.patience,
            "batch_size": self.batch_size,
            "precision": self.precision,
            "snapshot": snapshot,
        }
        with seeded(fit.seed, origin.device):
            model, rows, validation = self._untrained(folds, fit)
            if self.is_stackable(model.extractor):
                member = stacked_rows.stack_member(model, rows, seed=fit.seed, **settings)
                return queue.add(member, partial(finish, model))
            scaling = origin.scaling_of(fit.fold, fit.width)
            change = self._batch_change(model, scaling, rows.arrays.get("features"))
            curves = training.train(model, rows, validation, augment_batch=change, **settings)
        result = finish(model, curves)
        return lambda: result

    def fit_fold(self, folds: FoldStack, fold: int, width: int) -> "EEGClassifier":
        fit = _FitKey(fold, width, folds.seed)
        return self._start_fit(folds, fit, TrainingQueue(), lambda model, _: model)()

    def _start_test(
        self, folds: FoldStack, fit: _FitKey, queue: TrainingQueue
    ) -> Callable[[], _Tested]:
        origin = folds.origin
        assert origin is not None
        features = folds.test[fit.fold, :, : fit.width].float()
        # The function waits in the queue, so it must not hold on to the whole stack of folds.
        test_signals = partial(origin.signals_of, origin.test_rows[fit.fold])

        def test(model: "EEGClassifier", curves: np.ndarray) -> _Tested:
            return _tested(model, features, test_signals() if model.needs_signals else None, curves)

        return self._start_fit(folds, fit, queue, test)

    def start(self, folds: FoldStack, queue: TrainingQueue) -> Callable[[], StackResult]:
        assert folds.origin is not None
        seeds = range(folds.seed, folds.seed + (self.seeds if folds.origin.all_seeds else 1))
        n_folds, n_counts = folds.widths.shape
        pending = []
        for fold, widths in enumerate(folds.widths.tolist()):
            for width in widths:
                pending.append(
                    [self._start_test(folds, _FitKey(fold, width, s), queue) for s in seeds]
                )

        def result() -> StackResult:
            tested = [_joined_seeds([finish() for finish in by_seed]) for by_seed in pending]
            scores = np.array([scores for scores, _ in tested])
            logs = [
                [tested[fold * n_counts + count].log for count in range(n_counts)]
                for fold in range(n_folds)
            ]
            return StackResult(
                Answers.highest(scores.reshape(n_folds, n_counts, *scores.shape[1:])), logs
            )

        return result

    def predict(self, folds: FoldStack) -> Answers:
        return self.start(folds, TrainingQueue())().answers
