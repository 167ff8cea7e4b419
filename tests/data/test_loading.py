"""What `load` makes of a path."""

import zipfile
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest

from tests.data.stand_ins import raw
from tests.signals import NAMES, eeg_like, save_npz, tone
from torcheeg_feats import InputError, load
from torcheeg_feats.data.readers.contents import Channel, FileContents, read_array
from torcheeg_feats.data.readers.formats import registry as formats

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
X = eeg_like(4, 300).round(2)


def save_csv(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(X.T, columns=NAMES).to_csv(path, index=False)


def test_a_folder_gives_a_subject_per_visible_recording(tmp_path):
    for name in ("b.csv", "a/one.csv", "a/b/c/deep.csv", ".trash/old.csv", "a/b/c/d/too_deep.csv"):
        save_csv(tmp_path / name)
    trials = load(tmp_path, sfreq=100)
    assert trials.subjects == ["a/b/c/deep", "a/one", "b"]
    assert "a subject of its own" in trials.notes[-1]
    np.testing.assert_array_equal(trials.signals(), [X] * 3)
    save_csv(tmp_path / "b.txt")
    with pytest.raises(InputError, match="one name in several formats"):
        load(tmp_path, sfreq=100)


def test_in_a_folder_recordings_come_before_one_archive_and_that_before_tables(tmp_path):
    save_csv(tmp_path / "notes.csv")
    save_npz(tmp_path / "a.npz")
    assert load(tmp_path).dataset == "npz"
    raw().save(tmp_path / "one_raw.fif")
    assert (load(tmp_path).subjects, load(tmp_path).dataset) == (["one_raw"], "FIF")


@pytest.mark.parametrize(
    ("files", "given", "message"),
    [
        ([], ".", "found nothing to read. Give EDF"),
        (["a.npz", "b.npz"], ".", "Name one of: a.npz, b.npz"),
        (["a.xyz"], "a.xyz", "format is unknown"),
        (["a.zip"], "a.zip", "Unpack it first"),
        (["a.eeg"], "a.eeg", "no such file"),
    ],
)
def test_a_path_without_anything_to_read_is_named(tmp_path, files, given, message):
    for name in files:
        zipfile.ZipFile(tmp_path / name, "w").close()
    with pytest.raises(InputError, match=message):
        load(tmp_path / given)


@pytest.mark.parametrize("source", [np.ones((2, 3, 4)), [], [1]])
def test_an_array_is_sent_to_from_arrays(source):
    with pytest.raises(InputError, match="Trials.from_arrays"):
        load(source)


def test_any_source_can_be_resampled_with_its_baselines(tmp_path):
    x = np.tile(tone(5, 2), (24, 4, 1))
    trials = load(save_npz(tmp_path / "a.npz", X=x, baseline=x[..., :128]), resample=64)
    assert (trials.sfreq, trials.baselines().shape) == (64, (24, 4, 64))
    np.testing.assert_allclose(
        trials.signals()[9, 0, 20:-20], tone(5, 2, sfreq=64)[20:-20], atol=1e-2
    )


def test_one_entry_makes_a_format_readable_alone_in_a_folder_and_in_a_manifest(
    tmp_path, monkeypatch
):
    def open_own(path, options):
        channels = [Channel(name) for name in NAMES]
        return FileContents("own", 100, X.shape[1], channels, partial(read_array, X))

    monkeypatch.setitem(formats.READERS, ".own", formats.Format(open_own))
    (tmp_path / "a.own").touch()
    mne.make_fixed_length_epochs(raw(names=NAMES), 5, verbose="error").save(
        tmp_path / "c-epo.fif", verbose="error"
    )
    (tmp_path / "list.csv").write_text("file,mood\na.own,calm\n")
    for trials in (
        load(tmp_path / "a.own"),
        load(tmp_path).select("a"),
        load(tmp_path / "list.csv"),
    ):
        np.testing.assert_array_equal(trials.signals(), [X])
    (tmp_path / "list.csv").write_text("file,mood\na.own,calm\nc-epo.fif,calm\n")
    with pytest.raises(InputError, match="cut into epochs already"):
        load(tmp_path / "list.csv").signals()
