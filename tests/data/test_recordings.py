"""Files that MNE reads, MNE objects, and manifests."""

import mne
import numpy as np
import pandas as pd
import pytest

from tests.signals import eeg_like
from torcheeg_feats import InputError, load
from torcheeg_feats.data import DataWarning

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
mne.set_log_level("error")
TYPED = ["EEG FP1-REF", "t3", "Fc5.", "ECG", "HEOG"]


def raw(seconds=20, sfreq=128, names=TYPED, seed=0):
    made = mne.io.RawArray(
        eeg_like(len(names), seconds * sfreq, seed=seed) * 1e-6,
        mne.create_info(names, sfreq, "eeg"),
    )
    return made.set_annotations(mne.Annotations([2, 6, 12], [3, 4, 0], ["sad", "happy", "sad"]))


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


MANIFEST = "file,subject,session,start,duration,valence,mood\none_raw.fif,01,a,0.5,2,7.5,triste\ntwo_raw.fif,02,a,,,2,gênée\none_raw.fif,01,b,4,3.25,,triste\n"


@pytest.fixture
def folder(tmp_path):
    raw().save(tmp_path / "one_raw.fif", fmt="double")
    raw(8, names=["FC5", "Cz", "T7", "fp1"]).save(tmp_path / "two_raw.fif", fmt="double")
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        MANIFEST.encode(),
        MANIFEST.encode("utf-8-sig"),
        MANIFEST.replace(",", "\t").encode("utf-16"),
        MANIFEST.replace(",", ";").replace(".5", ",5").replace(".25", ",25").encode(),
        ("My study,,,,,,\n\n" + MANIFEST.replace("\n", "\r\n,,,,,,\r\n")).encode(),
        MANIFEST.replace("file,subject", " FILE , Subject")
        .replace("start", "Start (s)")
        .replace("one_raw", "ONE_raw")
        .encode(),
    ],
)
def test_a_manifest_as_people_save_it(folder, content):
    (folder / "manifest.csv").write_bytes(content)
    trials = load(folder)
    assert trials.table.fillna(-1).to_numpy().tolist() == [
        ["01", "a", 0, 7.5, "triste"],
        ["02", "a", 0, 2, "gênée"],
        ["01", "b", 1, -1, "triste"],
    ]
    first, second, third = trials.signal_list()
    np.testing.assert_allclose(first, raw().get_data()[:3, 64:320] * 1e6)
    np.testing.assert_allclose(second, raw(8, names=list("abcd")).get_data()[[3, 2, 0]] * 1e6)
    assert third.shape == (3, 416)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("two_raw", "too_raw", "line 3: unknown file 'too_raw.fif'. Did you mean 'two_raw.fif'"),
        ("0.5,2", "0.5,200", "line 2.* does not lie within the recording's 20 s"),
        ("0.5,2", "0:30,2", "line 2: '0:30' in column start is no number"),
        ("4,3.25", "0.5,2", "line 4 repeats an earlier trial"),
        (",,triste", ",,Triste", "line 4: the mood 'Triste' is also spelled 'triste'"),
        (",02,", ",,", "line 3: the subject is blank"),
        ("7.5", "7,5", "line 2 has a value under no column name"),
    ],
)
def test_a_manifests_mistakes_are_named(folder, old, new, message):
    (folder / "list.csv").write_text(MANIFEST.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load(folder / "list.csv").signal_list()


def test_a_code_page_and_a_second_rate_must_be_stated(folder):
    (folder / "manifest.csv").write_bytes(MANIFEST.encode("cp1252"))
    with pytest.raises(InputError, match="encoding=cp1252"):
        load(folder)
    raw(8, 256).save(folder / "two_raw.fif", overwrite=True)
    with pytest.raises(InputError, match="two_raw.fif: .* resample=HZ"):
        load(folder, encoding="cp1252").signal_list()
    trials = load(folder, encoding="cp1252", resample=64)
    assert [trial.shape[1] for trial in trials.signal_list()] == [128, 512, 208]
    assert trials.table["mood"][1] == "gênée"


def test_trials_of_different_lengths_go_through_extract(folder, cli):
    (folder / "manifest.csv").write_text(MANIFEST, encoding="utf-8")
    assert cli("extract", folder, "--features", "line_length", "--out", "a.parquet").returncode == 0
    expected = [
        np.abs(np.diff(trial[0])).mean()
        for subject in load(folder)
        for trial in subject.signal_list()
    ]
    np.testing.assert_allclose(pd.read_parquet("a.parquet")["line_length.Fp1"], expected, rtol=1e-5)


def test_a_label_that_the_first_subject_lacks_reaches_parquet(folder, cli):
    (folder / "manifest.csv").write_text("file,subject,mood\none_raw.fif,a,\ntwo_raw.fif,b,calm\n")
    assert (
        cli("extract", folder, "duration=4", "--features", "nsi", "--out", "a.parquet").returncode
        == 0
    )
    table = pd.read_parquet("a.parquet")
    assert table["mood"].fillna("").tolist() == [""] * 5 + ["calm"] * 2
    assert table["block"].tolist() == ["one_raw.fif"] * 5 + ["two_raw.fif"] * 2
