"""The words that the methods paragraph has for preprocessing, features and models."""

from collections.abc import Mapping
from typing import Any

from torcheeg_feats._base.wording import in_words, with_options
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
    "ccnn": "a continuous convolutional network",
    "ridge": "ridge regression",
    "svr": "support vector regression",
}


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
        cutting = f"cutting into windows of {module.seconds:g} s"
        if module.overlap:
            return f"{cutting} that overlap by {100 * module.overlap:g} %"
        return cutting
    changed = {k: v for k, v in module.options().items() if v != module.defaults()[k]}
    return with_options(module.name, changed)


def model_words(entry: Mapping[str, Any]) -> str:
    """An entry of a config's `classifiers`."""
    options = {key: value for key, value in entry.items() if str(key).lower() != "model"}
    model = in_words(next(value for key, value in entry.items() if key not in options))
    return with_options(MODELS.get(model.lower(), model), options)
