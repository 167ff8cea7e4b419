"""What cross-validation found for one candidate."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.models.combining import Weights


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One candidate's predictions, choices and logs on some folds. What does not apply is None.

    The first axis of every field runs over tests, folds or epochs, so outcomes can be joined.
    """

    chosen: np.ndarray  # (fold,): the grid point that the inner folds chose
    predictions: np.ndarray  # (test, grid point)
    scores: np.ndarray | None = None  # (test, class), at the chosen point
    grid_scores: np.ndarray | None = None  # (test, grid point, class), if the metric needs them
    # Where rows are windows: how many of a test's are classified correctly, and how many it has.
    window_hits: np.ndarray | None = None  # (test, grid point)
    n_windows: np.ndarray | None = None  # (test,)
    # Of a pipeline: its columns (fold, k), best first and padded with -1.
    rankings: np.ndarray | None = None
    # Of a network, at the chosen point.
    n_epochs: np.ndarray | None = None  # (fold,)
    curves: np.ndarray | None = None  # (epoch, curve), one fold after another
    gates: np.ndarray | None = None  # (fold, column): how far each is open
    seed_predictions: np.ndarray | None = None  # (test, seed), if there are several
    seed_scores: np.ndarray | None = None  # (test, seed, class)
    # Of a combination: the fields of its `Weights` in each fold.
    factors: np.ndarray | None = None
    offsets: np.ndarray | None = None
    shares: np.ndarray | None = None

    def weights(self, fold: int) -> Weights:
        """A combination's weights in one fold."""
        assert self.factors is not None and self.offsets is not None and self.shares is not None
        return Weights(self.factors[fold], self.offsets[fold], self.shares[fold])

    def for_scoring(self, *, with_scores: bool) -> "Outcome":
        """Keep only what the score at the chosen grid points needs."""
        scores = self.scores if with_scores else None
        return Outcome(chosen=self.chosen, predictions=self.predictions, scores=scores)

    def _arrays(self) -> Arrays:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in values.items() if array is not None}

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """Join the outcomes of consecutive folds."""
        arrays = [part._arrays() for part in parts]
        return cls(**{name: np.concatenate([part[name] for part in arrays]) for name in arrays[0]})


def to_entry(outcomes: Sequence[Outcome]) -> Arrays:
    """Name the arrays of several candidates' outcomes, for the cache."""
    entry: Arrays = {}
    for position, outcome in enumerate(outcomes):
        entry |= {f"{position}.{name}": array for name, array in outcome._arrays().items()}
    return entry


def from_entry(entry: Arrays) -> list[Outcome]:
    """Undo `to_entry`."""
    by_position: dict[int, Arrays] = {}
    for key, array in entry.items():
        position, _, name = key.partition(".")
        by_position.setdefault(int(position), {})[name] = array
    return [Outcome(**by_position[position]) for position in sorted(by_position)]
