"""Many training folds of one shape, stacked so that a classifier can take them at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from torcheeg_feats.features import FeatureExtractor

from .answers import UNSOLVED, Answers, ScoreKind, among_all_classes

# Takes one fold's training rows, their class codes and its test rows.
FitPredict = Callable[[np.ndarray, np.ndarray, np.ndarray], Answers]
# What is recorded after each epoch of a network's training.
CURVES = ("train_loss", "val_loss", "val_accuracy", "val_rmse")
# Early stopping holds out whole groups, such as subjects, and needs two more to train on.
MIN_VALIDATION_GROUPS = 3


class TrainingLog(NamedTuple):
    """What a network's fit leaves beside its answers."""

    curves: np.ndarray  # (epoch, curve)
    gates: np.ndarray | None  # for each of its columns, how far the gate is open
    by_seed: np.ndarray | None = None  # the scores (seed, sample, class) of several seeds


class StackResult(NamedTuple):
    """What a classifier gives on a stack of folds."""

    answers: Answers  # (fold, count, sample)
    logs: list[list[TrainingLog]] | None = None  # of a network, by fold and count


class Snapshot(Protocol):
    """Where one network's fit keeps its state, so that it can go on after an interruption."""

    def load(self) -> dict[str, Any] | None:
        """Return the state that was saved last, if there is one."""

    def is_due(self, *, is_last: bool) -> bool:
        """Whether the state after an epoch, perhaps the fit's last, is worth saving."""

    def save(self, state: dict[str, Any]) -> None:
        """Keep a state of tensors and plain values."""

    def together_with(self, others: Sequence[Any]) -> "Snapshot":
        """The snapshot of this fit and the fits of some `others`, which are trained as a stack."""


class StackOrigin(NamedTuple):
    """What a network needs beside a stack's values: its rows' signals and groups, and extractors."""

    train_rows: np.ndarray
    test_rows: np.ndarray
    groups: np.ndarray  # (fold, training sample): what a validation split must keep whole
    signals_of: Callable[[np.ndarray], Any]  # a `RowView` of some rows' preprocessed signals
    extractor_of: Callable[[int, int], FeatureExtractor]  # of a fold's leading columns
    scaling_of: Callable[[int, int], tuple[Tensor, Tensor]]  # their centres and factors
    device: torch.device  # where it trains; the values lie on the CPU if that has no float64
    snapshot_of: Callable[[int, int, Any], Snapshot]  # of a fold, a width and a model
    all_seeds: bool = False  # tuning, permutations and saved models need only the first seed


@dataclass(frozen=True)
class FoldStack:
    """Training and test data of many folds. Each is classified at several counts of leading columns."""

    train: Tensor  # (fold, sample, feature)
    labels: Tensor  # (fold, sample), codes into `classes`, or ratings
    test: Tensor  # (fold, sample, feature)
    widths: Tensor  # (fold, count)
    classes: tuple[str, ...]
    seed: int
    origin: StackOrigin | None = None

    @property
    def is_regression(self) -> bool:
        """Whether the labels are ratings. The one class score is then the predicted rating."""
        return self.labels.is_floating_point()

    def split(self, length: int) -> Iterator["FoldStack"]:
        """Split the stack into stacks of at most `length` folds."""
        for start in range(0, len(self.train), length):
            rows = slice(start, start + length)
            parts = self.train[rows], self.labels[rows], self.test[rows], self.widths[rows]
            yield FoldStack(*parts, self.classes, self.seed)

    def leading(self, count: int) -> Tensor:
        """The training and then the test rows at one count, with zeros past each fold's width."""
        widths = self.widths[:, count, None, None]
        most = int(widths.max())
        rows = torch.cat([self.train[..., :most], self.test[..., :most]], 1).double()
        return rows.masked_fill_(torch.arange(most, device=rows.device) >= widths, 0)

    def unsolved(self) -> Answers:
        """Make answers `(fold, count, sample)` that are all still to be found."""
        shape = *self.widths.shape, self.test.shape[1]
        return Answers(np.full(shape, UNSOLVED, np.int64), np.zeros((*shape, len(self.classes))))

    def one_by_one(
        self, fit_predict: FitPredict, kind: ScoreKind | None, known: Answers | None = None
    ) -> Answers:
        """Call `fit_predict` for each fold and count, and return the answers `(fold, count, sample)`.

        Those in `known` are kept, unless they are `UNSOLVED`.
        """
        out = self.unsolved() if known is None else known
        if not (out.codes == UNSOLVED).any():
            return out
        arrays = [t.cpu().numpy() for t in (self.train, self.labels, self.test, self.widths)]
        for codes, scores, train, labels, test, widths in zip(*out, *arrays, strict=True):
            if not self.is_regression and (labels == labels[0]).all():
                codes[:] = labels[0]
                scores[:] = among_all_classes(np.ones((1, 1)), labels[:1], len(self.classes), kind)
                continue
            for width in np.unique(widths[(codes == UNSOLVED).any(-1)]):
                found = fit_predict(train[:, :width], labels, test[:, :width])
                codes[widths == width], scores[widths == width] = found
        return out
