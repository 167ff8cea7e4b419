"""Steps that a pipeline fits on each training fold. A new one is a class in `FOLD_STEPS`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import pandas as pd
from torch import Tensor

from torcheeg_feats._base.errors import joined
from torcheeg_feats._base.wording import with_options
from torcheeg_feats.selection import GateSelector
from torcheeg_feats.selection.pruning import uncorrelated
from torcheeg_feats.selection.scaling import Projection, Scaler, fit_pca, fit_scaler

from .base import FittedStep, Reads
from .reducers import METHOD_WORDS, ColumnReducer

_SCALINGS = {"zscore": "z-scored", "minmax": "scaled to run from 0 to 1", "none": "left unscaled"}
_MAX_LISTED_COUNTS = 12


class StepOptions(NamedTuple):
    """What a pipeline asks of its steps."""

    scale: str
    reducer: ColumnReducer
    counts: tuple[int, ...]  # the values of k on its grid


@dataclass(frozen=True, kw_only=True)
class TrainingColumns:
    """The training rows of a stack of folds, as the steps so far have left them.

    A step never gets the test rows. What it learns goes into `scaler`, `allowed` and `order`, which
    are then applied to the test rows and stored in a saved model.
    """

    values: Tensor  # (fold, sample, column), scaled
    labels: Tensor  # (fold, sample): class codes or ratings
    n_classes: int
    column_table: Callable[[], pd.DataFrame]  # made on demand, since few steps need it
    seed: int
    scaler: Scaler  # from the raw columns, so it must include every earlier rescaling
    allowed: Tensor  # (fold, column): whether a column is still in use
    order: Tensor | None = None  # (fold, k): the best columns first; None keeps their order


class FoldStep(FittedStep, ABC):
    """A step that rescales, drops, ranks or projects columns. A subclass is a frozen dataclass."""

    reads = Reads.TRAINING_ROWS
    projects: ClassVar[bool] = False  # it has `fit_projection`, and so must be the last step

    @classmethod
    @abstractmethod
    def of(cls, options: StepOptions) -> Self | None:
        """The step that a pipeline asks for, if any."""

    @abstractmethod
    def describe(self) -> str:
        """What it does to the columns, as in `z-scored`, for the methods paragraph."""

    @property
    def sharing_key(self) -> Hashable:
        """Pipelines share one fit of the step if this key, and all their earlier steps, are equal."""
        return repr(self)

    def fit(self, columns: TrainingColumns, max_kept: int) -> TrainingColumns:
        """Learn from all the columns, of which no grid point will keep more than `max_kept`."""
        return columns

    def fit_projection(self, kept: Tensor) -> Projection:
        """Learn from the training values `(fold, sample, column)` that one grid point keeps."""
        raise NotImplementedError


@dataclass(frozen=True)
class Scaling(FoldStep):
    """Scales each column."""

    method: str

    @classmethod
    def of(cls, options: StepOptions) -> Self:
        return cls(options.scale)

    def describe(self) -> str:
        return _SCALINGS[self.method]

    def fit(self, columns: TrainingColumns, max_kept: int) -> TrainingColumns:
        scaler = fit_scaler(columns.values, self.method)
        return replace(columns, values=scaler(columns.values), scaler=scaler)


@dataclass(frozen=True)
class Pruning(FoldStep):
    """Drops the columns that correlate with an earlier one."""

    threshold: float

    @classmethod
    def of(cls, options: StepOptions) -> Self | None:
        if options.reducer.prune is None:
            return None
        return cls(options.reducer.prune)

    def describe(self) -> str:
        return f"pruned at a correlation of {self.threshold:g}"

    def fit(self, columns: TrainingColumns, max_kept: int) -> TrainingColumns:
        allowed = columns.allowed & uncorrelated(columns.values.float(), self.threshold)
        allowed_first = allowed.byte().argsort(dim=-1, descending=True, stable=True)
        return replace(columns, allowed=allowed, order=allowed_first)


@dataclass(frozen=True)
class Selection(FoldStep):
    """Ranks the columns, so that each grid point can keep the best k."""

    reducer: ColumnReducer
    counts: tuple[int, ...]

    @classmethod
    def of(cls, options: StepOptions) -> Self | None:
        if options.reducer.k is None:
            return None
        return cls(options.reducer, options.counts)

    def describe(self) -> str:
        counts = joined(self.counts, "or")
        if len(self.counts) > _MAX_LISTED_COUNTS:
            counts = f"one of {len(self.counts)} values from {self.counts[0]} to {self.counts[-1]}"
        method = with_options(METHOD_WORDS[self.reducer.method], dict(self.reducer.options))
        return f"selected by {method}, with k = {counts}"

    @property
    def sharing_key(self) -> Hashable:
        # A filter's best 5 are the start of its best 50, but gates are trained for one count.
        has_gates = self.reducer.ranks and isinstance(self.reducer.selector(), GateSelector)
        count = self.counts[-1] if has_gates else None
        return repr((self.reducer.method, self.reducer.options, count))

    def fit(self, columns: TrainingColumns, max_kept: int) -> TrainingColumns:
        if not self.reducer.ranks:
            return columns
        selector = self.reducer.selector()
        if isinstance(selector, GateSelector):
            selector.set_params(columns=columns.column_table(), random_state=columns.seed)
        values = columns.values
        labels = columns.labels
        if labels.is_floating_point():
            order = selector.rank_by_rating(values, labels, columns.allowed, max_kept)
        else:
            order = selector.rank(values, labels, columns.n_classes, columns.allowed, max_kept)
        return replace(columns, order=order)


@dataclass(frozen=True)
class PCA(FoldStep):
    """Projects on principal components: a number of them, or enough for a share of the variance."""

    keep: float

    projects = True

    @classmethod
    def of(cls, options: StepOptions) -> Self | None:
        if options.reducer.pca is None:
            return None
        return cls(options.reducer.pca)

    def describe(self) -> str:
        if self.keep < 1:
            return f"reduced by PCA to {100 * self.keep:g} % of their variance"
        return f"reduced by PCA to {self.keep:g} components"

    def fit_projection(self, kept: Tensor) -> Projection:
        return fit_pca(kept, self.keep)


# In the order in which they are fitted.
FOLD_STEPS: tuple[type[FoldStep], ...] = (Scaling, Pruning, Selection, PCA)


def fold_steps_of(options: StepOptions) -> list[FoldStep]:
    """The steps that a pipeline asks for, in their order."""
    steps = (cls.of(options) for cls in FOLD_STEPS)
    chosen = [step for step in steps if step is not None]
    assert not any(step.projects for step in chosen[:-1]), "only the last step may project"
    return chosen
