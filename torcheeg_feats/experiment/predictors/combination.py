"""Several fitted pipelines as one predictor."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from torcheeg_feats._base.errors import check_choices
from torcheeg_feats.models.answers import Answers
from torcheeg_feats.models.combining import Weights, combined

from .base import (
    ModelInputs,
    Predictor,
    SavedParts,
    SavedPredictor,
    array_bytes,
    load_predictor,
    predictor_of,
)


class FittedPipeline(NamedTuple):
    """The positions of a pipeline's columns, its scaling and PCA, and its fitted classifier."""

    columns: np.ndarray
    arrays: dict[str, np.ndarray]
    classifier: Any

    @property
    def predictor(self) -> Predictor:
        """The predictor that takes those columns."""
        return predictor_of(self.classifier, self.arrays)


@dataclass(frozen=True)
class Ensemble:
    """The `classifier` of a combined model: its pipelines, and the weights of their scores."""

    method: str
    heads: tuple[FittedPipeline, ...]
    weights: Weights
    names: tuple[str, ...] = ()  # of each pipeline's classifier in the config

    @classmethod
    def join(
        cls, method: str, members: Sequence[FittedPipeline], weights: Weights, names: Sequence[str]
    ) -> FittedPipeline:
        """Join pipelines into one, whose columns are all of theirs."""
        columns = np.unique(np.concatenate([member.columns for member in members]))
        heads = [
            member._replace(columns=np.searchsorted(columns, member.columns)) for member in members
        ]
        return FittedPipeline(columns, {}, cls(method, tuple(heads), weights, tuple(names)))


def _modules_of_member(
    user_modules: Mapping[str, Any], member: Mapping[str, Any], names: Sequence[str]
) -> dict[str, Any]:
    """Pick the user's modules that one member needs. They may be given by the classifier's name."""
    needed = {}
    for option, code in user_modules.items():
        if isinstance(code, Mapping):
            check_choices("classifier", code, names)
            code = code.get(member.get("name"))
        if code is not None and member.get("network", {}).get(option) == "given":
            needed[option] = copy.deepcopy(code)  # each member has weights of its own
    return needed


class CombinedPredictor(Predictor):
    """Pools each member's outputs over the windows of a trial, and then combines them."""

    classifier: Ensemble

    @staticmethod
    def holds(classifier: Any) -> bool:
        return isinstance(classifier, Ensemble)

    @staticmethod
    def is_described_by(description: Mapping[str, Any]) -> bool:
        return bool(description.get("combination"))

    @property
    def needs_signals(self) -> bool:
        return any(head.predictor.needs_signals for head in self.classifier.heads)

    def predict(self, inputs: ModelInputs) -> Answers:
        scores, kinds = [], []
        for head in self.classifier.heads:
            predictor = head.predictor
            answers = predictor.predict(inputs._replace(values=inputs.values[:, head.columns]))
            scores.append(answers.scores.astype(float))
            kinds.append(predictor.score_kind)
        return combined(self.classifier.method, scores, kinds, self.classifier.weights)

    def save(self) -> SavedParts:
        ensemble = self.classifier
        files = {"weights.safetensors": array_bytes(ensemble.weights._asdict())}
        members = []
        for number, (head, name) in enumerate(zip(ensemble.heads, ensemble.names, strict=True)):
            member = predictor_of(head.classifier, head.arrays | {"columns": head.columns}).save()
            members.append(member.description | {"name": name})
            files |= {f"heads/{number}/{file}": content for file, content in member.files.items()}
        return SavedParts({"combination": ensemble.method, "members": members}, files)

    @classmethod
    def load(cls, saved: SavedPredictor) -> Self:
        weights = Weights(**saved.read_arrays("weights.safetensors"))
        # Up to format version 4, every member was an estimator and had no description.
        members = saved.description.get("members", [{"estimator": True}] * len(weights.factors))
        names = tuple(member.get("name", "") for member in members)
        heads = []
        for number, member in enumerate(members):
            user_modules = _modules_of_member(saved.user_modules, member, names)
            folder = f"{saved.folder}heads/{number}/"
            loaded = load_predictor(
                replace(saved, folder=folder, description=member, user_modules=user_modules)
            )
            columns = loaded.arrays.pop("columns")
            heads.append(FittedPipeline(columns, loaded.arrays, loaded.classifier))
        return cls(Ensemble(saved.description["combination"], tuple(heads), weights, names), {})
