"""The classifiers that a config can name. Each holds its options and predicts a stack of folds."""

from .base import Classifier
from .batched import QDA, Mahalanobis, NaiveBayes, NearestNeighbors
from .logistic import Logistic
from .neural import NeuralClassifier
from .regressors import SVR, Ridge
from .svm import LinearSVM, PolynomialSVM, RbfSVM
from .trees import Forest
from .whole_networks import CCNNClassifier, DGCNNClassifier, EEGNetClassifier

CLASSIFIERS: dict[str, type[Classifier]] = {
    cls.name: cls
    for cls in (
        NaiveBayes,
        QDA,
        Mahalanobis,
        NearestNeighbors,
        Logistic,
        LinearSVM,
        RbfSVM,
        PolynomialSVM,
        Forest,
        NeuralClassifier,
        EEGNetClassifier,
        DGCNNClassifier,
        CCNNClassifier,
        Ridge,
        SVR,
    )
}


def classifiers_for(task: str) -> list[str]:
    """The names of the models that do `classification`, or `regression`."""
    return [name for name, cls in CLASSIFIERS.items() if task in cls.TASKS]
