import os
import pickle
import zipfile

import numpy as np
import pytest
import scipy.io

from tests.signals import NAMES, SFREQ, eeg_like, save_npz
from torcheeg_feats import InputError, Trials, load, reference, simulate
from torcheeg_feats.data import DataWarning, simulator
from torcheeg_feats.data.datasets import deap

LABELS = np.array([[7.5, 2, 5, 9], [5, 6.25, 1, 3.5]])


def stand_in(path, *, protocol=2, **changes):
    arrays = {"data": eeg_like(2, 40, 640), "labels": LABELS} | changes
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".mat":
        scipy.io.savemat(path, arrays)
    else:
        path.write_bytes(pickle.dumps(arrays, protocol))
    return arrays["data"]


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


class Payload:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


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


def test_the_simulator_is_seeded_and_looks_like_eeg():
    options = {"subjects": 2, "trials": 4, "seconds": 20}
    x = simulate(**options).signals()
    np.testing.assert_array_equal(x, simulate(**options).signals())
    assert not np.array_equal(x, simulate(**options, seed=1).signals())
    density = reference.band_power(
        x[:, :6], sfreq=128, bands={f: (f, f + 1) for f in (2, 6, 10, 20, 40)}
    ).mean((0, 1, 3))
    assert density[0] > density[1] > density[3] > density[4]
    assert density[2] > density[1]
    assert np.abs(reference.pearson(x[0])).mean() > 0.05
    assert 5 < x.std() < 30


@pytest.mark.parametrize("effect", [0, 1.5])
def test_the_planted_effect_has_its_size_and_place(effect):
    trials = simulate(
        subjects=1,
        trials=600,
        seconds=20,
        ch_names=NAMES,
        classes=["a", "b"],
        effect=effect,
        band="gamma",
        channels=["O1"],
    )
    from torcheeg_feats import functional

    power = functional.band_power(trials.signals(), sfreq=128, log=True)[..., 0].numpy()
    is_b = (trials.table["emotion"] == "b").to_numpy()
    expected = np.zeros((4, 5))
    expected[2, 4] = effect
    np.testing.assert_allclose(
        (power[is_b].mean(0) - power[~is_b].mean(0)) / power[is_b].std(0), expected, atol=0.27
    )


def test_simulated_files_are_in_deaps_layout_and_say_what_they_are(tmp_path):
    trials = simulate(subjects=2, trials=2)
    files = list(simulator.write_deap(trials, tmp_path / "new"))
    assert pickle.loads(files[0].read_bytes())["data"].shape == (2, 40, 8064)
    loaded = load(tmp_path / "new")
    assert loaded.simulated
    assert load(files[1]).simulated
    np.testing.assert_array_equal(loaded.signals(), trials.signals())
    stand_in(tmp_path / "real" / "s01.dat")
    with pytest.raises(InputError, match="could be real data"):
        list(simulator.write_deap(trials, tmp_path / "real"))
