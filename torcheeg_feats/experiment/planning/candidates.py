"""The candidates that get a score: pipelines, and combinations of their class scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from torcheeg_feats._base.errors import InputError
from torcheeg_feats.experiment.config.schema import Config
from torcheeg_feats.models.answers import ScoreKind
from torcheeg_feats.models.classifiers.networks import NetworkClassifier

from .pipelines import Pipeline

NAME = "combined"


@dataclass(frozen=True)
class Combination:
    """All the pipelines of a target, joined by `stack`, `average` or `best`. It is scored like one."""

    method: str
    members: tuple[Pipeline, ...]
    grid_size: ClassVar[int] = 1
    is_tuned: ClassVar[bool] = True  # its members and weights are chosen on inner folds
    score_kind: ClassVar[ScoreKind] = "p"
    networks: ClassVar[Sequence[NetworkClassifier]] = ()

    @property
    def fits_weights(self) -> bool:
        """Whether its weights are learned, and not equal."""
        return self.method != "average"

    @property
    def names(self) -> dict[str, str]:
        """Its values in the columns `features`, `selector` and `classifier` of a table."""
        return {"features": NAME, "selector": "none", "classifier": self.method}

    @property
    def columns(self) -> np.ndarray:
        """The extractor's columns that any member gets."""
        return np.unique(np.concatenate([member.columns for member in self.members]))

    def settings(self) -> list[str]:
        """Describe its one grid point."""
        return [""]

    def selected_counts(self) -> np.ndarray:
        """It selects no columns of its own."""
        return np.array([np.nan])


Candidate = Pipeline | Combination


@dataclass(frozen=True)
class Candidates:
    """The pipelines of one target, and the methods by which they are combined."""

    pipelines: tuple[Pipeline, ...]
    combine: tuple[str, ...] = ()

    @cached_property
    def combinations(self) -> tuple[Combination, ...]:
        """Each way in which the pipelines are combined. A single pipeline is not combined."""
        if len(self.pipelines) < 2:
            return ()
        return tuple(Combination(method, self.pipelines) for method in dict.fromkeys(self.combine))

    @property
    def all(self) -> tuple[Candidate, ...]:
        """All that gets a score. The first is the headline."""
        return (*self.combinations, *self.pipelines)

    def pipeline_at(self, position: int) -> Pipeline:
        """The pipeline at a position of `all`."""
        return self.pipelines[position - len(self.combinations)]

    def headline_only(self) -> "Candidates":
        """Keep just what the headline needs."""
        if self.combinations:
            return Candidates(self.pipelines, self.combine[:1])
        return Candidates(self.pipelines[:1])


def check_combinable(config: Config, pipelines: Sequence[Pipeline]) -> None:
    """Refuse a `combine` that these pipelines cannot serve."""
    if NAME in config.feature_sets:
        raise InputError(f"the feature set '{NAME}' has the name of the combination: rename it.")
    if len({tuple(pipeline.names.values()) for pipeline in pipelines}) < 2:
        raise InputError("it needs two or more pipelines. Add a feature set or a classifier.")
    for pipeline in pipelines:
        name = f"the classifier '{pipeline.classifier}'"
        if pipeline.score_kind is None:
            raise InputError(f"{name} gives no class scores, so it cannot be combined.")
        if pipeline.score_kind != "p" and "average" in config.combine:
            raise InputError(f"average needs probabilities, which {name} lacks. Use stack.")
