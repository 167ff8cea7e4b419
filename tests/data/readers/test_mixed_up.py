"""Files and options that could mix up channels or classes without a word."""

import mne
import numpy as np
import pytest

from tests.data.sines import PLAIN, assert_sines, cued, joined, sines, told
from tests.data.writers import write_csv, write_edf
from tests.signals import NAMES
from torcheeg_feats import InputError, load

NEW = ["Fp1", "Fp2", "C3", "C4"]


@pytest.mark.parametrize("new", [NEW, NAMES, NAMES[::-1]])
def test_new_names_follow_the_channels_of_each_file(tmp_path, new):
    write_edf(tmp_path / "a.edf", sines())
    write_edf(tmp_path / "b.edf", sines()[::-1], NAMES[::-1])
    write_edf(tmp_path / "c.edf", sines(), ["ch1", "ch2", "ch3", "ch4"])
    assert_sines(told(tmp_path, ch_names=new)[1], [PLAIN] * 3)
    write_edf(tmp_path / "d.edf", sines(), [*NAMES[1:], "Cz"])
    with pytest.raises(InputError, match="ch_names cannot be matched"):
        told(tmp_path, ch_names=new)


@pytest.mark.parametrize(("other", "is_told"), [("Pz", True), ("a1", False)])
def test_files_of_different_references_are_named(tmp_path, other, is_told):
    for name, reference in (("a", "A1"), ("b", other)):
        write_edf(tmp_path / f"{name}.edf", sines(), [f"EEG {n}-{reference}" for n in NAMES])
    assert ("the reference PZ, but the first recording's A1" in told(tmp_path)[2]) == is_told


def labelled(tmp_path, **columns):
    held = [np.repeat(values, 640) for values in columns.values()]
    return write_csv(tmp_path / "a.csv", [*joined(), *held], [*NAMES, *columns])


def test_identifiers_are_no_events_beside_a_label(tmp_path):
    path = labelled(tmp_path, subject=[1, 1], trial=[1, 2], label=[2, 1])
    trials, signals, _ = told(path, sfreq=128, events=[1, 2])
    assert trials.table["event"].tolist() == ["2", "1"]
    assert_sines(signals, [6, 14])


def test_columns_that_share_a_code_name_their_events(tmp_path):
    path = labelled(tmp_path, valence=[1, 2], arousal=[2, 1])
    with pytest.raises(InputError, match="valence:1"):
        told(path, sfreq=128, events=[1])
    assert_sines(told(path, sfreq=128, events=["arousal:1"])[1], [14])


def test_a_held_zero_can_be_a_class(tmp_path):
    path = labelled(tmp_path, label=[0, 1])
    assert "the 5 s in which label is 0 are left out" in told(path, sfreq=128, events="all")[2]
    assert_sines(told(path, sfreq=128, events=[0, 1])[1], [6, 14])


@pytest.mark.parametrize("channels", [NAMES, [1, 2, 3, 4]])
def test_a_long_table_is_refused(tmp_path, channels):
    columns = [np.arange(1280).repeat(4) / 128, channels * 1280, sines().T.ravel()]
    with pytest.raises(InputError, match="names the channel of each row"):
        load(write_csv(tmp_path / "a.csv", columns, ["time", "channel", "value"]))


def test_one_unit_is_not_advised_for_channels_that_differ(tmp_path):
    x = sines() / [[1], [1000], [1], [1]]
    path = write_edf(tmp_path / "a.edf", x, units=["uV", "mV", "", "uV"])
    _, signals, said = told(path)
    assert_sines(signals, [PLAIN])
    assert "is blank" in said and "unit=" not in said
    assert "replaces them all" in told(path, unit="uV")[2]


def test_an_event_that_ends_a_trial_is_named(tmp_path):
    path = write_edf(tmp_path / "a.edf", cued(), events=[(2, 0, "a"), (3, 0, "key"), (6, 0, "b")])
    assert "1 trials end at the next event, 'key'" in told(path, events=["a", "b"])[2]
    assert "end at" not in told(path, events="all")[2]
    with pytest.raises(InputError, match=r"events=\[a,b\]"):
        told(path, events="a,b")


@pytest.fixture
def gapped(tmp_path):
    onsets, events = [*range(5), *range(15, 20)], [(0, 0, "a"), (4, 0, "b"), (15, 0, "c")]
    return write_edf(tmp_path / "a.edf", joined(), onsets=onsets, kind="D", events=events)


def test_an_offset_does_not_step_over_a_gap(gapped):
    trials, _, said = told(gapped, events="all", offset=2, duration=1)
    assert trials.table["event"].tolist() == ["a", "c"] and "between the event and" in said
    assert len(told(gapped, events="all", offset=2, duration=1, breaks="keep")[1]) == 3


def test_a_raw_that_has_lost_its_gaps_is_named(gapped):
    assert "a.edf has gaps" in told(mne.io.read_raw(gapped, verbose="error"))[2]


def test_fixed_trials_begin_after_the_first_baseline(tmp_path):
    trials, signals, _ = told(write_edf(tmp_path / "a.edf", joined()), duration=5, baseline=5)
    assert_sines([*trials.baselines(), *signals], [6, 14])
