"""In every format, the samples are the file's, and a trial equals that span of the whole recording."""

import mne
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from tests.data import writers
from tests.data.sines import PLAIN, assert_sines, sines, told
from tests.data.writers import NAMES, write_edf, write_gdf
from tests.signals import eeg_like
from torcheeg_feats import InputError, load

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
X = eeg_like(4, 1280).round(2)
FAST = eeg_like(2, 3200, seed=1)


def saved(path, save):
    save(path)
    return path


def exported(path):
    writers.as_raw(X).export(path, verbose="error")
    return path


def write_mff(path):
    from datetime import UTC, datetime

    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    samples = BinWriter(sampling_rate=128, data_type="EEG")
    samples.add_block(np.vstack([X, np.tile(X, (8, 1))[:29]]).astype("f4"))
    writer = Writer(str(path))
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, 1, 1, 1, 1, UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    return path


def write_nicolet(path):
    head = (
        f"elec_names=[{','.join(NAMES)}]\nsample_freq=128\nconversion_factor=0.01\nnum_channels=4\n"
    )
    head += "start_ts=2020-01-01 00:00:00.000\nnum_samples=1280\nsample_bytes=2\nrec_id=1\nadm_id=1\npat_id=1\n"
    path.with_suffix(".head").write_text(head)
    np.round(100 * X).T.astype("<i2").tofile(path)
    return path


# For each file: its writer, and the options that it needs.
FILES = {
    "a.edf": (lambda p: write_edf(p, X), {}),
    "edfio.edf": (exported, {}),
    "a.bdf": (lambda p: write_edf(p, X), {}),
    "faster_ecg.edf": (
        lambda p: write_edf(p, [*X, *FAST, X[0, :10]], [*NAMES, "ECG", "EMG", "Pos"]),
        {},
    ),
    "v1.gdf": (lambda p: write_gdf(p, X), {}),
    "v2_millivolts.gdf": (lambda p: write_gdf(p, X / 1e3, version=2, units=4274), {}),
    "faster_ecg.gdf": (lambda p: write_gdf(p, [*X, FAST[0, :2560]], [*NAMES, "ECG"]), {}),
    "odd_ecg.gdf": (lambda p: write_gdf(p, [*X, FAST[0]], [*NAMES, "ECG"]), {}),
    "a.vhdr": (lambda p: writers.write_brainvision(p, X), {}),
    "pybv.vhdr": (exported, {}),
    "a.set": (lambda p: writers.write_with_mne(p, X), {}),
    "a_raw.fif": (lambda p: writers.write_with_mne(p, X), {}),
    "a_raw.fif.gz": (lambda p: writers.write_with_mne(p, X), {}),
    "16.cnt": (lambda p: writers.write_cnt(p, X), {}),
    "32.cnt": (lambda p: writers.write_cnt(p, X, width=4), {}),
    "16_uncounted.cnt": (lambda p: writers.write_cnt(p, X, stated_samples=0), {}),
    "32_miscounted.cnt": (lambda p: writers.write_cnt(p, X, width=4, stated_samples=77), {}),
    "blocks.cnt": (lambda p: writers.write_cnt(p, X, block=40), {}),
    "floats.raw": (lambda p: writers.write_egi(p, X), {}),
    "counts.raw": (lambda p: writers.write_egi(p, X, is_counted=True), {}),
    "a.mff": (write_mff, {"channels": ["E1", "E2", "E3", "E4"]}),
    "a.data": (write_nicolet, {}),
    "a.xdf": (lambda p: writers.write_xdf(p, writers.eeg_stream(X)), {}),
    "a.easy": (lambda p: writers.write_easy(p, X), {}),
    "a.csv": (lambda p: writers.write_csv(p, X), {"sfreq": 128}),
    "rows.csv": (lambda p: writers.write_csv(p, X.T, None), {"sfreq": 128}),
    "a.npy": (lambda p: saved(p, lambda p: np.save(p, X.T)), {"sfreq": 128}),
    "a.mat": (lambda p: saved(p, lambda p: scipy.io.savemat(p, {"eeg": X.T, "Fs": 128})), {}),
    "v73.mat": (lambda p: writers.write_matlab_73(p, data=X, srate=128), {}),
}
MIXED = {
    "double.bdf": lambda p: write_edf(p, [*X[:2], *FAST[:, :2560]]),
    "fraction.edf": lambda p: write_edf(p, [*X[:2], *FAST]),
    "fraction.gdf": lambda p: write_gdf(p, [*X[:2], *FAST]),
    "gap.edf": lambda p: write_edf(p, [*X[:2], *FAST], onsets=[0, 1, 2, *range(5, 12)], kind="D"),
}


