"""`.npy`, `.mat` and XDF files, and the advice in their refusals."""

import re

import numpy as np
import pytest
import scipy.io

from tests.data import writers
from tests.data.cases import pulses
from tests.data.sines import PLAIN, assert_sines, cued, joined, sines, told
from tests.data.stand_ins import Payload
from tests.data.writers import NAMES, eeg_stream, write_xdf
from tests.signals import eeg_like
from torcheeg_feats import InputError, load
from torcheeg_feats.experiment.config.overrides import parse_overrides

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
X, TRIALS, LABELS = sines(), eeg_like(6, 4, 200), np.array(NAMES, object)


def mat(path, **variables):
    scipy.io.savemat(path, variables)
    return path


def npy(path, x):
    np.save(path, x)
    return path


ADVISED = {
    "no_rate.npy": (lambda p: npy(p, X), X),
    "square.npy": (lambda p: npy(p, eeg_like(64, 128)), eeg_like(64, 128)),
    "many_trials.npy": (lambda p: npy(p, eeg_like(70, 2, 64)), eeg_like(70, 2, 64)),
    "square.csv": (lambda p: writers.write_csv(p, eeg_like(64, 128).T, None), eeg_like(64, 128)),
    "two_arrays.mat": (lambda p: mat(p, rest=X, task=-X), X),
    "two_streams.xdf": (lambda p: write_xdf(p, eeg_stream(X), eeg_stream(-X, name="other")), X),
    "twin_streams.xdf": (lambda p: write_xdf(p, eeg_stream(X), eeg_stream(-X)), X),
}


@pytest.mark.parametrize("name", ADVISED)
def test_the_advice_of_a_refusal_works_as_typed(tmp_path, name):
    write, expected = ADVISED[name]
    path, options = write(tmp_path / name), {}
    for _ in range(3):
        try:
            x = load(path, **options).signals()
            break
        except InputError as error:
            advice = re.findall(r"\w+=[\w,']+", str(error))[-1].replace("HZ", "128")
            options |= dict(parse_overrides([advice]))
    assert options
    np.testing.assert_allclose(x.reshape(expected.shape), expected, atol=1e-4)


def test_an_array_of_trials_alone_in_a_manifest_and_by_a_pattern(tmp_path):
    path = npy(tmp_path / "ann_calm.npy", TRIALS)
    npy(tmp_path / "ann_tense.npy", -TRIALS)
    np.testing.assert_array_equal(load(path, sfreq=100).signals(), TRIALS)
    with pytest.raises(InputError, match="epochs already, so the option 'duration'"):
        load(path, sfreq=100, duration=1)
    listed = writers.write_text(
        tmp_path / "list.csv", "file,mood\nann_calm.npy,calm\nann_tense.npy,tense\n"
    )
    for trials in (
        load(listed, sfreq=100),
        load(tmp_path, sfreq=100, pattern="{subject}_{mood}.npy"),
    ):
        np.testing.assert_array_equal(trials.signals(), [*TRIALS, *-TRIALS])
        assert trials.table["mood"].tolist() == ["calm"] * 6 + ["tense"] * 6
        assert trials.table["block"].nunique() == 2


def test_the_counter_clock_and_marker_of_a_bare_array_are_no_eeg(tmp_path):
    path = npy(
        tmp_path / "a.npy",
        np.vstack([np.arange(1280) % 256, cued(), np.arange(1280) / 128, pulses()]),
    )
    trials = load(path, sfreq=128, events="all", duration=2, ch_names=NAMES)
    assert trials.set_aside == {"ch1": "counter", "ch6": "time", "ch7": "marker"}
    assert_sines(trials.signals(), [6, 14])


def test_an_array_of_objects_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Payload(tmp_path / "ran")], object))
    with pytest.raises(InputError, match="could run code"):
        load(tmp_path / "a.npy", sfreq=100)
    assert not (tmp_path / "ran").exists()


