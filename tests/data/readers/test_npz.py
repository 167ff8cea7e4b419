import numpy as np
import pytest

from tests.signals import NAMES, SFREQ, eeg_like, save_npz
from torcheeg_feats import InputError, Trials, load


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray])
def test_an_npz_keeps_its_order_and_its_labels(tmp_path, save, form):
    x, subject = form(eeg_like(6, 4, 50)), ["b", "a", "b", "c", "a", "b"]
    save(
        tmp_path / "a.npz",
        X=x,
        sfreq=SFREQ,
        ch_names=NAMES,
        subject=subject,
        mood=list("uvwxyz"),
        baseline=x[..., :9],
        extra=[1, 2],
    )
    trials = load(tmp_path / "a.npz")
    np.testing.assert_array_equal(trials.signals(), x)
    np.testing.assert_array_equal(trials.baselines(), x[..., :9])
    np.testing.assert_array_equal(trials.select("a").signals(), x[[1, 4]])
    assert trials.table["subject"].tolist() == subject
    assert "".join(trials.table["mood"]) == "uvwxyz"
    assert "extra (2,)" in trials.notes[0]
    in_memory = Trials.from_arrays(
        x, sfreq=SFREQ, ch_names=NAMES, subject=subject, mood=list("uvwxyz")
    )
    np.testing.assert_array_equal(in_memory.signals(), x)
    assert in_memory.table.equals(trials.table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sfreq": None}, "lacks sfreq"),
        ({"sfreq": 0}, "sampling rate"),
        ({"X": np.ones((24, 256, 4))}, r"swapaxes\(1, 2\)"),
        ({"X": np.ones((4, 256))}, r"X\[None\]"),
        ({"ch_names": ["F3", "F3", "O1", "O2"]}, "repeats F3"),
        ({"subject": [1, 2]}, "one value for each of the 24 trials"),
    ],
)
def test_a_wrong_npz_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"a.npz: .*{message}"):
        load(save_npz(tmp_path / "a.npz", **changes))


def test_a_damaged_npz_is_noticed(tmp_path):
    path = save_npz(tmp_path / "a.npz")
    content = bytearray(path.read_bytes())
    path.write_bytes(content[:-300])
    with pytest.raises(InputError, match="truncated"):
        load(path)
    content[100_000] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="checksum"):
        load(path)


def test_one_subject_or_session_stands_for_all_trials(tmp_path):
    table = load(save_npz(tmp_path / "a.npz", subject="ann", session=2)).table
    assert table[["subject", "session"]].to_numpy().tolist() == [["ann", "2"]] * 24
    with pytest.raises(InputError, match="sfreq must be one number"):
        load(save_npz(tmp_path / "a.npz", sfreq=[128, 256]))
