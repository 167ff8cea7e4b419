"""Pairing each target, and each subset of its classes, with the pipelines to evaluate on it."""

import dataclasses
import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from torcheeg_feats._base.errors import check_choices, located
from torcheeg_feats._base.limits import MAX_PIPELINES
from torcheeg_feats.data.labels import Classes
from torcheeg_feats.experiment.config.schema import enabled_names
from torcheeg_feats.models.classifiers.base import WeightedClassifier

from .candidates import Candidates
from .pipelines import ConfiguredPipelines, Pipeline, check_count
from .targets import Targets


@dataclass(frozen=True)
class PredictionProblem:
    """A target and the pipelines to evaluate on it."""

    target: str
    base: str  # the config's target; differs from `target` for a subset of its classes
    labels: Classes
    candidates: Candidates

    @property
    def has_all_classes(self) -> bool:
        """Whether this problem has all the classes of its target, rather than a subset."""
        return self.target == self.base


def _class_subsets(names: tuple[str, ...], sizes: Any) -> list[tuple[str, ...]]:
    if sizes is None:
        return [names]
    sizes = [
        n for n in (range(len(names), 1, -1) if sizes == "all" else sizes) if 2 <= n <= len(names)
    ]
    check_count(sum(math.comb(len(names), n) for n in sizes), MAX_PIPELINES, "subsets of classes")
    return [subset for n in sizes for subset in combinations(names, n)]


def _with_usable_weights(pipeline: Pipeline, classes: Classes, is_fallback: bool) -> Pipeline:
    """Check the class weights. On a fallback target with other classes, balance the classes instead."""
    variants = []
    for words, variant in pipeline.variants:
        if isinstance(variant, WeightedClassifier) and isinstance(
            weights := variant.class_weight, dict
        ):
            if is_fallback and not set(weights) <= set(classes.names):
                variant = dataclasses.replace(variant, class_weight="balanced")
            else:
                with located(f"classifiers.{pipeline.classifier}.class_weight"):
                    check_choices("class", weights, classes.names)
        variants.append((words, variant))
    return dataclasses.replace(pipeline, variants=tuple(variants))


def plan_problems(configured: ConfiguredPipelines, targets: Targets) -> list[PredictionProblem]:
    """List each target, and each subset of its classes, with the pipelines to evaluate on it."""
    planned: dict[tuple[str, tuple[str, ...]], dict[Any, Pipeline]] = {}
    known = dict.fromkeys(configured.config.targets) | targets.classes
    total = 0
    for comparison, pipelines in zip(
        configured.config.comparisons, configured.by_comparison, strict=True
    ):
        wanted = None if targets.are_fallback else comparison.targets
        for base in enabled_names(known, wanted, "target"):
            classes = targets.classes[base]
            usable = {
                tuple(p.names.values()): _with_usable_weights(p, classes, targets.are_fallback)
                for p in pipelines
            }
            for subset in _class_subsets(classes.names, comparison.class_subsets):
                planned.setdefault((base, subset), {}).update(usable)
                total += len(usable) * len(configured.config.split.scheme)
                check_count(total, MAX_PIPELINES, "pipelines")
    problems = []
    for (base, subset), by_name in planned.items():
        if not by_name:
            continue
        candidates = Candidates(tuple(by_name.values()), configured.config.combine)
        labels = targets.classes[base]
        if subset == labels.names:
            problems.append(PredictionProblem(base, base, labels, candidates))
        else:
            name = f"{base}[{'|'.join(subset)}]"
            problems.append(PredictionProblem(name, base, labels.only(subset), candidates))
    return problems
