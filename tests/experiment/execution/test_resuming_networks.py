"""Networks resume from their last epoch, and a `version` lets the user's own code be cached."""

from functools import partial

import pandas as pd
import pytest
import torch
from sklearn.naive_bayes import GaussianNB
from torch import nn

from tests.experiment.helpers import small
from torcheeg_feats import InputError, load_model
from torcheeg_feats.experiment.execution import snapshots
from torcheeg_feats.experiment.execution.digests import digest, uncacheable_code
from torcheeg_feats.experiment.planning.pipelines import build_variants
from torcheeg_feats.models.networks import training
from torcheeg_feats.models.networks.stacked_training import StackTrainer

SPLIT = {"split": {"scheme": "kfold", "folds": 2, "inner_folds": 2}}


class OwnNetwork(nn.Module):
    def __init__(self, n_inputs=4, width=3):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(n_inputs, width), nn.BatchNorm1d(width), nn.Dropout(), nn.Linear(width, 2)
        )

    def forward(self, x):
        return self.layers(x)


class OwnEstimator(GaussianNB):
    pass


def factory_of(width):
    return lambda given: OwnNetwork(given.shape[0], width)


def with_width(given, width):
    return OwnNetwork(given.shape[0], width)


class Epochs:
    """Counts the epochs that are trained, and interrupts the one after the `limit`."""

    def __init__(self):
        self.count, self.limit = 0, None

    def restart(self, limit=None):
        self.count, self.limit = 0, limit


@pytest.fixture
def epochs(monkeypatch):
    monkeypatch.setattr(snapshots, "MIN_JOB_SECONDS", 0)
    monkeypatch.setattr(snapshots, "_MAX_SHARE_OF_TIME", 1e9)
    counter = Epochs()

    def counted(train_epoch):
        def train(*arguments):
            if counter.count == counter.limit:
                raise KeyboardInterrupt
            counter.count += 1
            return train_epoch(*arguments)

        return train

    monkeypatch.setattr(training._Fit, "train_epoch", counted(training._Fit.train_epoch))
    monkeypatch.setattr(StackTrainer, "run_epoch", counted(StackTrainer.run_epoch))
    return counter


@pytest.mark.parametrize(
    ("network", "more"),
    [
        ({"model": "neural", "gate": "top_k", "k": 3, "dropout": [0.1, 0.5]}, {"save_model": True}),
        ({"model": "neural", "encoder": "compact", "augment": {"noise": 0.1}}, {"window": 2}),
        (
            {"model": factory_of(3), "takes": "features", "version": 1},
            {"attribution": "permutation"},
        ),
        ({"model": "neural", "patience": 1, "learning_rate": 0.3}, {"permutations": 1}),
    ],
)
def test_no_epoch_is_trained_twice_and_the_tables_are_equal(study, tmp_path, epochs, network, more):
    config = SPLIT | more | {"classifiers": {"net": network | {"epochs": 5, "batch_size": 4}}}
    trials = small(subjects=1, trials=20)
    whole = study(config, trials)
    n_epochs, limit = epochs.count, epochs.count // 4
    for _ in range(3):
        epochs.restart(limit)
        with pytest.raises(KeyboardInterrupt):
            study(config, trials, out=tmp_path / "broken")
    epochs.restart()
    resumed = study(config, trials, out=tmp_path / "broken")
    assert epochs.count == n_epochs - 3 * limit
    for path in whole.folder.glob("*.csv"):
        assert (resumed.folder / path.name).read_bytes() == path.read_bytes()
    assert not list(resumed.folder.glob("cache/unfinished*"))
    if "save_model" in more:
        expected, actual = (load_model(each.folder).predict(trials) for each in (whole, resumed))
        pd.testing.assert_frame_equal(actual, expected, check_exact=True)


def test_a_damaged_snapshot_is_trained_again(study, tmp_path, epochs):
    config = SPLIT | {"classifiers": {"net": {"model": "neural", "epochs": 3}}}
    epochs.restart(2)
    with pytest.raises(KeyboardInterrupt):
        study(config, small(subjects=1), out=tmp_path / "out")
    (path,) = tmp_path.glob("out/cache/unfinished*/*.npz")
    path.write_bytes(path.read_bytes()[:-99])
    epochs.restart()
    study(config, small(subjects=1), out=tmp_path / "out")
    assert epochs.count == 3  # both folds are one stack


def test_a_short_job_saves_nothing_and_a_resumed_one_saves_at_once(tmp_path):
    assert not snapshots.Snapshots(tmp_path / "new").of_fit(1).is_due(is_last=True)
    assert snapshots.Snapshots(tmp_path).of_fit(1).is_due(is_last=False)


def test_a_run_mentions_version_until_it_is_given(study, tmp_path, epochs):
    def go(**version):
        network = {"model": factory_of(3), "takes": "features", "epochs": 2, **version}
        epochs.restart()
        finished = study(
            SPLIT | {"classifiers": {"mine": network}}, small(subjects=1), cache=tmp_path / "cache"
        )
        return epochs.count, any(
            "classifiers.mine" in n and "`version`" in n for n in finished.notes
        )

    assert [go(), go()] == [(4, True), (4, True)]
    assert [go(version=1), go(version=1), go(version="2")] == [(4, False), (0, False), (4, False)]


def seeded_network(seed):
    torch.manual_seed(seed)
    return OwnNetwork()


@pytest.mark.parametrize(
    "entry",
    [
        lambda n: {"model": factory_of(n), "takes": "features"},
        lambda n: {"model": partial(with_width, width=n), "takes": "features"},
        lambda n: {"model": seeded_network(n), "takes": "features"},
        lambda n: {"model": "neural", "encoder": seeded_network(n), "encoder_features": 2},
        lambda n: {"model": "neural", "augment": lambda x: x * n},
        lambda n: {"model": OwnEstimator(var_smoothing=n)},
    ],
)
def test_a_version_stands_for_code_but_not_for_settings_or_weights(entry):
    def key(setting, version):
        return digest(build_variants(entry(setting) | {"version": version}))

    assert uncacheable_code(build_variants(entry(2)))
    assert key(2, "a") == key(2, "a")
    assert len({key(2, "a"), key(3, "a"), key(2, "b")}) == 3


def test_a_list_of_versions_is_refused():
    with pytest.raises(InputError, match="not a list"):
        build_variants({"model": "neural", "version": [1, 2]})
