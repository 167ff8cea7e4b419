import pytest

from torcheeg_feats.models.classifiers import DGCNNClassifier, NeuralClassifier


@pytest.fixture(autouse=True)
def one_network_at_a_time(monkeypatch):
    """A stack draws other random numbers than the released loop, which still trains other networks."""
    for classifier in (NeuralClassifier, DGCNNClassifier):
        monkeypatch.setattr(classifier, "is_stackable", lambda *_: False)
