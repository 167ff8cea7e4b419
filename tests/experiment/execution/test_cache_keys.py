"""An edit to a user's code or weights never meets a result from before it."""

import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.data.stand_ins import Payload
from tests.signals import NAMES
from torcheeg_feats.experiment.execution.cache import Cache
from torcheeg_feats.experiment.execution.digests import digest, uncacheable_code
from torcheeg_feats.features import BandPower

CELL = """
import torch
from sklearn.base import BaseEstimator, ClassifierMixin
from torcheeg_feats.features import Family

def scaled(x):
    return x * GAIN

class Constant(Family, name="constant"):
    FACTOR = GAIN
    def compute(self, signal):
        return signal.std * self.FACTOR

class Calling(Family, name="calling"):
    def compute(self, signal):
        return scaled(signal.std)

class Rule(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        return self
    def predict(self, X):
        return (scaled(X[:, 0]) > 0).astype(int)

class Encoder(torch.nn.Module):
    def forward(self, x):
        return 10 * scaled(x.std(-1).log())
"""


def configs(gain):
    """The user's parts before (0) and after (1) a notebook cell is edited and run again."""
    cell = {"GAIN": gain, "__name__": "__main__"}
    exec(CELL, cell)
    trained = BandPower(sfreq=128, ch_names=NAMES, bands=[8, 30], learnable=True)
    trained.edges.data[:] = torch.tensor([8.0, 30.0 if gain else 8.01])
    network = {
        "model": "neural",
        "handcrafted": False,
        "encoder": cell["Encoder"](),
        "encoder_features": 4,
        "learning_rate": 0.1,
        "epochs": 15,
    }
    inside = make_pipeline(
        FunctionTransformer(cell["scaled"]), LinearDiscriminantAnalysis(solver="lsqr")
    )
    return {
        "weights": {"features": [trained]},
        "constant": {"features": ["constant"]},
        "function": {"features": ["calling"]},
        "asymmetry": {"features": [{"asymmetry": {"of": "calling"}}]},
        "classifier": {"classifiers": {"c": {"model": cell["Rule"]()}}},
        "pipeline": {"classifiers": {"c": {"model": inside}}},
        "encoder": {"classifiers": {"c": network}},
    }


@pytest.mark.parametrize(
    "edit", ["weights", "constant", "function", "asymmetry", "classifier", "pipeline", "encoder"]
)
def test_an_edit_is_seen(run_on, noise, tmp_path, own_registry, edit):
    y, x = np.arange(40) % 2, noise(40)
    x[y == 1, 0] *= 3
    before, after = (
        run_on(
            x,
            configs(gain)[edit] | {"split": {"scheme": "kfold", "folds": 2}},
            tmp_path / "cache",
            y=y,
        )
        for gain in (0, 1)
    )
    assert before.summary["accuracy"].item() < 0.8 < after.summary["accuracy"].item()
    assert any("never cached" in note for note in after.notes) == (edit != "weights")


def test_the_parts_of_known_libraries_are_keyed_by_their_settings_and_weights():
    def layer(seed):
        torch.manual_seed(seed)
        return torch.nn.Sequential(torch.nn.Linear(2, 2))

    assert uncacheable_code([GaussianNB(), layer(0)]) is None
    assert digest(layer(0)) == digest(layer(0)) != digest(layer(1))
    assert digest(GaussianNB()) == digest(GaussianNB()) != digest(GaussianNB(var_smoothing=1))


def test_an_entry_that_holds_a_pickle_is_computed_again_and_runs_nothing(tmp_path):
    cache, compute = Cache(tmp_path), lambda snapshots: {"a": np.arange(3)}
    assert [cache.get("kind", 1, compute)[1] for _ in range(2)] == [False, True]
    np.savez(next(tmp_path.glob("kind/*.npz")), a=np.array([Payload(tmp_path / "ran")]))
    assert not cache.get("kind", 1, compute)[1]
    assert not (tmp_path / "ran").exists()
