"""Measuring what a fold's model uses, on that fold's held-out trials.

Each method gives, for every test trial and column, how much the column adds to the model's
agreement with that trial's label. Agreement is linear in the model's answer, so that it is 0 on
average wherever the column says nothing of the label.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.experiment.predictors import NetworkPredictor, Predictor
from torcheeg_feats.experiment.predictors.base import ModelInputs
from torcheeg_feats.experiment.predictors.combination import FittedPipeline
from torcheeg_feats.experiment.validation.evaluator import Evaluator
from torcheeg_feats.experiment.validation.fold_rows import FoldRows
from torcheeg_feats.models.answers import pooled_over_trials
from torcheeg_feats.selection.base import block_size

from . import signal_cells

if TYPE_CHECKING:
    from torcheeg_feats.models.networks.classifier import EEGClassifier

# With fewer test trials in a group, its training rows give stand-in values too.
_MIN_TEST_DONORS = 5
_BATCH = 64


@dataclass(frozen=True)
class HeldOutRows:
    """The test rows of one fold, and the rows whose values may stand in for theirs."""

    evaluator: Evaluator
    rows: FoldRows
    # Values are permuted only within these groups of trials. Otherwise a column by which a model recognises
    # a subject, and so that subject's usual label, would count as telling the label.
    peer_groups: np.ndarray

    @cached_property
    def trial_of_row(self) -> np.ndarray:
        return np.unique(self._trials, return_inverse=True)[1]

    @cached_property
    def _trials(self) -> np.ndarray:
        return self.rows.feature_rows.trial_of_row[self.rows.test[0]]

    @cached_property
    def agreement_weights(self) -> np.ndarray:
        """What multiplies the scores `(trial, class)` to give each trial's agreement."""
        labels = self.evaluator.labels[np.unique(self._trials)]
        training = self.rows.labels.cpu().numpy()
        objective = self.evaluator.settings.objective
        return objective.agreement_weights(labels, training, len(self.evaluator.classes))

    @cached_property
    def all_rows(self) -> np.ndarray:
        """The test rows, followed by the training rows."""
        return np.concatenate([self.rows.test[0], self.rows.train[0]])

    def donors(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each group's test rows, and the rows that may stand in: as positions in `all_rows`."""
        groups = self.peer_groups[self.rows.feature_rows.trial_of_row[self.all_rows]]
        n_test = len(self.trial_of_row)
        for group in np.unique(groups[:n_test]):
            members = np.flatnonzero(groups == group)
            tested = members[members < n_test]
            is_enough = len(np.unique(self.trial_of_row[tested])) >= _MIN_TEST_DONORS
            yield tested, tested if is_enough else members

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Choose a donor among `all_rows` for each test row."""
        chosen = np.empty_like(self.trial_of_row)
        for tested, donors in self.donors():
            chosen[tested] = rng.permutation(donors)[: len(tested)]
        return chosen

    def values(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values of the test rows, and of `all_rows`."""
        train, test = (side[0].cpu().numpy() for side in self.rows.columns(columns))
        return test, np.concatenate([test, train])

    def signals(self, rows: np.ndarray) -> Tensor:
        assert self.rows.feature_rows.signals is not None
        return torch.from_numpy(self.rows.feature_rows.signals[rows])

    def per_trial(self, of_rows: np.ndarray) -> np.ndarray:
        """Average `(row, ...)` over the windows of each trial."""
        starts = np.flatnonzero(np.diff(self.trial_of_row, prepend=-1))
        return (np.add.reduceat(of_rows, starts).T / np.bincount(self.trial_of_row)).T


def _estimator_scores(
    predictor: Predictor, held_out: HeldOutRows, copies: np.ndarray
) -> np.ndarray:
    """The probabilities or ratings `(copy, trial, class)` of test values `(copy, row, column)`."""
    objective = held_out.evaluator.settings.objective
    n_trials, n_classes = held_out.agreement_weights.shape
    # All copies are predicted at once, as if each had trials of its own.
    trial_of_row = (np.arange(len(copies))[:, None] * n_trials + held_out.trial_of_row).ravel()
    pool = partial(pooled_over_trials, trial_of_row=trial_of_row, method=objective.pool_windows)
    values = copies.reshape(-1, copies.shape[-1])
    answers = predictor.predict(ModelInputs(values, None, n_classes, pool))
    outputs = objective.comparable_outputs(answers, predictor.score_kind)
    return outputs.reshape(len(copies), n_trials, n_classes)


class FittedNetwork:
    """A fitted network, on the test rows of its fold."""

    def __init__(self, fitted: FittedPipeline, held_out: HeldOutRows) -> None:
        self.model: EEGClassifier = fitted.classifier
        self.predictor = fitted.predictor
        self.held_out = held_out
        self.sfreq = self.model.extractor.families[0].sfreq

    def _tensor(self, values: Any) -> Tensor:
        return torch.as_tensor(values).float().to(self.model.device)

    def _scores(self, outputs: Tensor) -> np.ndarray:
        outputs = outputs.float().softmax(-1) if self.model.classes else outputs
        return self.held_out.per_trial(outputs.cpu().double().numpy())

    @cached_property
    def x(self) -> Tensor:
        return self.held_out.signals(self.held_out.rows.test[0])

    @cached_property
    def _signal_branch(self) -> Tensor | None:
        if self.model.encoder is None:
            return None
        parts: Any = [self.model._signal_branch(self._tensor(x)) for x in self.x.split(_BATCH)]
        return torch.cat(parts)

    def of_values(self, copies: np.ndarray) -> np.ndarray:
        """As `_estimator_scores`. The signals stay as they are."""
        features = self._tensor(self.predictor.scaled(copies))
        outputs = (self.model._from_branches(copy, self._signal_branch) for copy in features)
        return np.array([self._scores(output) for output in outputs])

    def of_signals(self, x: Tensor, values: np.ndarray | None) -> np.ndarray:
        """The scores `(trial, class)` of other test signals. Features that do not learn stay."""
        outputs = []
        for start in range(0, len(x), _BATCH):
            batch = slice(start, start + _BATCH)
            features = None
            if values is not None:
                features = self._tensor(self.predictor.scaled(values[batch]))
            outputs.append(self.model(self._tensor(x[batch]), features=features))
        return self._scores(torch.cat(outputs))

    def gradients(self) -> np.ndarray:
        """Each cell's gradient, times how far its log amplitude lies from the usual: `(trial, cell)`."""
        model = self.model
        held_out = self.held_out
        smooth = None
        if model.handcrafted:  # counts keep their values, and pass gradients
            smooth = model.extractor.smooth(straight_through=True)
        center, factor = (
            self._tensor(self.predictor.arrays[name]) for name in ("center", "factor")
        )

        def agreement(agreement_weights: Tensor, x: Tensor) -> Tensor:
            features = None
            if smooth is not None:
                features = smooth(x if model.spatial_filter is None else model.spatial_filter(x))
                features = (features - center) * factor if model.features_are_frozen else features
            out = model._from_branches(features, model._signal_branch(x)).float()
            return (
                (out - out.mean(-1, keepdim=True) if model.classes else out) * agreement_weights
            ).sum()

        row_weights = self._tensor(held_out.agreement_weights[held_out.trial_of_row])
        parts = []
        with torch.enable_grad():
            for x, weights in zip(self.x.split(_BATCH), row_weights.split(_BATCH), strict=True):
                score = partial(agreement, weights)
                parts.append(signal_cells.gain_gradients(score, self._tensor(x), self.sfreq).cpu())
        away = signal_cells.log_amplitudes(self.x, self.sfreq)
        for tested, donors in held_out.donors():
            some = held_out.all_rows[donors[:: math.ceil(len(donors) / 1000)]]
            away[tested] -= signal_cells.log_amplitudes(held_out.signals(some), self.sfreq).mean(0)
        return held_out.per_trial((torch.cat(parts) * away).double().numpy())


def _with_each_column_replaced(values: np.ndarray, donors: np.ndarray) -> Iterator[np.ndarray]:
    """Yield blocks of copies `(column, row, column)`, in each of which one column is the donors'."""
    step = block_size(4 * values.nbytes)
    for columns in np.array_split(np.arange(values.shape[1]), math.ceil(values.shape[1] / step)):
        copies = np.repeat(values[None], len(columns), 0)
        copies[np.arange(len(columns)), :, columns] = donors.T[columns]
        yield copies


def permutation_importance(
    fitted: FittedPipeline, held_out: HeldOutRows, draws: list[np.ndarray], cells: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield columns or cells, and the agreement `(trial, column)` that is lost by shuffling each."""

    def loss(scores: np.ndarray, shuffled: list[np.ndarray]) -> np.ndarray:
        return np.einsum("ctk,tk->tc", scores - np.mean(shuffled, 0), held_out.agreement_weights)

    values, donors = held_out.values(fitted.columns)

    def of_columns(score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        shuffled = []
        for draw in draws:
            blocks = _with_each_column_replaced(values, donors[draw])
            shuffled.append(np.concatenate([score(copies) for copies in blocks]))
        return loss(score(values[None]), shuffled)

    if not isinstance(fitted.predictor, NetworkPredictor):
        yield fitted.columns, of_columns(partial(_estimator_scores, fitted.predictor, held_out))
        return
    network = FittedNetwork(fitted, held_out)
    has_fixed_features = network.model.features_are_frozen
    if has_fixed_features:
        yield fitted.columns, of_columns(network.of_values)
    if network.model.needs_signals:
        of_signals = partial(network.of_signals, values=values if has_fixed_features else None)
        shuffled = []
        for draw in draws:
            donor_signals = held_out.signals(held_out.all_rows[draw])
            changed = signal_cells.with_each_cell_replaced(network.x, donor_signals, network.sfreq)
            shuffled.append(np.array([of_signals(x) for x in changed]))
        yield cells, loss(of_signals(network.x), shuffled)
