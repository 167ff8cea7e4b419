"""The words that the methods paragraph has for steps, selectors, models and their options."""

from collections.abc import Iterator, Mapping
from typing import Any

from torcheeg_feats._base.errors import joined
from torcheeg_feats.experiment.planning.pipelines import Pipeline
from torcheeg_feats.experiment.steps import declared
from torcheeg_feats.experiment.steps.base import FittedStep
from torcheeg_feats.features._core.configurable import Configurable
from torcheeg_feats.features.preprocessing import (
    AverageReference,
    Filter,
    Notch,
    Resample,
    SlidingWindows,
)

COMBINATIONS = {
    "stack": "stacking their class scores",
    "average": "averaging their probabilities",
    "best": "taking the best of them",
}
SELECTORS = {
    "first_kinds": "taking their first k kinds",
    "mrmr": "minimum redundancy and maximum relevance",
    "relieff": "ReliefF",
    "cohen": "Cohen's f squared",
    "wilks": "forward selection on Wilks' lambda",
    "roy": "forward selection on Roy's theta",
    "stochastic_gates": "stochastic gates",
    "hard_concrete": "hard-concrete gates",
    "concrete_top_k": "a concrete top-k gate",
}
MODELS = {
    "naive_bayes": "Gaussian naive Bayes",
    "qda": "quadratic discriminant analysis",
    "mahalanobis": "the nearest class mean by Mahalanobis distance",
    "knn": "k nearest neighbours",
    "logistic": "logistic regression with an L2 penalty",
    "linear_svm": "a linear support vector machine",
    "rbf_svm": "a support vector machine with a Gaussian kernel",
    "polynomial_svm": "a support vector machine with a polynomial kernel",
    "forest": "a random forest",
    "neural": "a shallow neural network",
    "eegnet": "EEGNet",
    "dgcnn": "DGCNN",
    "ridge": "ridge regression",
    "svr": "support vector regression",
}
_MAX_LISTED_COUNTS = 12


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in `1 trial` or `1,280 trials`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        is_range = isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float)
        return (" to " if is_range else ", ").join(
            "the end" if is_range and v is None else _in_words(v) for v in value
        )
    if isinstance(value, str | int | float | None):
        return f"{value:g}" if isinstance(value, float) else str(value)
    return getattr(value, "__name__", type(value).__name__)


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """A name, followed by any options in brackets."""
    texts = (f"{key}: {_in_words(value)}" for key, value in options.items())
    return f"{name} ({'; '.join(texts)})" if options else name


def module_words(module: Configurable) -> str:
    """A step or family. One without words of its own gets its name and its changed options."""
    if isinstance(module, Filter | Notch):
        way = "causal" if module.causal else "zero-phase"
        if isinstance(module, Notch):
            return f"a {way} notch filter at {module.frequency:g} Hz (quality {module.quality:g})"
        ((low, high),) = module.band.values()
        if high is None or high >= module.sfreq / 2:
            band = f"above {low:g}"
        else:
            band = f"{low:g} to {high:g}" if low else f"below {high:g}"
        return f"a {way} Butterworth filter of order {module.order} that passes {band} Hz"
    if isinstance(module, AverageReference):
        return "an average reference"
    if isinstance(module, Resample):
        return f"resampling to {module.rate:g} Hz"
    if isinstance(module, SlidingWindows):
        overlap = f" that overlap by {100 * module.overlap:g} %" * bool(module.overlap)
        return f"cutting into windows of {module.seconds:g} s{overlap}"
    changed = {k: v for k, v in module.options().items() if v != module.defaults()[k]}
    return with_options(module.name, changed)


def model_words(entry: Mapping[str, Any]) -> str:
    """An entry of a config's `classifiers`."""
    options = {key: value for key, value in entry.items() if str(key).lower() != "model"}
    model = _in_words(next(value for key, value in entry.items() if key not in options))
    return with_options(MODELS.get(model.lower(), model), options)


def column_steps(pipeline: Pipeline, scale: str) -> Iterator[FittedStep]:
    """Declare the steps between a pipeline's columns and its classifier, in their order."""
    reducer, counts = pipeline.reducer, pipeline.counts
    # A network z-scores its input itself, whatever came before.
    yield declared.scaling("zscore" if pipeline.networks else pipeline.scale or scale)
    if reducer.prune:
        yield declared.pruning(reducer.prune)
    if reducer.k:
        tried = joined(counts, "or")
        if len(counts) > _MAX_LISTED_COUNTS:
            tried = f"one of {len(counts)} values from {counts[0]} to {counts[-1]}"
        method = with_options(SELECTORS[reducer.method], dict(reducer.options))
        yield declared.selection(method, tried)
    if reducer.pca:
        yield declared.pca(reducer.pca)
