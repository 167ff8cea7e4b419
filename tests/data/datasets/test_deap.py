import pickle
import zipfile

import numpy as np
import pytest

from tests.data.stand_ins import LABELS, Payload, stand_in
from tests.signals import eeg_like, save_npz
from torcheeg_feats import InputError, load
from torcheeg_feats.data import DataWarning
from torcheeg_feats.data.datasets import deap


def test_a_true_python_2_pickle(shared):
    trials = load(shared / "deap_layout")
    expected = pickle.loads((shared / "deap_layout" / "s01.dat").read_bytes(), encoding="latin-1")
    np.testing.assert_array_equal(trials.signals(), expected["data"][:, :32, 384:])
    np.testing.assert_array_equal(trials.baselines(), expected["data"][:, :32, :384])
    np.testing.assert_array_equal(trials.table[list(deap.RATINGS)], LABELS)
    assert (trials.sfreq, trials.ch_names[:3], trials.simulated) == (
        128,
        ["Fp1", "AF3", "F3"],
        False,
    )


@pytest.mark.parametrize(
    ("name", "protocol"), [("s01.mat", 0), *(("s01.dat", p) for p in range(6))]
)
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, lambda x: x.astype(">f4")])
def test_every_form_of_a_participant(tmp_path, name, protocol, form):
    data = stand_in(tmp_path / name, protocol=protocol, data=form(eeg_like(2, 40, 640)))
    np.testing.assert_array_equal(load(tmp_path / name).signals(), data[:, :32, 384:])


def test_parent_folders_zips_and_strays(tmp_path):
    folder = tmp_path / "DEAP" / "data_preprocessed_python"
    for name in ("s02.dat", "s01.dat", "s01 (1).dat"):
        stand_in(folder / name)
    for name in (".DS_Store", "._s01.dat"):
        (folder / name).write_bytes(b"junk")
    with zipfile.ZipFile(tmp_path / "deap.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.iterdir():
            archive.write(file, f"data/{file.name}")
            archive.write(file, f"__MACOSX/data/{file.name}")
    for path in (folder, folder.parent, tmp_path / "deap.zip"):
        trials = load(path)
        assert trials.subjects == ["s01", "s02"]
        assert trials.signals().shape == (4, 32, 256)
        assert "s01 (1).dat" in trials.notes[0]
    stand_in(tmp_path / "DEAP" / "copy" / "s01.dat")
    with pytest.raises(InputError, match="point at the folder of just one"):
        load(tmp_path / "DEAP")


def test_subjects_are_read_only_when_asked_for(tmp_path):
    stand_in(tmp_path / "s01.dat")
    (tmp_path / "s02.dat").write_bytes((tmp_path / "s01.dat").read_bytes()[:5000])
    first, second = load(tmp_path)
    assert len(first.signals()) == 2
    with pytest.raises(InputError, match=r"s02.dat: cannot read .* truncated"):
        second.signals()


def test_files_that_would_run_code_are_refused(tmp_path):
    payload = Payload(tmp_path / "ran")
    stand_in(tmp_path / "s01.dat", labels=payload)
    stand_in(tmp_path / "s02.dat", labels=np.array([1, "a"], object))
    save_npz(tmp_path / "objects.npz", y=np.array([payload] * 24))
    for name, message in [
        ("s01.dat", "refused: .*mkdir"),
        ("s02.dat", "only numbers"),
        ("objects.npz", "refused: 'y'"),
    ]:
        with pytest.raises(InputError, match=message):
            load(tmp_path / name).signals()
    assert not (tmp_path / "ran").exists()


def test_the_copy_with_flipped_ratings_is_noticed(tmp_path):
    stand_in(tmp_path / "s01.dat", labels=9 - LABELS)
    with pytest.warns(DataWarning, match="participant_ratings.csv"):
        load(tmp_path).signals()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.ones((2, 640, 40))}, "swapped"),
        ({"labels": np.ones((3, 4))}, r"shape \(2, 4\)"),
        ({"labels": None}, "holds: data"),
    ],
)
def test_a_wrong_deap_layout_is_named(tmp_path, changes, message):
    stand_in(tmp_path / "s01.dat", **changes)
    with pytest.raises(InputError, match=message):
        load(tmp_path).signals()
