"""Trials as a Lightning data module."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.utilities.model_helpers import is_overridden
from torch import Tensor
from torch.utils.data import DataLoader

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, listing, located, warn_of
from torcheeg_feats._rows.in_memory import RowView, read_rows, rules_from_options
from torcheeg_feats.data import Trials, load
from torcheeg_feats.experiment.config.schema import Target
from torcheeg_feats.experiment.execution.digests import digest, signal_digest
from torcheeg_feats.experiment.planning.targets import resolve_targets
from torcheeg_feats.experiment.splitting.groups import Groups
from torcheeg_feats.experiment.steps.base import has_fitted_family
from torcheeg_feats.features.families.evoked import lost_onset_warnings
from torcheeg_feats.models.networks.augmentations import augmented
from torcheeg_feats.models.networks.batches import RowDataset
from torcheeg_feats.models.networks.classifier import EEGClassifier
from torcheeg_feats.models.networks.provenance import trials_seen
from torcheeg_feats.models.networks.safe_loading import LoadsWeightsOnly
from torcheeg_feats.models.networks.training import validation_rows
from torcheeg_feats.models.stacks import MIN_VALIDATION_GROUPS

_ROWS_PER_EXTRACTION = 4096  # each row gets a copy of its trial's baseline
_BATCH_HOOKS = ("on_before_batch_transfer", "transfer_batch_to_device", "on_after_batch_transfer")


def _augmented(augment: Callable[[Tensor], Tensor], batch: dict[str, Tensor]) -> dict[str, Tensor]:
    return batch | {"x": augmented(augment, batch["x"])}


class EEGDataModule(LoadsWeightsOnly, lightning.LightningDataModule):  # type: ignore[misc]
    """Training, validation and test batches for an `EEGClassifier`.

    Validation takes whole subjects from the training ones, or whole blocks or trials if there are
    fewer than three subjects. Channels are matched to the model's by name. Features that do
    not learn are computed once, and a family with the option `baseline` gets each trial's. An
    untrained model learns its CSP filters from the training rows, on a copy of the extractor if that
    has filters already.

    Args:
        data: Trials, or a path for `load`.
        target: A label of the trials, or `quadrant`.
        threshold: Where to cut a rating, if not at the data set's midpoint.
        test_subjects: The subjects to keep for testing.
        window: Cut trials into windows of so many seconds.
        overlap: The fraction by which they overlap.
        reject: Leave out trials or windows with artefacts, as the config key of that name does.
        bad_trials: `stop` refuses a trial that is flat or holds a NaN, and `drop` leaves it out.
        validation_fraction: The share of the other subjects, or trials, to validate on.
        batch_size: Rows per batch.
        seed: Of the choice of validation groups.
        augment: A function that changes each training batch of signals `(row, channel, time)`.
            The features are then computed from its result.

    Attributes:
        classes: The class names, in the order of their codes.
        table: After `setup`, one row per trial or window, with its `part`.

    Example:
        >>> from torcheeg_feats import simulate
        >>> data = EEGDataModule(simulate(seconds=2), target="valence", test_subjects=["s04"])
        >>> data.setup("fit")
        >>> next(iter(data.test_dataloader()))["x"].shape
        torch.Size([40, 32, 256])
    """

    def __init__(
        self,
        data: Trials | str | PathLike[str],
        *,
        target: str,
        threshold: float | None = None,
        test_subjects: Sequence[str | int] = (),
        window: float | None = None,
        overlap: float = 0.0,
        reject: float | Mapping[str, Any] | None = None,
        bad_trials: str = "stop",
        validation_fraction: float = 0.2,
        batch_size: int = 64,
        seed: int = 0,
        augment: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__()
        self.trials = data if isinstance(data, Trials) else load(data)
        wanted = {target: Target(threshold=threshold)}
        targets = resolve_targets(wanted, self.trials.table, self.trials.midpoints)
        warn_of(*targets.warnings, stacklevel=2)
        self._labels = targets.classes[target]
        self.classes = list(self._labels.names)
        self._test_subjects = (
            self.trials.select(test_subjects).subjects if len(test_subjects) else []
        )
        if len(self._test_subjects) == len(self.trials.subjects):
            raise InputError("every subject is a test subject: leave some to train on.")
        self._rules = rules_from_options(
            self.trials, window=window, overlap=overlap, reject=reject, bad_trials=bad_trials
        )
        self._fraction = validation_fraction
        self._seed = seed
        self.batch_size = batch_size
        self._arrays: dict[str, Any] = {}
        self._augment = augment
        self._model: EEGClassifier | None = None
        self._picks: list[int] | slice = slice(None)  # the model's channels among the data's
        self._features: dict[str, np.ndarray] = {}  # by the state of the model's extractor

    def _cut(self) -> None:
        """Read the labelled trials or windows, and assign each to training, validation or test."""
        trials, codes = self.trials, self._labels.codes
        x, trial_of_row, digests, self._onsets, self._baselines = read_rows(
            trials, codes >= 0, self._rules, digest_of=signal_digest
        )
        self._arrays = {"x": x, "y": codes[trial_of_row].astype(np.int64)}

        table = trials.table.iloc[trial_of_row].reset_index(drop=True)
        rest = np.flatnonzero(~table["subject"].isin(self._test_subjects))
        if len(rest) == 0 or (self._test_subjects and len(rest) == len(table)):
            raise InputError(
                "no trial is left for training, or none for testing. Choose other test_subjects, "
                "or wider limits for reject."
            )
        subjects = table["subject"].to_numpy(str)[rest]
        groups = (
            subjects
            if len(set(subjects)) >= MIN_VALIDATION_GROUPS
            else Groups.of(trials.table).block[trial_of_row[rest]]
        )
        part = np.full(len(table), "test", object)
        is_held = validation_rows(groups, self._arrays["y"][rest], self._fraction, self._seed)
        part[rest] = np.where(is_held, "validation", "train")
        self.table = table.assign(part=part)
        self._fitted_on = set(digests[trial_of_row[rest]])
        self._tested_on = set(digests[trial_of_row[part == "test"]])
        if n_copies := len(self._fitted_on & self._tested_on):
            warn_of(
                f"{n_copies} test trials have the same signal as a training trial. Remove the "
                "copies.",
                stacklevel=2,
            )

    def _match(self, model: EEGClassifier) -> None:
        """Find the model's channels in the data, or refuse a model that was built for other data."""
        is_named = model.classes != [str(code) for code in range(len(model.classes))]
        pairs = zip(model.classes, self.classes, strict=False)
        is_reordered = is_named and any(
            of_model != of_data and of_model in self.classes for of_model, of_data in pairs
        )
        if is_reordered or len(model.classes) != len(self.classes):
            raise InputError(
                f"the model has {len(model.classes)} classes, {model.classes}, but the target has "
                f"{self.classes}. Build it with classes=data.classes."
            )
        if not is_named and model.classes != self.classes and all(map(str.isdigit, self.classes)):
            warn_of(
                f"the model predicts the codes {listing(model.classes)} for the labels "
                f"{listing(self.classes)}. To get the labels, build it with classes=data.classes."
            )
        settings, trials = model.extractor.settings(), self.trials
        if not np.isclose(settings["sfreq"], trials.sfreq):
            raise InputError(
                f"the data is sampled at {trials.sfreq:g} Hz, but the model's extractor was built "
                f"for {settings['sfreq']:g} Hz. Build it with the data's sfreq, or resample the data."
            )
        with located(f"the model's extractor needs the channels {listing(settings['ch_names'])}"):
            picks = electrodes.indices(settings["ch_names"], trials.ch_names)
        self._picks = slice(None) if picks == list(range(len(trials.ch_names))) else picks
        warn_of(*lost_onset_warnings(model.extractor, self._onsets), stacklevel=2)

    def _track_training(self, model: EEGClassifier, part: str) -> None:
        """Warn of weights that an earlier fit, such as another fold's, learned from test trials."""
        seen = trials_seen(model)
        leaking = [name for name in seen if seen[name] & (self._tested_on - self._fitted_on)]
        if parts := dict.fromkeys(name.partition(".")[0] for name in leaking):
            text = (
                f"the model's {listing(parts)} learned from these test trials in an earlier fit, "
                "so the test score leaks. Build the model and its parts anew for each fold."
            )
            warn_of(text, stacklevel=2)
        if part == "train":
            for trials in seen.values():
                trials |= self._fitted_on

    def setup(self, stage: str) -> None:
        model = self.trainer.lightning_module if self.trainer else None
        needs_baselines = isinstance(model, EEGClassifier) and model.needs_baseline
        if needs_baselines != self._rules.with_baselines or not self._arrays:
            self._rules = self._rules.for_baselines(needs_baselines)
            self._arrays = {}  # frees the signals before they are read again
            self._cut()
        if model is not self._model:
            self._model = None
            self._picks = slice(None)
            self._features = {}
        if not isinstance(model, EEGClassifier):
            return
        self._match(model)
        has_filters = has_fitted_family(model.extractor)
        is_fitted = model.extractor.__sklearn_is_fitted__()
        if has_filters and (not is_fitted or (stage == "fit" and not model.is_calibrated)):
            if is_fitted:  # another fold's model may share it
                model.extractor = copy.deepcopy(model.extractor)
            training = (self.table["part"] == "train").to_numpy()
            x, y = self._arrays["x"][training], self._arrays["y"][training]
            model.extractor.fit(x[:, self._picks], y)
        self._model = model

    def _frozen_features(self, model: EEGClassifier, arrays: Mapping[str, Any]) -> np.ndarray:
        state = digest(model.extractor.settings(), model.extractor.state_dict())
        if state not in self._features:
            parts = []
            for start in range(0, len(arrays["x"]), _ROWS_PER_EXTRACTION):
                rows = slice(start, start + _ROWS_PER_EXTRACTION)
                baseline = arrays["baseline"][rows] if "baseline" in arrays else None
                with torch.no_grad():
                    parts.append(model.extractor(arrays["x"][rows], baseline).cpu().numpy())
            self._features = {state: np.concatenate(parts)}
        return self._features[state]

    def _loader(self, part: str, *, is_scored: bool = True) -> DataLoader[Any]:
        if part == "test" and not self._test_subjects:
            raise InputError("there is nothing to test on: give test_subjects.")
        # What depends on the weights is done here, as Lightning loads a checkpoint after `setup`.
        model = self._model
        augment = self._augment if part == "train" else None
        if model is not None and part != "validation":
            self._track_training(model, part)
        arrays = self._arrays | {"x": self._arrays["x"][:, self._picks]}
        if self._baselines is not None:
            arrays["baseline"] = RowView(
                self._baselines.array[:, self._picks], self._baselines.rows
            )
        if model is not None and model.takes_features and augment is None:
            arrays["features"] = self._frozen_features(model, arrays)
            if any(is_overridden(hook, owner) for hook in _BATCH_HOOKS for owner in (self, model)):
                arrays["features_of"] = arrays["x"]
            elif not model.needs_signals:
                del arrays["x"]
                arrays.pop("baseline", None)
        rows = RowDataset(arrays, np.flatnonzero(self.table["part"] == part))
        if part != "train":
            return rows.loader(self.batch_size, on_every_process=is_scored)
        if model is not None:
            rejection = self._rules.rejection
            limits = {} if rejection is None else rejection.model_dump(exclude={"per"})
            model._training_rows = {"n_times": self._arrays["x"].shape[-1], **limits}
        return rows.training_loader(
            self.batch_size,
            augment=None if augment is None else partial(_augmented, augment),
            drop_single_row=model is None or model.takes is not None or model.encoder is not None,
        )

    def train_dataloader(self) -> DataLoader[Any]:
        return self._loader("train")

    def val_dataloader(self) -> DataLoader[Any]:
        return self._loader("validation")

    def test_dataloader(self) -> DataLoader[Any]:
        return self._loader("test")

    def predict_dataloader(self) -> DataLoader[Any]:
        return self._loader("test", is_scored=False)
