import numpy as np
import pandas as pd
import pytest

from tests.experiment.helpers import AVERAGED, BY_SUBJECT, LOSO, arrays, said
from tests.signals import NAMES, SFREQ, eeg_like, save_npz
from torcheeg_feats import InputError, Trials, load_model
from torcheeg_feats.data import DataWarning
from torcheeg_feats.data.subject import SubjectData, SubjectSource


def test_normalising_per_subject_removes_their_gains(study, tmp_path):
    y, subject = np.arange(60) % 2, np.arange(60) // 10
    x = eeg_like(60, 4, 512) * ((1 + 0.5 * y) * 3.0**subject)[:, None, None]
    plain, normalised = (
        study(BY_SUBJECT | {"normalize_subjects": flag}, arrays(x, y=y, subject=subject))
        for flag in (False, True)
    )
    assert plain.summary["accuracy"].item() < 0.8 < normalised.summary["accuracy"].item()


def test_bad_trials_stop_the_run_or_are_dropped_and_listed(study, tmp_path):
    x = eeg_like(24, 4, 256)
    x[3, 2, 9], x[15], x[:12, 0] = np.nan, 4, 0
    path = save_npz(tmp_path / "bad.npz", X=x)
    with pytest.raises(
        InputError, match="bad.npz, subject 0: trial 3: channel O1 has a NaN.* data.bad_trials=drop"
    ):
        study({}, path)
    finished = study({"data": {"bad_trials": "drop"}}, path)
    assert finished.table("skipped")[["subject", "trial"]].to_numpy().tolist() == [
        ["0", "3"],
        ["1", "15"],
    ]
    assert finished.summary["n_trials"].item() == 22
    assert any("channel F3 is flat in every trial" in note for note in finished.notes)


def test_normalising_reaches_csp_also_in_a_saved_model(run_on, noise):
    subject, y = np.repeat(range(9), 20), np.arange(180) % 2
    x = noise(180) * 2.0 ** subject[:, None, None]
    x[y == 0, 0] *= 1.5
    x[y == 1, 1] *= 1.5
    config = LOSO | {
        "features": [{"csp": {"filters": 1}}],
        "normalize_subjects": True,
        "save_model": True,
    }
    finished = run_on(x[:160], config, subject=subject[:160], y=y[:160])
    assert finished.summary["accuracy"].item() > 0.95
    with pytest.warns(DataWarning, match="mix of classes"):
        new = load_model(finished.folder).predict(
            Trials.from_arrays(x[160:], sfreq=128, ch_names=NAMES)
        )
    assert (new["predicted"].astype(int) == y[160:]).mean() > 0.9


def of_two_lengths(seconds):
    def read():
        signals = [eeg_like(4, 256 if i % 4 else round(seconds * SFREQ), seed=i) for i in range(12)]
        return SubjectData(signals, pd.DataFrame({"y": np.arange(12) % 2}))

    return Trials(tuple(SubjectSource(name, name, read) for name in "abc"), SFREQ, NAMES)


def test_trials_of_different_lengths_are_named_cut_for_a_mean_and_refused_for_a_network(study):
    assert said(study({}, of_two_lengths(3)), "trials last from 2 to 3 s")
    assert not said(study({}, of_two_lengths(2.125)), "trials last")
    assert not said(study({"window": 1}, of_two_lengths(3)), "trials last")
    assert said(study(AVERAGED, of_two_lengths(3)), "cut to the shortest's 256 samples")
    with pytest.raises(InputError, match="a network needs trials of one length"):
        study({"classifiers": {"n": {"model": "neural", "encoder": "compact"}}}, of_two_lengths(3))


def test_features_that_overflow_name_their_trial(run_on, noise):
    x = noise(8)
    x[5] *= 1e25
    with pytest.raises(InputError, match="trial 5 gives features that are not finite in float32"):
        run_on(x, {"features": ["band_power"]}, y=np.arange(8) % 2)
