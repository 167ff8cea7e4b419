"""A fitted scikit-learn estimator as a predictor."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import sklearn
from sklearn.base import BaseEstimator, is_classifier, is_regressor

from torcheeg_feats._base.errors import InputError, listing
from torcheeg_feats.models import MahalanobisClassifier, RidgeQDA, SmallSampleForest
from torcheeg_feats.models.answers import Answers, ScoreKind, estimator_answers, score_kind
from torcheeg_feats.models.large_svm import LargeLinearSVM

from .base import ModelInputs, Predictor, SavedParts, SavedPredictor, array_bytes

# Beside skops's own list: plain containers of numbers, whose indices `_check_trees` bounds.
_OWN_ESTIMATORS = (LargeLinearSVM, MahalanobisClassifier, RidgeQDA, SmallSampleForest)
_TRUSTED = [f"{cls.__module__}.{cls.__name__}" for cls in _OWN_ESTIMATORS]
_TRUSTED += ["sklearn.tree._tree.Tree", "numpy.dtype"]


def _is_tree(feature: np.ndarray, left: np.ndarray, right: np.ndarray, n_features: int) -> bool:
    """Whether every split names a real feature and points to later nodes inside the tree."""
    nodes = np.arange(feature.shape[-1])
    leads_on = (nodes < left) & (left < len(nodes)) & (nodes < right) & (right < len(nodes))
    return bool(len(nodes) and np.all((feature < 0) | (leads_on & (feature < n_features))))


def _parts_of(value: Any) -> Iterable[Any]:
    if isinstance(value, BaseEstimator):
        return vars(value).values()
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object else ()
    if isinstance(value, list | tuple | set | frozenset):
        return value
    return ()


def _check_trees(value: Any, n_features: int) -> None:
    """Refuse a tree that would make compiled code read outside its arrays."""
    if isinstance(value, SmallSampleForest):
        feature, threshold, left, shares = value.trees_
        n_features = min(n_features, value.n_features_in_)
        has_one_shape = feature.shape == threshold.shape == left.shape == shares.shape[:2]
        is_sound = has_one_shape and _is_tree(feature, left, left + 1, n_features)
    elif type(value).__name__ == "Tree":
        is_split = value.children_left != -1
        feature = np.where(is_split, np.where(value.feature < 0, n_features, value.feature), -1)
        is_sound = _is_tree(feature, value.children_left, value.children_right, n_features)
    else:
        for part in _parts_of(value):
            _check_trees(part, n_features)
        return
    if not is_sound:
        raise InputError("refused: a decision tree in it points outside itself. Get a clean copy.")


def _of_another_version(error: Exception) -> InputError:
    return InputError(
        f"this model's classifier does not work with scikit-learn {sklearn.__version__} "
        f"({error}). Install the version that its run's run.json names."
    )


def _read_estimator(content: bytes) -> BaseEstimator:
    import skops.io

    untrusted = sorted(set(skops.io.get_untrusted_types(data=content)) - set(_TRUSTED))
    if untrusted:
        raise InputError(
            f"refused: the classifier needs {listing(untrusted)}, which cannot be loaded without "
            "trusting its code. Use one of the bundled classifiers."
        )
    try:
        estimator = skops.io.loads(content, trusted=_TRUSTED)
    except TypeError as error:  # as when the trees of scikit-learn 1.9 are built by 1.10
        raise _of_another_version(error) from error
    is_estimator = isinstance(estimator, BaseEstimator)
    if not (is_estimator and (is_classifier(estimator) or is_regressor(estimator))):
        raise InputError("it holds no classifier.")
    return estimator


class EstimatorPredictor(Predictor):
    """A scikit-learn classifier of class codes, or a regressor. It is saved with skops."""

    @staticmethod
    def holds(classifier: Any) -> bool:
        return isinstance(classifier, BaseEstimator)

    @staticmethod
    def is_described_by(description: Mapping[str, Any]) -> bool:
        return bool(description.get("estimator"))

    @property
    def score_kind(self) -> ScoreKind | None:
        return score_kind(self.classifier)

    def predict(self, inputs: ModelInputs) -> Answers:
        values = self.scaled(inputs.values)
        try:
            answers = estimator_answers(self.classifier, values, inputs.n_classes)
        except AttributeError as error:  # scikit-learn's releases differ in what they store
            raise _of_another_version(error) from error
        return inputs.pool_windows(answers)

    def save(self) -> SavedParts:
        import skops.io

        content = skops.io.dumps(self.classifier)
        _read_estimator(content)  # better refused now than when it is needed
        files = {"arrays.safetensors": array_bytes(self.arrays), "classifier.skops": content}
        return SavedParts({"estimator": True}, files)

    @classmethod
    def load(cls, saved: SavedPredictor) -> Self:
        arrays = saved.read_arrays()
        estimator = _read_estimator(saved.read("classifier.skops"))
        _check_trees(estimator, arrays.get("pca_axes", arrays["center"]).shape[-1])
        return cls(estimator, arrays)
