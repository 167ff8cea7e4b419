"""Expanding a config's feature sets, selectors and classifiers into the pipelines to evaluate."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor

from torcheeg_feats import electrodes
from torcheeg_feats._base.errors import InputError, located
from torcheeg_feats._base.limits import MAX_GRID_POINTS, MAX_PIPELINES
from torcheeg_feats._base.options import known_options, match_name
from torcheeg_feats.experiment.config.schema import Comparison, Config, FeatureSet, enabled_names
from torcheeg_feats.experiment.steps.fold_steps import FoldStep, StepOptions, fold_steps_of
from torcheeg_feats.experiment.steps.reducers import ColumnReducer, build_reducer, order_by_kind
from torcheeg_feats.models.answers import ScoreKind
from torcheeg_feats.models.classifiers import CLASSIFIERS
from torcheeg_feats.models.classifiers.base import Classifier
from torcheeg_feats.models.classifiers.networks import NetworkClassifier
from torcheeg_feats.models.classifiers.user_estimator import UserEstimator
from torcheeg_feats.models.classifiers.whole_networks import UserNetwork, WholeNetwork

from .feature_sets import channels_of, is_narrower, select_columns

WHOLE_SIGNAL_ADVICE = (
    "A choice of columns leaves no channel or band out of those. To do that, use the preprocess "
    "step pick or filter."
)
# Each variant of a classifier, with its description, such as "C=0.1".
Variants = tuple[tuple[str, Classifier], ...]


@dataclass(frozen=True)
class Pipeline:
    """A feature set, a selector and a classifier.

    Its grid has one point for each count of columns and each variant of the classifier's options.
    """

    features: str
    selector: str
    classifier: str
    columns: np.ndarray
    reducer: ColumnReducer
    counts: tuple[int, ...]  # the values of k, capped at the number of columns or kinds
    widths: tuple[int, ...]  # how many leading columns each keeps
    variants: Variants
    scale: str | None = None  # in place of the config's

    @property
    def names(self) -> dict[str, str]:
        """The pipeline's values in the columns `features`, `selector` and `classifier` of a table."""
        return {"features": self.features, "selector": self.selector, "classifier": self.classifier}

    def steps(self, default_scale: str) -> list[FoldStep]:
        """The steps between its columns and its classifier."""
        return fold_steps_of(StepOptions(self.scale or default_scale, self.reducer, self.counts))

    def settings(self) -> list[str]:
        """Describe each grid point, as in `k=10 C=0.1`."""
        counts = [f"k={k}" if self.reducer.k else "" for k in self.counts]
        return [
            " ".join(filter(None, pair)) for pair in product(counts, (v[0] for v in self.variants))
        ]

    @property
    def score_kind(self) -> ScoreKind | None:
        """The kind of class scores that all its variants give, if there is one."""
        kinds = {variant.score_kind() for _, variant in self.variants}
        return kinds.pop() if len(kinds) == 1 else None

    @property
    def networks(self) -> list[NetworkClassifier]:
        """Its variants, if its classifier is a network."""
        return [variant for _, variant in self.variants if isinstance(variant, NetworkClassifier)]

    @property
    def reads_features(self) -> bool:
        """Whether its classifier gets the columns, as all but some networks do."""
        return not self.networks or any(network.reads_features for network in self.networks)

    @property
    def has_gates(self) -> bool:
        """Whether its classifier is a network that chooses among its columns with gates."""
        return any(getattr(network, "gate", None) for network in self.networks)

    @property
    def grid_size(self) -> int:
        """The number of grid points."""
        return len(self.counts) * len(self.variants)

    @property
    def is_tuned(self) -> bool:
        """Whether inner folds choose anything for it."""
        return self.grid_size > 1

    def selected_counts(self) -> np.ndarray:
        """The selector's count `k` at each grid point, or NaN where there is no selector."""
        if not self.reducer.k:
            return np.full(self.grid_size, np.nan)
        return np.repeat(self.counts, len(self.variants))


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"{count:,} {what} are past the limit of {most:,}. Ask for fewer.")


def build_variants(entry: dict[str, Any]) -> Variants:
    """Build the classifier once for each combination of the options that are given as lists."""
    model = next((value for key, value in entry.items() if str(key).lower() == "model"), None)
    own_keys = []  # of the wrapper around a user's estimator
    if isinstance(model, BaseEstimator):
        if not (is_classifier(model) or is_regressor(model)):
            raise InputError(f"{type(model).__name__} is no scikit-learn classifier or regressor.")
        names = list(model.get_params())
        if "version" not in names:
            own_keys.append("version")
    elif isinstance(model, type) and issubclass(model, BaseEstimator):
        raise InputError(f"give an instance, as in {model.__name__}(), and not the class.")
    elif callable(model):
        names = [name for name in UserNetwork.option_names() if name != "network"]
        model = partial(UserNetwork, network=model)
    elif model is None:
        raise InputError(f"give a model, one of: {', '.join(CLASSIFIERS)}.")
    else:
        model = CLASSIFIERS[match_name("model", model, CLASSIFIERS)]
        names = model.option_names()
    options = known_options(entry, dict.fromkeys(["model", *names, *own_keys]), "key")
    del options["model"]
    if isinstance(options.get("version"), list):
        raise InputError("version stands for your code, so it is one value and not a list.")
    if isinstance(options.get("seeds"), list):
        raise InputError("seeds is how many seeds to train, as in seeds: 5, and not a list.")
    own_options = {key: options.pop(key) for key in own_keys if key in options}
    grid = {key: value for key, value in options.items() if isinstance(value, list)}
    check_count(math.prod(map(len, grid.values())), MAX_GRID_POINTS, "grid points")
    if not all(grid.values()):
        raise InputError("a list of values to choose from is empty: give at least one.")

    def variant(values: tuple[Any, ...]) -> tuple[str, Classifier]:
        point = dict(zip(grid, values, strict=True))
        words = " ".join(f"{key}={value}" for key, value in point.items())
        if isinstance(model, BaseEstimator):
            template = clone(model).set_params(**options | point)
            return words, UserEstimator(template=template, **own_options)
        return words, model(**options | point)

    return tuple(variant(values) for values in product(*grid.values()))