@pytest.fixture(scope="module", params=[*FILES, *MIXED])
def recording(request, tmp_path_factory):
    write, options = FILES.get(request.param) or (MIXED[request.param], {"breaks": "keep"})
    path = write(tmp_path_factory.mktemp("format") / request.param)
    trials = load(path, **options)
    return path, options, trials.sfreq, trials.signals()[0]


@pytest.mark.parametrize("name", FILES)
def test_the_samples_are_those_that_were_written_and_unit_overrides_the_files(tmp_path, name):
    write, options = FILES[name]
    path = write(tmp_path / name)
    trials, (x,), said = told(path, **options)
    assert trials.sfreq == (500 if name == "a.easy" else 128)
    np.testing.assert_allclose(x, X, atol=0.6 if name == "odd_ecg.gdf" else 0.02)
    assert "vary by" not in said
    in_volts, in_millivolts = (load(path, unit=unit, **options).signals() for unit in ("V", "mV"))
    np.testing.assert_allclose(in_volts, 1000 * in_millivolts)


@given(first=st.integers(0, 1000), length=st.integers(30, 270))
def test_any_trial_equals_that_span_of_the_whole(recording, first, length):
    path, options, sfreq, whole = recording
    trials = load(path, offset=first / sfreq, duration=length / sfreq, **options).signals()
    joined = np.hstack(trials)
    assert joined.shape[1] == (whole.shape[1] - first) // length * length
    np.testing.assert_allclose(joined, whole[:, first : first + joined.shape[1]], rtol=0, atol=1e-9)


def test_a_slower_channel_keeps_its_samples_its_offset_and_its_side_of_a_gap(tmp_path):
    slow = sines()[2:] + 4000 * (np.arange(1280) >= 640)
    path = write_edf(
        tmp_path / "a.bdf",
        [*sines(sfreq=256)[:2], *slow],
        sfreq=256,
        onsets=[*range(5), *range(9, 14)],
        kind="D",
    )
    trials = load(path, duration=5).signals()
    np.testing.assert_allclose(np.hstack(trials)[2:, ::2], slow, atol=0.01)
    assert_sines(trials, [PLAIN] * 2, 256)


def test_a_bdf_that_is_named_edf_is_refused_with_a_fix_that_works(tmp_path):
    path = write_edf(tmp_path / "a.bdf", X).rename(tmp_path / "a.edf")
    with pytest.raises(InputError, match="Rename it to end in .bdf"):
        load(path)
    assert load(path.rename(tmp_path / "a.bdf")).signals().shape == (1, 4, 1280)


@pytest.mark.parametrize(
    "name", [name for name in FILES if not name.endswith((".mff", ".csv", ".easy", ".vhdr"))]
)
def test_a_file_that_is_cut_off_is_refused_or_told(tmp_path, name):
    write, options = FILES[name]
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10 + 3])
    try:
        said = told(path, **options)[2]
    except InputError as error:
        said = str(error)
    assert "truncated" in said or "cut off" in said


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    def fail(path):
        raise ImportError("No module named 'antio'")

    monkeypatch.setattr(mne.io, "read_raw_ant", fail)
    (tmp_path / "a.cnt").write_bytes(b"RIFF")
    with pytest.raises(InputError, match=r"antio.*torcheeg-feats\[formats\]"):
        load(tmp_path / "a.cnt")
