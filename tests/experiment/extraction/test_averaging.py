import numpy as np
import pytest

from tests.experiment.helpers import AVERAGED, said
from tests.signals import NAMES
from torcheeg_feats import Trials, load_model, run, simulate
from torcheeg_feats.data import DataWarning, simulator


def test_the_classes_of_a_subject_are_means_of_equally_many_trials(run_on, noise):
    subject, y = np.repeat(range(20), 20), np.tile([0] * 12 + [1] * 8, 20)
    finished = run_on(noise(400), AVERAGED, subject=subject, y=y)
    assert finished.summary["accuracy"].item() < 0.7
    assert said(finished, "skipped 80 trials") == 1
    assert (y[finished.table("skipped")["trial"].astype(int)] == 0).all()


def test_subjects_with_one_class_are_means_of_equally_many_trials(run_on, noise):
    subject = np.repeat(range(30), [12, 4] * 15)
    finished = run_on(noise(240), AVERAGED, subject=subject, y=subject % 2)
    assert finished.summary["accuracy"].item() < 0.75
    assert said(finished, "skipped 120 trials") == 1


def test_means_that_still_differ_in_size_are_named(run_on, noise):
    subject, y = np.repeat(range(4), [4, 4, 12, 12]), np.r_[np.arange(8) % 2, [0] * 24]
    assert said(run_on(noise(32), AVERAGED, subject=subject, y=y), "hold 7.0 trials on average")


def test_averaging_counts_after_bad_trials_and_unreadable_subjects_are_dropped(
    run_on, noise, tmp_path
):
    x, config = noise(24), AVERAGED | {"data": {"bad_trials": "drop"}}
    x[0] = np.nan
    finished = run_on(x, config, subject=np.arange(24) // 8, y=np.arange(24) % 2)
    assert finished.table("skipped")["reason"].str.contains("equally many").tolist() == [
        False,
        True,
    ]
    files = list(simulator.write_deap(simulate(subjects=4, trials=8, seconds=1), tmp_path / "deap"))
    files[1].write_bytes(b"")
    finished = run(
        config | {"features": ["nsi"]}, data=tmp_path / "deap", out=tmp_path / "r", jobs=1
    )
    assert finished.summary["n_subjects"].eq(3).all()


def test_a_model_of_means_says_so(run_on, noise):
    x, columns = noise(24), {"subject": np.arange(24) // 8, "y": np.arange(24) % 2}
    finished = run_on(x, AVERAGED | {"save_model": True}, **columns)
    assert said(finished, "learns from means of trials")
    with pytest.warns(DataWarning, match="means of trials"):
        load_model(finished.folder).predict(Trials.from_arrays(x, sfreq=128, ch_names=NAMES))
