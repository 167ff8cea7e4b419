"""A data set and a data module check their trials, and leave rows out, as a run does."""

import numpy as np
import pytest
import torch

from tests.experiment.helpers import arrays
from tests.signals import eeg_like
from torcheeg_feats import InputError
from torcheeg_feats.errors import DataWarning
from torcheeg_feats.experiment import EEGDataModule, EEGDataset


def set_up_module(trials, **options):
    data = EEGDataModule(trials, **options)
    data.setup("fit")
    return data


@pytest.fixture(params=[EEGDataset, set_up_module])
def table_of(request):
    def build(x, mood=("calm", "tense") * 8, **options):
        trials = arrays(x, subject=np.repeat(list("abcd"), 4), mood=list(mood))
        return request.param(trials, target="mood", **options).table

    return build


def test_a_nan_is_refused_by_name_or_dropped(table_of):
    x = eeg_like(16, 4, 256)
    x[5, 1, 7] = np.nan
    with pytest.raises(InputError, match="subject b: trial 5: channel .* NaN.*bad_trials='drop'"):
        table_of(x)
    with pytest.warns(DataWarning, match="dropped b trial 5"):
        table = table_of(x, bad_trials="drop")
    assert list(table["trial"][table["subject"] == "b"]) == [4, 6, 7]


def test_a_nan_in_a_trial_without_a_label_does_no_harm(table_of):
    x = eeg_like(16, 4, 256)
    x[0] = np.nan
    assert len(table_of(x, mood=[None, "tense", *["calm", "tense"] * 7])) == 15


@pytest.mark.parametrize(("per", "n_rows"), [(None, 31), ("trial", 30)])
def test_reject_leaves_out_a_window_or_its_trial(table_of, per, n_rows):
    x = eeg_like(16, 4, 256)
    x[5, 1, 200] += 5000
    with pytest.warns(DataWarning, match="left out 1 of"):
        assert len(table_of(x, window=1, reject={"peak_to_peak": 1000, "per": per})) == n_rows


def test_the_rows_that_stay_keep_their_signals_and_labels():
    x = eeg_like(4, 4, 256)
    x[1, 0, 3] = 5000
    x[2] = 0
    trials = arrays(x, mood=["a", "b", "a", "b"])
    with pytest.warns(DataWarning):
        rows = EEGDataset(trials, target="mood", window=1, reject=1000, bad_trials="drop")
    expected = [x[0, :, :128], x[0, :, 128:], x[1, :, 128:], x[3, :, :128], x[3, :, 128:]]
    signals, labels = next(iter(torch.utils.data.DataLoader(rows, 5)))
    np.testing.assert_array_equal(signals, np.float32(expected))
    assert labels.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overlap": 0.5}, "give a `window`"),
        ({"reject": {"flat": 1, "per": "window"}}, "there are no windows"),
        ({"reject": 2}, "no trial is left"),
        ({"bad_trials": "skip"}, "bad_trials"),
    ],
)
def test_options_that_cannot_work_are_refused(table_of, options, message):
    with pytest.raises(InputError, match=message):
        table_of(eeg_like(16, 4, 256), **options)


def test_arrays_in_volts_draw_a_warning():
    with pytest.warns(DataWarning, match="look like volts"):
        arrays(1e-6 * eeg_like(4, 4, 256))
