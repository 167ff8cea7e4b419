"""The Lightning module: features, normalisation, a gate, an encoder and a shallow head."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import lightning
import numpy as np
import torch
import torchmetrics
from lightning.pytorch.plugins import HalfPrecision
from torch import Tensor, nn

from torcheeg_feats._base.errors import InputError, warn_of
from torcheeg_feats.features import FeatureExtractor
from torcheeg_feats.features._core.mne_input import mne_to_array
from torcheeg_feats.features.families.evoked import lost_onset_warnings
from torcheeg_feats.functional._runtime import numerics
from torcheeg_feats.functional._runtime.devices import converted, has_float64, placed
from torcheeg_feats.functional._runtime.kernel_choice import needs_gradient
from torcheeg_feats.functional._runtime.signal import Signal, as_float_tensor, without_autocast
from torcheeg_feats.selection.gates import LEARNING_RATES, Gate, build_gate

from . import checkpoints, predicting
from .batches import Batch, as_mapping, checked, on_device, without_image_axis
from .encoders import CompactEncoder, SpatialFilter
from .epoch_scores import epoch_scores
from .options import check_options, idle_options
from .safe_loading import LoadsWeightsOnly, resume_with_weights_only
from .standardizer import Standardizer, column_sums
from .whole_network import NetworkInput, what_it_takes, whole_network

_COST_PER_GATE = 0.02


def _shallow_head(n_inputs: int, hidden: int, n_outputs: int, dropout: float) -> nn.Module:
    widths = [n_inputs, *([hidden] if hidden else []), n_outputs]
    layers = [(nn.ELU(), nn.Dropout(dropout), nn.Linear(a, b)) for a, b in pairwise(widths)]
    return nn.Sequential(*[layer for block in layers for layer in block][1:])


class EEGClassifier(LoadsWeightsOnly, lightning.LightningModule):
    """Signals `(trial, channel, time)` to logits `(trial, class)`.

    The handcrafted branch is spatial filter, extractor, z-score and gate. The learned branch is
    an encoder of the signal, which gets it without channel means and at unit scale. Both are
    calibrated on the training batches as training starts. With `.half()` or a precision such as
    `bf16-true`, only the encoder and the head work in 16 bits.

    Args:
        extractor: The features, and the sampling rate and channels of the encoder too.
        classes: The class names, or their number. None makes the one output a continuous rating.
        handcrafted: False leaves the encoder alone.
        spatial_filter: Learn a mixing of the channels before the features.
        gate: `stochastic`, `hard_concrete` or `top_k`.
        group_by: Share gates by `channel`, `band` or `family`.
        k: How many gates `top_k` keeps.
        penalty: What all gates being open costs, in units of the loss. By default 0.02 per gate,
            and at most 1.
        encoder: `compact`, or any module from `(trial, channel, time)` to `(trial, ...)`. Give
            such a module again to `load_from_checkpoint`, which restores its weights.
        encoder_features: The size of that module's output, unless it has `out_features`.
        network: A whole network in the place of encoder and head: `eegnet`, `dgcnn`, `ccnn`, a
            module, or a function that builds one from a `NetworkInput`. Give your own again to
            `load_from_checkpoint`.
        takes: What that network gets: `signals`, `features`, or their layout by `channels`, on a
            `grid` or by `pairs`.
        n_times: The samples in a window after preprocessing, for a network on signals.
        hidden: The width of the head's hidden layer; 0 for a linear head.
        dropout: Before each layer of the head.
        class_weight: `balanced`, or a weight per class.
        learning_rate, weight_decay: Of AdamW.

    Example:
        >>> from torcheeg_feats import FeatureExtractor
        >>> extract = FeatureExtractor("differential_entropy", sfreq=128, ch_names=["F3", "F4"])
        >>> model = EEGClassifier(extract, classes=["low", "high"], gate="stochastic", encoder="compact")
        >>> model(torch.randn(5, 2, 256)).shape
        torch.Size([5, 2])
    """

    def __init__(
        self,
        extractor: FeatureExtractor | Mapping[str, Any],
        *,
        classes: Sequence[str] | int | None,
        handcrafted: bool = True,
        spatial_filter: bool = False,
        gate: str | None = None,
        group_by: str | None = None,
        k: int | None = None,
        penalty: float | None = None,
        encoder: str | nn.Module | None = None,
        encoder_features: int | None = None,
        network: str | nn.Module | Callable[[NetworkInput], nn.Module] | None = None,
        takes: str | None = None,
        n_times: int | None = None,
        hidden: int = 0,
        dropout: float = 0.25,
        class_weight: str | Sequence[float] | None = None,
        learning_rate: float = 3e-3,
        weight_decay: float = 0.05,
    ) -> None:
        super().__init__()
        self.extractor = (
            FeatureExtractor(**extractor) if isinstance(extractor, Mapping) else extractor
        )
        if isinstance(classes, np.ndarray):
            classes = classes.tolist()
        names = range(classes) if isinstance(classes, int) else classes or ()
        self.classes = [str(name) for name in names]
        self.learning_rate, self.weight_decay = learning_rate, weight_decay
        settings, columns = self.extractor.settings(), self.extractor.columns
        weights = (
            None
            if class_weight is None or isinstance(class_weight, str)
            else [float(w) for w in class_weight]
        )
        # Plain values only, so that a checkpoint loads with `weights_only=True`.
        options = {
            "extractor": settings, "classes": self.classes or None, "handcrafted": handcrafted,
            "spatial_filter": spatial_filter, "gate": gate, "group_by": group_by, "k": k, "penalty": penalty,
            "encoder": "given" if isinstance(encoder, nn.Module) else encoder,
            "encoder_features": encoder_features,
            "network": network if isinstance(network, str | None) else "given",
            "takes": takes, "n_times": n_times,
            "hidden": hidden, "dropout": dropout, "class_weight": weights or class_weight,
            "learning_rate": learning_rate, "weight_decay": weight_decay,
        }  # fmt: skip
        check_options(options | {"encoder": encoder, "network": network})
        self.takes = None if network is None else what_it_takes(network, takes)
        handcrafted = handcrafted and self.takes != "signals"
        self.handcrafted, self._gate_kind = handcrafted, gate
        self.save_hyperparameters(options, logger=False)
        for option, need in idle_options(options):
            warn_of(f"{option} has no effect here: it needs {need}.", stacklevel=2)

        n_channels = len(settings["ch_names"])
        self.spatial_filter = SpatialFilter(n_channels) if spatial_filter else None
        self.normalize = Standardizer(len(columns) * handcrafted)
        self.gate: Gate | None = build_gate(gate, columns, group_by=group_by, k=k) if gate else None
        n_gates = 0 if self.gate is None else len(self.gate.groups)
        self.penalty = min(_COST_PER_GATE * n_gates, 1.0) if penalty is None else penalty
        self.encoder = encoder if isinstance(encoder, nn.Module) else None
        if encoder == "compact":
            first = self.extractor.families[0]
            self.encoder = CompactEncoder(len(first.ch_names), sfreq=first.sfreq)
        n_encoded = encoder_features or getattr(self.encoder, "out_features", 0)
        if self.encoder is not None and not n_encoded:
            raise InputError("give encoder_features: how many values your encoder gives per trial.")
        if self.encoder is None and n_encoded:
            raise InputError(
                "encoder_features is the size of an encoder's output: give one, or neither."
            )
        self.normalize_encoded = Standardizer(n_encoded)
        n_outputs = len(self.classes) or 1
        if self.takes is None:
            self.head = _shallow_head(
                len(columns) * handcrafted + n_encoded, hidden, n_outputs, dropout
            )
        else:
            self.head = whole_network(
                network,
                self.takes,
                self.extractor,
                n_times=n_times,
                n_outputs=n_outputs,
                dropout=dropout,
            )
        if not self.classes:  # the head learns the rating in units of its spread
            self.rating_mean, self.rating_sd = nn.Buffer(torch.zeros(())), nn.Buffer(torch.ones(()))

        self._balances = isinstance(class_weight, str)
        self.class_weights = nn.Buffer(torch.tensor(weights or [1.0] * len(self.classes)))
        self.signal_scale = nn.Buffer(torch.ones(()))
        self.is_calibrated = nn.Buffer(torch.tensor(False))
        # What is known of the rows in training: `n_times`, and the limits of `reject`.
        self._training_rows: dict[str, float | None] = {}
        scores = epoch_scores(len(self.classes))
        self.validation_scores, self.test_scores = scores.clone("val_"), scores.clone("test_")

    def _apply(self, fn: Any, recurse: bool = True) -> Any:
        super()._apply(numerics.keeping_precision(fn), recurse)
        for layers in (self.encoder, self.head):
            if recurse and layers is not None:
                layers._apply(fn)
        return self

    @property
    def _layer_dtype(self) -> torch.dtype:
        return next(self.head.parameters()).dtype

    def setup(self, stage: str) -> None:
        resume_with_weights_only(self.trainer)
        # Lightning would round the batches to 16 bits, and an offset would then swamp the EEG.
        if isinstance(plugin := self.trainer.precision_plugin, HalfPrecision):
            vars(plugin)["convert_input"] = lambda batch: batch

    def transfer_batch_to_device(
        self, batch: Any, device: torch.device, dataloader_idx: int
    ) -> Any:
        if has_float64(device):
            return super().transfer_batch_to_device(batch, device, dataloader_idx)
        return on_device(batch, device)

    def teardown(self, stage: str) -> None:
        vars(self.trainer.precision_plugin).pop("convert_input", None)

    @property
    def features_are_frozen(self) -> bool:
        """Whether the features have nothing to learn, and so can be computed once beforehand."""
        learns = any(parameter.requires_grad for parameter in self.extractor.parameters())
        return self.handcrafted and self.spatial_filter is None and not learns

    @property
    def takes_features(self) -> bool:
        """Whether features that were computed beforehand spare the work of any family."""
        some_are_fixed = len(self.extractor._learning) < len(self.extractor.families)
        return self.features_are_frozen or (
            self.handcrafted and self.spatial_filter is None and some_are_fixed
        )

    @property
    def needs_signals(self) -> bool:
        """Whether batches must hold `x` even when they hold `features`."""
        return self._reads_signals or not self.features_are_frozen

    @property
    def needs_baseline(self) -> bool:
        """Whether a family subtracts the signal from before the stimulus."""
        return self.handcrafted and self.extractor._needs_baseline

    @property
    def _reads_signals(self) -> bool:
        return self.encoder is not None or self.takes == "signals"

    def _features(self, x: Tensor | None, features: Tensor | None, baseline: Any) -> Tensor:
        if features is not None and self.features_are_frozen:
            return features
        if x is None:
            raise InputError("this model needs the signals: give x.")
        if self.spatial_filter is not None:
            if baseline is not None:
                baseline = self.spatial_filter(placed(torch.as_tensor(baseline), self.device))
            return self.extractor(self.spatial_filter(x), baseline)
        return self.extractor(x, baseline, cached=None if needs_gradient(x) else features)

    def _centered(self, x: Tensor | None) -> Tensor:
        if x is None:
            raise InputError("this model needs the signals: give x.")
        with without_autocast(x.device):
            centered = Signal(self.extractor.preprocessed(as_float_tensor(x))).centered
        return converted(centered, self.signal_scale)

    def _encoded(self, x: Tensor | None) -> Tensor:
        assert self.encoder is not None
        return self.encoder(self._unit_signals(x)).flatten(1)

    def _unit_signals(self, x: Tensor | None) -> Tensor:
        return (self._centered(x) / self.signal_scale).to(self._layer_dtype)

    def forward(
        self, x: Any = None, *, features: Tensor | None = None, baseline: Any = None
    ) -> Tensor:
        """Compute the logits `(trial, class)`.

        Args:
            x: Signals `(trial, channel, time)` in microvolts, or MNE `Epochs`.
            features: The extractor's result on them, which spares the families that do not learn
                their work.
            baseline: Each row's signal from before the stimulus, for families that subtract it.
        """
        if x is not None:
            x, onset = mne_to_array(x, self.extractor.sfreq, self.extractor._names)
            warn_of(*lost_onset_warnings(self.extractor, [onset]), stacklevel=2)
            x = placed(without_image_axis(torch.as_tensor(x)), self.device)
        return self._from_branches(
            self._features(x, features, baseline) if self.handcrafted else None,
            self._signal_branch(x),
        )

    def _signal_branch(self, x: Tensor | None) -> Tensor | None:
        """What the head gets of the signals themselves, if anything."""
        if self.encoder is not None:
            return self.normalize_encoded(self._encoded(x))
        return self._unit_signals(x) if self.takes == "signals" else None

    def _from_branches(self, features: Tensor | None, of_signals: Tensor | None) -> Tensor:
        """The logits, from the features and the result of `_signal_branch`."""
        if features is not None:
            features = self.normalize(features)
            features = features if self.gate is None else self.gate(features)
        branches = [branch for branch in (features, of_signals) if branch is not None]
        inputs = torch.cat(branches, -1).to(self._layer_dtype)
        try:
            out = self.head(inputs)
        except RuntimeError as error:
            n_times = self.hparams["n_times"]
            if self.takes != "signals" or n_times in (None, inputs.shape[-1]):
                raise
            raise InputError(
                f"the network was built with n_times={n_times}, but these rows have "
                f"{inputs.shape[-1]} samples after preprocessing. Change n_times, or the window."
            ) from error
        return out if self.classes else out.float() * self.rating_sd + self.rating_mean

    def _sum_over_batches(
        self, batches: Iterable[Batch], of_batch: Callable[[Mapping[str, Tensor]], Tensor]
    ) -> Tensor:
        """Sum `of_batch` over the batches, and over all processes in distributed training."""
        moved = (on_device(checked(batch, len(self.classes)), self.device) for batch in batches)
        total = torch.stack([of_batch(batch) for batch in moved]).sum(0)
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            total = placed(total, self.device)
            torch.distributed.all_reduce(total)
        return total

    @torch.no_grad()
    def calibrate(self, batches: Iterable[Batch]) -> None:
        """Fit the normalisations and class weights to training `batches`, which it reads several times."""
        was_training = self.training
        self.eval()
        if self.handcrafted:
            self.normalize.fit(
                self._sum_over_batches(
                    batches,
                    lambda b: column_sums(
                        self._features(b.get("x"), b.get("features"), b.get("baseline"))
                    ),
                )
            )
        if self._reads_signals:
            n, total, _ = self._sum_over_batches(
                batches, lambda b: column_sums(self._centered(b["x"]).std(-1).flatten())
            )
            if not total.isfinite():
                raise InputError(
                    "the training signals hold a NaN or infinite value. Repair those trials, or "
                    "leave them out."
                )
            self.signal_scale.fill_(float(total / n) or 1)
        if isinstance(self.encoder, CompactEncoder):  # log powers keep their scale as it learns
            self.normalize_encoded.fit(
                self._sum_over_batches(batches, lambda b: column_sums(self._encoded(b["x"])))
            )
        if not self.classes:
            n, total, squares = self._sum_over_batches(batches, lambda b: column_sums(b["y"]))
            self.rating_mean.fill_(float(total / n))
            self.rating_sd.fill_(float((squares / n - (total / n) ** 2).clamp_min(0).sqrt()) or 1)
        if self._balances:
            sizes = self._sum_over_batches(
                batches, lambda b: b["y"].cpu().bincount(minlength=len(self.classes)).double()
            )
            self.class_weights.copy_(
                converted(numerics.divide(sizes.mean(), sizes), self.class_weights)
            )
        self.is_calibrated.fill_(True)
        self.train(was_training)

    def on_train_start(self) -> None:
        if not self.is_calibrated:
            self.calibrate(self.trainer.train_dataloader)  # type: ignore[arg-type]

    def on_test_start(self) -> None:
        if not self.is_calibrated:
            warn_of(
                "this model has not been trained. A Trainer that has reached max_epochs trains "
                "no further model: make a new one."
            )

    def _logits(self, batch: Batch) -> Tensor:
        batch = as_mapping(batch)
        is_stale = "features_of" in batch and not torch.equal(batch["x"], batch["features_of"])
        features = None if is_stale else batch.get("features")
        if "baseline" not in batch:  # a subclass's forward may not know that keyword
            return self(batch.get("x"), features=features).float()
        return self(batch.get("x"), features=features, baseline=batch["baseline"]).float()

    def _mean_loss(self, logits: Tensor, y: Tensor) -> Tensor:
        if not self.classes:
            return ((logits[:, 0] - y.float()) / self.rating_sd).square().mean()
        # Unlike cross_entropy's own weighting, this does not depend on how rows fall into batches.
        losses = nn.functional.cross_entropy(logits, y, reduction="none")
        return (losses * self.class_weights[y]).mean()

    def _with_penalty(self, loss: Tensor) -> Tensor:
        return loss if self.gate is None else loss + self.penalty * self.gate.penalty()

    def _loss(
        self, batch: Batch, stage: str, scores: torchmetrics.MetricCollection | None = None
    ) -> Tensor:
        batch = checked(batch, len(self.classes))
        if stage == "train" and "x" in batch:
            self._training_rows["n_times"] = batch["x"].shape[-1]
        logits, y = self._logits(batch), batch["y"]
        loss = self._mean_loss(logits, y)
        if not self.classes:
            logits, y = logits[:, 0], y.float()
        self.log(
            f"{stage}_loss", loss, on_step=False, on_epoch=True, batch_size=len(y), sync_dist=True
        )
        if scores is not None:
            scores.update(logits, y)
            self.log_dict(scores, on_step=False, on_epoch=True)
        return loss

    def training_step(self, batch: Batch) -> Tensor:
        if self.gate is not None:
            self.gate.anneal(self.global_step / max(self.trainer.estimated_stepping_batches, 1))
        return self._with_penalty(self._loss(batch, "train"))

    def validation_step(self, batch: Batch) -> None:
        self._loss(batch, "val", self.validation_scores)

    def test_step(self, batch: Batch) -> None:
        self._loss(batch, "test", self.test_scores)

    def predict_step(self, batch: Batch) -> Tensor:
        """Give the probability of each class for a `batch`, or the rating as the one column."""
        return self._logits(batch).softmax(-1) if self.classes else self._logits(batch)

    @property
    def classes_(self) -> np.ndarray:
        """The classes in the order of their codes, as numbers if all their names are whole numbers."""
        return predicting.class_values(self.classes)

    def predict_proba(
        self,
        X: Any,
        *,
        baseline: Any = None,
        window: float | None = None,
        overlap: float = 0.0,
        batch_size: int = 64,
    ) -> np.ndarray:
        """Predict the probability of each class for each trial, without dropout or gradients.

        Args:
            X: Signals `(trial, channel, time)` in microvolts, `Trials` or MNE `Epochs`. The channels
                of the last two are matched by name.
            baseline: An array of each trial's signal from before the stimulus, for families that
                subtract it. `Trials` hold their own.
            window: Cut the trials into windows of so many seconds, as in training, and average
                their probabilities.
            overlap: The fraction by which the windows overlap.
            batch_size: Rows per batch.

        Returns:
            An array `(trial, class)`, with the columns in the order of `classes`.
        """
        if not self.classes:
            raise InputError("this model predicts a rating, which has no probability: use predict.")
        return self._predicted(X, baseline, window, overlap, batch_size)

    def predict(
        self,
        X: Any,
        *,
        baseline: Any = None,
        window: float | None = None,
        overlap: float = 0.0,
        batch_size: int = 64,
    ) -> np.ndarray:
        """Predict the class of each trial, as one of `classes_`, or else its rating.

        Args:
            X, baseline, window, overlap, batch_size: As for `predict_proba`.
        """
        outputs = self._predicted(X, baseline, window, overlap, batch_size)
        return self.classes_[outputs.argmax(1)] if self.classes else outputs[:, 0]

    def _predicted(
        self, X: Any, baseline: Any, window: float | None, overlap: float, batch_size: int
    ) -> np.ndarray:
        if not self.is_calibrated:
            warn_of(
                "this model has not been trained, so its predictions mean nothing.", stacklevel=3
            )
        rows = predicting.rows_to_predict(
            X, baseline, self.extractor, window, overlap, with_baselines=self.needs_baseline
        )
        warn_of(*predicting.mismatch_warnings(rows, self._training_rows), stacklevel=3)
        with predicting.evaluating(self):
            outputs = [self.predict_step(batch).cpu() for batch in rows.batches(batch_size)]
        return rows.mean_per_trial(torch.cat(outputs))

    def _parameter_groups(self) -> list[dict[str, Any]]:
        """The weights, with the learning rate and the weight decay of each group."""
        layers = [self.head, self.encoder, self.spatial_filter]
        learned = [weight for layer in layers if layer is not None for weight in layer.parameters()]
        groups = [
            {"params": learned, "lr": self.learning_rate, "weight_decay": self.weight_decay},
            # Band edges and wavelet filters must not decay towards 0.
            {
                "params": list(self.extractor.parameters()),
                "lr": self.learning_rate,
                "weight_decay": 0,
            },
        ]
        if self.gate is not None and self._gate_kind:
            rate = LEARNING_RATES[self._gate_kind]
            groups.append({"params": [self.gate.logits], "lr": rate, "weight_decay": 0})
        return groups

    def configure_optimizers(self) -> torch.optim.Optimizer:
        eps = 1e-4 if self._layer_dtype == torch.float16 else 1e-8  # which is 0 in float16
        return torch.optim.AdamW(
            self._parameter_groups(), lr=self.learning_rate, eps=eps, weight_decay=self.weight_decay
        )

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoints.add_own_entries(checkpoint, self, self.extractor)
        checkpoint[checkpoints.TRAINING_ROWS] = dict(self._training_rows)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoints.check_and_migrate(checkpoint, self, self.extractor, self.hparams)
        self._training_rows = dict(checkpoint.get(checkpoints.TRAINING_ROWS, {}))