def _check_network(
    network: NetworkClassifier,
    selector: str,
    reducer: ColumnReducer,
    columns: pd.DataFrame,
    table: pd.DataFrame,
) -> None:
    if reducer.pca is not None:
        raise InputError(f"it takes named columns, so it cannot follow the PCA of '{selector}'.")
    if isinstance(network, WholeNetwork) and network.reads_signals and is_narrower(columns, table):
        raise InputError(f"it takes the signals. {WHOLE_SIGNAL_ADVICE}")
    network.check_columns(columns)


class ConfiguredPipelines:
    """A config's feature sets, selectors and classifiers, checked before any data is read."""

    def __init__(self, config: Config, columns: pd.DataFrame) -> None:
        self.config, self.table = config, columns
        self.sets = self._built("feature_sets", lambda entry: select_columns(columns, entry))
        self.reducers = self._built("selectors", build_reducer)
        self.variants = self._built("classifiers", build_variants)
        self.by_comparison = []
        for position, comparison in enumerate(config.comparisons):
            with located(f"comparisons.{position}"):
                self.by_comparison.append(self._combine(comparison))
        if not any(self.by_comparison):
            raise InputError(
                "every pipeline is switched off: keep a feature set, selector and classifier."
            )

    @property
    def all(self) -> list[Pipeline]:
        """The pipelines of every comparison."""
        return [pipeline for listed in self.by_comparison for pipeline in listed]

    def networks(self) -> list[NetworkClassifier]:
        """List the variants of every pipeline whose classifier is a network."""
        return [network for pipeline in self.all for network in pipeline.networks]

    def _built(self, section: str, build: Any) -> dict[str, Any]:
        built = {}
        for name, entry in getattr(self.config, section).items():
            with located(f"{section}.{name}"):
                built[name] = None if entry is None else build(entry)
        return built

    def _combine(self, comparison: Comparison) -> list[Pipeline]:
        sets = enabled_names(self.sets, comparison.features, "feature set")
        selectors = enabled_names(self.reducers, comparison.selectors, "selector")
        classifiers = enabled_names(self.variants, comparison.classifiers, "classifier")
        size, per_set = comparison.join_features or 1, len(selectors) * len(classifiers)
        check_count(math.comb(len(sets), size) * per_set, MAX_PIPELINES, "pipelines")
        named: list[tuple[str, np.ndarray, str | None]] = []
        for names in combinations(sets, size):
            columns = np.unique(np.concatenate([self.sets[name] for name in names]))
            subsets = self._channel_subsets("+".join(names), columns, comparison.channel_subsets)
            named += [(*subset, self._own_scale(names)) for subset in subsets]
            check_count(len(named) * per_set, MAX_PIPELINES, "pipelines")
        return [
            self._pipeline(name, columns, selector, classifier, scale)
            for (name, columns, scale), selector, classifier in product(
                named, selectors, classifiers
            )
        ]

    def _own_scale(self, names: tuple[str, ...]) -> str | None:
        scales = [entry.scale for name in names if (entry := self.config.feature_sets[name])]
        if len({scale or self.config.scale for scale in scales}) > 1:
            raise InputError(f"{' and '.join(names)} differ in `scale`, so they cannot be joined.")
        return scales[0]

    def _channel_subsets(
        self, name: str, columns: np.ndarray, subsets: Any
    ) -> list[tuple[str, np.ndarray]]:
        """Restrict a feature set to each subset of its channels, under a name such as `set@Fp1+Fp2`."""
        if subsets is None:
            return [(name, columns)]
        table = self.table.iloc[columns]
        channels = channels_of(table)
        if subsets == "all":
            check_count(2 ** len(channels) - 1, MAX_PIPELINES, "subsets of channels")
            subsets = [s for n in range(len(channels), 0, -1) for s in combinations(channels, n)]
        named = []
        for subset in subsets:
            names = tuple(channels[i] for i in electrodes.indices(subset, channels))
            label = name if set(names) == set(channels) else f"{name}@{'+'.join(names)}"
            named.append((label, columns[select_columns(table, FeatureSet(channels=names))]))
        return named

    def _pipeline(
        self, features: str, columns: np.ndarray, selector: str, classifier: str, scale: str | None
    ) -> Pipeline:
        reducer = self.reducers[selector]
        sizes = np.arange(1, len(columns) + 1)
        if reducer.method == "first_kinds":
            order, sizes = order_by_kind(self.table.iloc[columns])
            columns = columns[order]
        counts = tuple(sorted({min(k, len(sizes)) for k in reducer.k or [len(sizes)]}))
        widths = tuple(int(sizes[k - 1]) for k in counts)
        variants = self.variants[classifier]
        check_count(len(counts) * len(variants), MAX_GRID_POINTS, "grid points")
        built = Pipeline(
            features, selector, classifier, columns, reducer, counts, widths, variants, scale
        )
        for network in built.networks:
            with located(f"the network '{classifier}'"):
                _check_network(network, selector, reducer, self.table.iloc[columns], self.table)
        return built
