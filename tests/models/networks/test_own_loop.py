"""A network with a user's own loader, Trainer and data to predict."""

import lightning
import mne
import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from tests.signals import NAMES, eeg_like
from torcheeg_feats import FeatureExtractor, InputError, Trials
from torcheeg_feats.errors import DataWarning
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.models import EEGClassifier

pytestmark = pytest.mark.filterwarnings("error::torcheeg_feats.errors.DataWarning")
X = torch.tensor(eeg_like(18, 4, 256), dtype=torch.float32)
CODES = torch.arange(18) % 3


def trainer(**options):
    off = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    return lightning.Trainer(
        max_epochs=1, accelerator="cpu", **dict.fromkeys(off, False), **options
    )


def extractor():
    return FeatureExtractor("differential_entropy", sfreq=128, ch_names=NAMES)


def trained(x=X, y=CODES, classes=3, **options):
    torch.manual_seed(0)
    model = EEGClassifier(extractor(), classes=classes, **options)
    trainer().fit(model, DataLoader(TensorDataset(x, y), 9))
    return model


def four_subjects(n_trials):
    subject = np.arange(n_trials) % 4
    mood = np.resize(["calm", "tense", "calm"], n_trials)
    x = eeg_like(n_trials, 4, 256)
    return Trials.from_arrays(x, sfreq=128, ch_names=NAMES, subject=subject, mood=mood)


@pytest.fixture(scope="module")
def model():
    return trained(classes=["a", "b", "c"], encoder="compact")


@pytest.mark.parametrize(
    ("x", "y"),
    [(X[:, None], CODES), (X, CODES.byte()), (X, CODES.double()), (X, CODES[:, None].int())],
)
def test_other_shapes_and_types_train_the_same_weights(x, y):
    options = {"class_weight": "balanced", "encoder": "compact"}
    np.testing.assert_array_equal(
        trained(x, y, **options).predict_proba(x), trained(**options).predict_proba(X)
    )


def test_a_column_of_ratings_is_not_broadcast():
    ratings = torch.linspace(1, 9, 18)
    expected = trained(y=ratings, classes=None).predict(X)
    assert expected.shape == (18,)
    np.testing.assert_array_equal(trained(y=ratings[:, None], classes=None).predict(X), expected)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, CODES + 1, "codes from 0 to 2, not 3"),
        (X, CODES / 2, "not 0.5"),
        (X, torch.eye(3)[CODES], "one-hot"),
        (torch.stack([X, X], 1), CODES, r"\(row, channel, time\)"),
        (X.where(X.max() > X, torch.nan), CODES, "NaN"),
    ],
)
def test_batches_that_cannot_train_are_refused(x, y, message):
    with pytest.raises(InputError, match=message):
        trained(x, y, handcrafted=False, encoder="compact")


def test_batch_normalisation_never_gets_a_single_row():
    def network(given):
        return nn.Sequential(nn.BatchNorm1d(given.shape[0]), nn.Linear(given.shape[0], 2))

    data = EEGDataModule(four_subjects(44), target="mood", batch_size=32)
    trainer().fit(EEGClassifier(extractor(), classes=2, network=network, takes="features"), data)
    assert (data.table["part"] == "train").sum() == 33


def test_two_processes_give_the_test_score_of_one(monkeypatch):
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    data = EEGDataModule(four_subjects(60), target="mood", test_subjects=[3])
    model = EEGClassifier(extractor(), classes=data.classes)
    trainer().fit(model, data)
    (shared,) = trainer(devices=2, strategy="ddp_spawn").test(model, data, verbose=False)
    (alone,) = trainer().test(model, data, verbose=False)
    assert shared == pytest.approx(alone, abs=1e-6)