def test_matlabs_trials_with_their_labels(tmp_path):
    path = mat(
        tmp_path / "s01.mat",
        data=TRIALS.transpose(1, 2, 0),
        srate=100,
        channels=LABELS,
        labels=np.arange(6) % 2,
    )
    trials = load(path)
    np.testing.assert_array_equal(trials.signals(), TRIALS)
    assert (trials.dataset, trials.ch_names, trials.table["labels"].tolist()) == (
        "MATLAB",
        NAMES,
        [0, 1] * 3,
    )


def test_fieldtrips_struct(tmp_path):
    cells, times = np.empty((2, 2), object)
    cells[:] = [TRIALS[0], TRIALS[1, :, :150]]
    times[:] = [np.arange(n) / 100 - 0.5 for n in (200, 150)]
    struct = {
        "trial": cells,
        "time": times,
        "label": LABELS,
        "fsample": 100,
        "trialinfo": [[3], [4]],
    }
    trials = load(mat(tmp_path / "a.mat", cleaned=struct))
    np.testing.assert_array_equal(trials.signal_list()[1], TRIALS[1, :, :150])
    np.testing.assert_array_equal(trials.baselines(), TRIALS[:2, :, :50])
    assert (trials.ch_names, trials.table["trialinfo"].tolist()) == (NAMES, [3, 4])


def test_eeglabs_struct_with_its_boundary(tmp_path):
    struct = {
        "data": joined(),
        "srate": 128.0,
        "times": np.arange(1280) / 0.128,
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", "O")]),
        "event": np.array([("go", 129.0), ("boundary", 640.5)], [("type", "O"), ("latency", "O")]),
    }
    path = mat(tmp_path / "a.mat", EEG=struct)
    assert_sines(load(path, duration=2).signals(), [6, 6, 14, 14])
    np.testing.assert_array_equal(load(path, events="all").signals(), [joined()[:, 128:640]])
    assert load(path).ch_names == NAMES


def test_a_mat_files_unit_triggers_and_contradicted_rate(tmp_path):
    path = mat(tmp_path / "a.mat", y=cued().T / 1e3, trig=pulses(5), fs=128, unit="mV")
    assert_sines(load(path, events=[1, 2], duration=2).signals(), [6, 14])
    assert "says 128 Hz, but 250 Hz was given" in told(path, sfreq=250)[2]


@pytest.mark.parametrize("name", ["s01.mat", "1_20200101.mat", "dreamer.mat"])
def test_a_labs_file_that_is_named_like_a_data_sets(tmp_path, name):
    mat(tmp_path / name, data=X, fs=128, labels=[1, 2, 3, 4])
    for path in (tmp_path, tmp_path / name):
        assert_sines(load(path).signals(), [PLAIN])


def test_xdf_takes_the_stream_of_eeg_and_names_a_marker_outside_it(tmp_path):
    late = 1000 + np.arange(1280) / 128 + np.random.default_rng(0).uniform(0, 0.004, 1280)
    markers = writers.marker_stream([(-3, "calm"), (2, "calm"), (6, "tense")])
    path = write_xdf(
        tmp_path / "a.xdf",
        eeg_stream(X, name="acc", kind="ACC"),
        eeg_stream(cued(), times=late),
        markers,
    )
    _, signals, said = told(path, events="all", duration=2)
    assert_sines(signals, [6, 14])
    assert "left out: 'calm' at -3" in said
    assert_sines(load(path, stream="acc").signals(), [PLAIN])


@pytest.mark.parametrize(
    "option",
    [
        "stream=a",
        "variable=a",
        "axes=time,channel",
        "projectors=apply",
        "task=a",
        "pattern={subject}.edf",
    ],
)
def test_an_option_of_another_format_is_refused(tmp_path, option):
    with pytest.raises(InputError, match="does not apply to EDF recordings"):
        load(writers.write_edf(tmp_path / "a.edf", X), **dict(parse_overrides([option])))
