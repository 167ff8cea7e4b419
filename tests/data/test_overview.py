"""What `info` finds in data."""

import numpy as np
import pytest

from tests.data.stand_ins import stand_in
from tests.signals import NAMES, SFREQ, eeg_like, save_npz
from torcheeg_feats import InputError, Trials, load
from torcheeg_feats.data.overview import overview


def test_facts_labels_and_a_bad_sample_in_a_baseline(tmp_path):
    before, trial = eeg_like(24, 4, 30), np.arange(24)
    before[13, 1, 7] = np.nan
    ratings = {"valence": np.where(trial == 0, np.nan, trial % 8 + 1), "speed": trial / 7}
    found = overview(
        load(save_npz(tmp_path / "a.npz", baseline=before, session=trial % 2, **ratings))
    )
    assert (found.facts["sessions"], found.facts["length"]) == ("0, 1", "2 s")
    assert found.labels == {
        "y": "0 x 12, 1 x 12",
        "valence": "rating from 1 to 8, high above 5: low x 14, high x 9, missing x 1",
        "speed": "24 different values; needs a threshold to be a target",
    }
    assert found.flags == ["subject 1: channel F4 is not finite in trial 13."]


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (1e-6, "like volts"),
        (1e-3, "like millivolts"),
        (1e4, "raw counts"),
        (0, "is flat in every trial"),
    ],
)
def test_amplitudes_that_are_no_microvolts_are_flagged(gain, words):
    (flag,) = overview(
        Trials.from_arrays(eeg_like(2, 4, 256) * gain, sfreq=SFREQ, ch_names=NAMES)
    ).flags
    assert words in flag


def test_an_unreadable_subject_is_listed_and_the_others_are_described(tmp_path):
    for name in ("s01.dat", "s02.dat"):
        stand_in(tmp_path / name)
    (tmp_path / "s01.dat").write_bytes(b"")
    found = overview(load(tmp_path))
    assert (found.facts["trials"], len(found.failures)) == ("2, 2 per subject", 1)
    with pytest.raises(InputError, match="s01.dat"):
        overview(load(tmp_path / "s01.dat"))


def test_a_dropout_is_flagged():
    x = eeg_like(2, 4, 512)
    x[1, 2, 100:230] = 0
    flags = overview(Trials.from_arrays(x, sfreq=SFREQ, ch_names=NAMES)).flags
    assert flags == ["subject 1: channel O1 is partly flat in trial 1."]