def test_arrays_trials_and_epochs_get_the_softmax_of_the_logits(model):
    expected = model.eval()(X).softmax(-1).detach().numpy()
    model.train()
    reordered = X.flip(1).numpy()
    subject = np.arange(18) % 2  # interleaved, so the order of the rows must be restored
    trials = Trials.from_arrays(reordered, sfreq=128, ch_names=NAMES[::-1], subject=subject)
    info = mne.create_info(NAMES[::-1], 128, "eeg")
    epochs = mne.EpochsArray(1e-6 * reordered.astype(float), info, verbose="error")
    for data in (X, X.numpy(), trials, epochs):
        np.testing.assert_allclose(model.predict_proba(data, batch_size=5), expected, atol=1e-5)
        assert list(model.predict(data)) == ["abc"[code] for code in expected.argmax(1)]
    assert model.training


def test_numbered_classes_are_predicted_as_numbers():
    assert set(trained().predict(X)) <= {0, 1, 2}


def test_longer_trials_draw_a_warning_unless_their_windows_are_averaged(tmp_path):
    fitting, model = trainer(), EEGClassifier(extractor(), classes=2)
    fitting.fit(model, EEGDataModule(four_subjects(20), target="mood", window=1))
    fitting.save_checkpoint(tmp_path / "model.ckpt")
    model = EEGClassifier.load_from_checkpoint(tmp_path / "model.ckpt")
    with pytest.warns(DataWarning, match="give window=1"):
        model.predict(X)
    expected = (model.predict_proba(X[..., :128]) + model.predict_proba(X[..., 128:])) / 2
    np.testing.assert_allclose(model.predict_proba(X, window=1), expected, atol=1e-6)


def test_data_that_cannot_be_predicted_rightly_is_named(model):
    broken = X.clone()
    broken[3, 1, 9] = torch.nan
    with pytest.raises(InputError, match=f"trial 3: channel {NAMES[1]} has a NaN"):
        model.predict(broken)
    with pytest.raises(InputError, match="resample=128"):
        model.predict(Trials.from_arrays(X, sfreq=256, ch_names=NAMES))
    with pytest.warns(DataWarning, match="look like volts"):
        model.predict(1e-6 * X)
    with pytest.warns(DataWarning, match="has not been trained"):
        EEGClassifier(extractor(), classes=2).predict(X)


def test_an_extractor_warns_of_volts_and_of_a_baseline_that_it_does_not_use():
    with pytest.warns(DataWarning, match="look like volts"):
        extractor().transform(1e-6 * X.numpy())
    with pytest.warns(DataWarning, match="no family uses the baseline"):
        extractor()(X, baseline=X)
    corrected = FeatureExtractor([{"band_power": {"baseline": True}}], sfreq=128, ch_names=NAMES)
    assert not corrected(X, baseline=X).any()


def test_flat_data_is_refused_or_warned_of_as_in_a_run(model):
    x = X.clone()
    x[2, 1] = 0
    with pytest.warns(DataWarning, match=f"{NAMES[1]} is flat in trial 2"):
        model.predict(x)
    x[2] = 0
    with pytest.raises(InputError, match="trial 2: every channel is flat"):
        model.predict(x)


def test_an_artefact_that_training_would_have_rejected_draws_a_warning():
    model = EEGClassifier(extractor(), classes=np.array(["calm", "tense"]))
    trainer().fit(model, EEGDataModule(four_subjects(20), target="mood", window=1, reject=2000))
    assert model.predict([X[0], X[1, :, :128]], window=1).shape == (2,)
    x = X.clone()
    x[4, 0, 200] += 5000
    with pytest.warns(DataWarning, match="position 4 is beyond the limits"):
        model.predict(x, window=1)


def test_a_missing_rating_and_a_wrong_length_are_named():
    with pytest.raises(InputError, match="a rating is NaN"):
        trained(y=CODES / CODES, classes=None)
    with pytest.raises(InputError, match="n_times=512, but these rows have 256 samples"):
        trained(network="eegnet", n_times=512)


def test_codes_that_could_pass_for_labels_draw_a_warning():
    trials = Trials.from_arrays(X, sfreq=128, ch_names=NAMES, level=1 + np.arange(18) % 2)
    with pytest.warns(DataWarning, match="codes 0, 1 for the labels 1, 2"):
        trainer().fit(EEGClassifier(extractor(), classes=2), EEGDataModule(trials, target="level"))
