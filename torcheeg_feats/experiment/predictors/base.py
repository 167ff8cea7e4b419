"""The interface of a fitted model, and the registry of its kinds."""

import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import safetensors.numpy

from torcheeg_feats.experiment.execution.entries import Arrays
from torcheeg_feats.models.answers import Answers, ScoreKind

# Turns the outputs for windows into those for trials.
PoolWindows = Callable[[Answers], Answers]


class ModelInputs(NamedTuple):
    """The rows that a predictor is asked about."""

    values: np.ndarray  # (row, column), unscaled
    signals: np.ndarray | None  # (row, channel, time), if the predictor needs them
    n_classes: int
    pool_windows: PoolWindows
    device: str = "cpu"


class SavedParts(NamedTuple):
    """A predictor in its saved form."""

    description: dict[str, Any]  # plain values, for `model.json`
    files: dict[str, bytes]


@dataclass(frozen=True)
class SavedPredictor:
    """Where a predictor is read from."""

    archive: zipfile.ZipFile
    folder: str
    description: Mapping[str, Any]
    user_modules: Mapping[str, Any]  # the user's `encoder` and `network`, which no file holds

    def read(self, name: str) -> bytes:
        """The content of one of the predictor's files."""
        return self.archive.read(self.folder + name)

    def read_arrays(self, name: str = "arrays.safetensors") -> Arrays:
        """The arrays in one of its files."""
        return safetensors.numpy.load(self.read(name))


def array_bytes(arrays: Arrays) -> bytes:
    """Serialise arrays."""
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    return safetensors.numpy.save(contiguous)


@dataclass(frozen=True)
class Predictor(ABC):
    """A fitted model, behind the scaling and the PCA that were fitted with it.

    A subclass is registered by being defined.

    Attributes:
        classifier: What was fitted.
        arrays: The `center` and `factor` of the scaling, and `pca_mean` and `pca_axes` of any PCA.
    """

    classifier: Any
    arrays: Arrays

    kinds: ClassVar[list[type["Predictor"]]] = []

    def __init_subclass__(cls) -> None:
        Predictor.kinds.append(cls)

    @staticmethod
    @abstractmethod
    def holds(classifier: Any) -> bool:
        """Whether this kind of predictor is the one for a fitted object."""

    @staticmethod
    @abstractmethod
    def is_described_by(description: Mapping[str, Any]) -> bool:
        """Whether a saved description is of this kind of predictor."""

    @property
    def score_kind(self) -> ScoreKind | None:
        """Whether its class scores are probabilities or decision values; None if it has none."""
        return "p"

    @property
    def needs_signals(self) -> bool:
        """Whether it reads the signals beside their features."""
        return False

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """Apply the scaling and any PCA."""
        scaled = (values - self.arrays["center"]) * self.arrays["factor"]
        if "pca_axes" not in self.arrays:
            return scaled
        return (scaled - self.arrays["pca_mean"]) @ self.arrays["pca_axes"]

    @abstractmethod
    def predict(self, inputs: ModelInputs) -> Answers:
        """Predict each trial's class and class scores, or its rating."""

    @abstractmethod
    def save(self) -> SavedParts:
        """Serialise it, in formats that run no code when they are read."""

    @classmethod
    @abstractmethod
    def load(cls, saved: SavedPredictor) -> Self:
        """Read what `save` gave."""


def predictor_of(classifier: Any, arrays: Arrays) -> Predictor:
    """Wrap a fitted object in its kind of predictor."""
    kind = next(kind for kind in Predictor.kinds if kind.holds(classifier))
    return kind(classifier, arrays)


def load_predictor(saved: SavedPredictor) -> Predictor:
    """Read a predictor of any kind."""
    kind = next(kind for kind in Predictor.kinds if kind.is_described_by(saved.description))
    return kind.load(saved)
