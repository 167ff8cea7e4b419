"""Files that MNE reads, and MNE objects."""

import mne
import numpy as np
import pandas as pd
import pytest

from tests.data.stand_ins import raw, write_bdf
from torcheeg_feats import InputError, load
from torcheeg_feats.data import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
mne.set_log_level("error")


@pytest.mark.parametrize(
    ("name", "n_channels", "set_aside"),
    [
        ("formats/edf/test.edf", 136, "Status"),
        ("formats/biosemi/test.bdf", 64, "REOG"),
        ("formats/biosemi/test_bdf_stim_channel.bdf", 3, "Status"),
        ("formats/brainvision/test.vhdr", 26, "HL"),
        ("formats/fif/test_bin_raw.fif", 32, "STI 014"),
        ("eegmat/edf/Subject00_2.edf", 19, "ECG ECG"),
    ],
)
def test_real_files_give_mnes_values_in_microvolts(shared, name, n_channels, set_aside):
    trials, expected = load(shared / name), mne.io.read_raw(shared / name)
    assert (trials.sfreq, len(trials.ch_names)) == (expected.info["sfreq"], n_channels)
    assert set_aside in trials.set_aside
    np.testing.assert_array_equal(
        trials.signals()[0], expected.drop_channels(list(trials.set_aside)).get_data() * 1e6
    )


@pytest.mark.parametrize("name", ["fif/test_bin_raw.fif", "brainvision/test.vhdr"])
def test_trials_start_at_real_markers(shared, name):
    starts = mne.find_events(mne.io.read_raw(shared / "formats/fif/test_bin_raw.fif"))
    starts = starts[starts[:, 2] == 253, 0]
    whole, trials = (
        load(shared / "formats" / name).signals()[0],
        load(shared / "formats" / name, events=253, offset=-0.1, duration=0.5),
    )
    np.testing.assert_array_equal(
        trials.signals(), [whole[:, start - 100 : start + 400] for start in starts]
    )
    assert trials.table["event"].tolist() == ["253", "253"]


@pytest.mark.parametrize("name", ["edf/test.edf", "biosemi/test.bdf", "fif/test_bin_raw.fif"])
@pytest.mark.parametrize("share", [0, 0.0005, 0.6])
def test_a_truncated_file_is_refused(shared, tmp_path, name, share):
    content, path = (shared / "formats" / name).read_bytes(), tmp_path / name.partition("/")[2]
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=f"{path.name}: .*truncated"):
        load(path).signals()


def test_annotations_give_trials_of_their_own_lengths():
    source = raw().crop(1)  # so that the first sample is not sample 0
    x, trials = source.get_data()[:3] * 1e6, load(source, events="all", baseline=0.5)
    assert (trials.ch_names, trials.set_aside) == (
        ["Fp1", "T7", "FC5"],
        {"ECG": "ECG", "HEOG": "EOG"},
    )
    for trial, (start, stop) in zip(trials.signal_list(), [(1, 4), (5, 9), (11, 19)], strict=True):
        np.testing.assert_array_equal(trial, x[:, start * 128 : stop * 128])
    np.testing.assert_array_equal(trials.baselines()[1], x[:, 576:640])
    with pytest.raises(InputError, match="differ in length"):
        trials.signals()
    with pytest.warns(DataWarning, match="the trial at 11 s does not fit"):
        assert len(load(source, events="SAD", duration=9).signals()) == 1
    with pytest.warns(DataWarning, match="the last 3 s"):
        assert load(source, duration=4).signals().shape == (4, 3, 512)
    with pytest.raises(InputError, match="Did you mean 'happy'"):
        load(source, events="hapy").signals()
    with pytest.raises(InputError, match="'sfreq' does not apply"):
        load(source, sfreq=100)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", [None, "-epo.fif", ".set"])
def test_epochs_in_memory_and_on_disk(tmp_path, suffix):
    events = np.array([[200, 0, 1], [600, 0, 2], [900, 0, 1]])
    epochs = mne.Epochs(
        raw().set_annotations(None),
        events,
        {"calm": 1, "tense": 2},
        -0.25,
        1,
        baseline=None,
        preload=True,
    )
    if suffix:
        (epochs.export if suffix == ".set" else epochs.save)(tmp_path / f"a{suffix}")
    trials = load(tmp_path / f"a{suffix}" if suffix else epochs)
    np.testing.assert_allclose(trials.signals(), epochs.get_data()[:, :3] * 1e6, atol=1e-4)
    assert trials.baselines().shape == (3, 3, 32)
    assert [name.split("/")[-1] for name in trials.table["event"]] == ["calm", "tense", "calm"]


def test_continuous_eeglab_and_subjects_from_metadata_or_a_list(tmp_path):
    raw().export(tmp_path / "a.set")
    np.testing.assert_allclose(
        load(tmp_path / "a.set").signals()[0], raw().get_data()[:3] * 1e6, atol=1e-4
    )
    assert load([raw(), raw(seed=1)]).subjects == ["1", "2"]
    epochs = mne.make_fixed_length_epochs(raw(), 5, preload=True)
    epochs.metadata = pd.DataFrame({"subject": list("abab"), "mood": [1, 2, 3, 4]})
    assert load(epochs).select("b").table["mood"].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (lambda: raw().set_annotations(None), {"events": "all"}, "no markers or annotations"),
        (raw, {"events": "all", "duration": 99}, "no event's trial fits"),
        (raw, {"ch_names": ["Cz"]}, "a name for each of the 3 channels"),
        (lambda: raw(names=["ECG", "HEOG"]), {}, "found no EEG"),
    ],
)
def test_options_that_leave_nothing_are_named(source, options, message):
    with pytest.raises(InputError, match=message):
        load(source(), **options).signal_list()


def test_an_absent_event_and_overlapping_trials_are_told():
    with pytest.warns(DataWarning) as told:
        load(raw(), events=["sad", "happy", "bored"], duration=5).signals()
    assert "no event bored" in str(told[0].message)
    assert "1 trials overlap" in str(told[1].message)


def test_a_file_that_lacks_its_last_byte_is_refused(tmp_path):
    path = tmp_path / "a.bdf"
    write_bdf(path, ["Cz", "Pz"], np.zeros((2, 300), int), 100)
    assert load(path).signals().shape == (1, 2, 300)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="holds 2 of its 3 data records"):
        load(path)
