"""The licensed data sets, as stand-ins written in their layouts, and eegmat."""

import hashlib
import pickle
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import scipy.io

from tests.signals import eeg_like
from torcheeg_feats import InputError, load
from torcheeg_feats.data.datasets import deap, enterface

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")


def write_bdf(path, names, samples, sfreq):
    """Whole numbers (channel, time) as a BDF whose step is one microvolt."""

    def fields(width, *values):
        return b"".join(str(value).ljust(width).encode() for value in values)

    n, n_records = len(names), samples.shape[1] // sfreq
    header = (
        b"\xffBIOSEMI"
        + fields(80, "", "")
        + fields(8, "01.01.10", "00.00.00", 256 * (n + 1))
        + fields(44, "24BIT")
    )
    header += (
        fields(8, n_records, 1)
        + fields(4, n)
        + fields(16, *names)
        + fields(80, *[""] * n)
        + fields(8, *["uV"] * n)
    )
    header += (
        fields(8, *([-(2**23)] * n + [2**23 - 1] * n) * 2)
        + fields(80, *[""] * n)
        + fields(8, *[sfreq] * n)
        + fields(32, *[""] * n)
    )
    records = np.ascontiguousarray(samples.reshape(n, n_records, sfreq).swapaxes(0, 1), "<i4")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + records.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


def ratings_table(path, n_trials):
    table = pd.DataFrame(
        {
            "Participant_id": np.repeat([1, 24], n_trials),
            "Trial": np.tile(np.arange(1, n_trials + 1), 2),
        }
    )
    table = table.assign(
        Experiment_id=n_trials + 1 - table["Trial"],
        Valence=1 + table["Trial"] / 10,
        Arousal=2,
        Dominance=3,
        Liking=4,
        Familiarity=np.nan,
    )
    path.parent.mkdir(exist_ok=True)
    table[::-1].to_csv(path, index=False, sep=";", decimal=",")


def test_deaps_original_files_go_by_names_and_masked_codes(tmp_path):
    starts, n_times = 512 * (4 + 2 * np.arange(40)), 512 * 85
    status = np.zeros(n_times, int)
    status[starts - 300], status[starts], status[starts + 1] = 3, 4, 4
    for name, order, status_name, high_bits in [
        ("s01", deap.CHANNELS[::-1], "Status", 0),
        ("s24", deap.CHANNELS, "", 0x19FF00),
    ]:
        signals = [np.arange(n_times) + 100_000 * deap.CHANNELS.index(channel) for channel in order]
        write_bdf(
            tmp_path / "data_original" / f"{name}.bdf",
            [*order, "EXG1", status_name],
            np.array([*signals, status, status + high_bits]),
            512,
        )
    ratings_table(tmp_path / "metadata_csv" / "participant_ratings.csv", 40)
    for subject in load(tmp_path / "data_original", duration=1):
        np.testing.assert_allclose(
            subject.signals()[..., 0], starts[:, None] + 100_000 * np.arange(32)
        )
        np.testing.assert_allclose(subject.baselines()[:, 0, 0], starts - 3 * 512)
        np.testing.assert_allclose(subject.table["valence"], 1 + np.arange(1, 41) / 10)
    write_bdf(
        tmp_path / "s02.bdf",
        [*deap.CHANNELS, "Status"],
        np.array([*signals, status])[:, : 512 * 20],
        512,
    )
    with pytest.raises(InputError, match="starts 8 videos, where DEAP has 40"):
        load(tmp_path / "s02.bdf").signals()


def test_the_ratings_table_mends_preprocessed_files_in_video_order(tmp_path):
    (tmp_path / "s24.dat").write_bytes(
        pickle.dumps({"data": eeg_like(3, 40, 500), "labels": np.zeros((3, 4))})
    )
    ratings_table(tmp_path / "r.csv", 3)
    assert load(tmp_path / "s24.dat", ratings=tmp_path / "r.csv").table["valence"].tolist() == [
        1.3,
        1.2,
        1.1,
    ]


def test_seed(tmp_path):
    for folder, name in [
        ("Preprocessed_EEG", name) for name in ("10_20131204", "2_20140413", "2_20140404")
    ] + [("ExtractedFeatures", "2_20140404")]:
        (tmp_path / folder).mkdir(exist_ok=True)
        clips = {
            f"ab_eeg{n}": np.full((62, 200 + n), int(name[-2:]), float) for n in range(15, 0, -1)
        }
        scipy.io.savemat(tmp_path / folder / f"{name}.mat", clips)
    scipy.io.savemat(tmp_path / "Preprocessed_EEG" / "label.mat", {"label": [[1, 0, -1] * 5]})
    trials = load(tmp_path)
    assert (trials.subjects, trials.sfreq, trials.ch_names[:2]) == (
        ["2", "10"],
        200,
        ["Fp1", "Fpz"],
    )
    assert [(trial[0, 0], trial.shape[1]) for trial in trials.select(2).signal_list()] == [
        (day, 200 + n) for day in (4, 13) for n in range(1, 16)
    ]
    assert trials.table[["session", "emotion"]][14:17].to_numpy().tolist() == [
        ["1", "negative"],
        ["2", "positive"],
        ["2", "neutral"],
    ]


def test_dreamer(tmp_path):
    def cell(items):
        cells = np.empty((len(items), 1), object)
        for i, item in enumerate(items):
            cells[i, 0] = item
        return cells

    clips = [eeg_like(14, 300 + n, seed=n) + 4200 for n in range(3)]
    eeg = {
        "stimuli": cell([clip.T for clip in clips]),
        "baseline": cell([clip.T[:99] for clip in clips]),
    }
    subject = {
        "EEG": eeg,
        "ScoreValence": [[1], [3], [4]],
        "ScoreArousal": [[5], [2], [2]],
        "ScoreDominance": [[3], [3], [3]],
    }
    scipy.io.savemat(tmp_path / "DREAMER.mat", {"DREAMER": {"Data": cell([subject, subject]).T}})
    trials = load(tmp_path)
    np.testing.assert_array_equal(trials.select(2).signal_list()[1], clips[1])
    assert trials.baselines().shape == (6, 14, 99)
    assert (trials.table["valence"].tolist(), trials.midpoints["valence"]) == ([1, 3, 4] * 2, 3)


def test_enterface(tmp_path):
    (tmp_path / "Data" / "Common").mkdir(parents=True)
    (tmp_path / "Data" / "Common" / "IAPS_Classes_EEG_fNIRS.txt").write_text(
        "Calm\tPos\tNeg\nNeg\tCalm\tPos\n" * 15
    )
    for participant, session, sfreq in [(1, 1, 256), (1, 2, 1024), (2, 1, 256)]:
        path = (
            tmp_path
            / "Data"
            / "EEG"
            / f"Part{participant}_IAPS_SES{session}_EEG_fNIRS_03082006.bdf"
        )
        write_bdf(
            path,
            ["Fp1", *enterface.CHANNELS[::-1]],
            np.tile(np.arange(35 * sfreq) * 1024 // sfreq, (55, 1)),
            sfreq,
        )
        marks = [
            f'\t{n * sfreq + i}\t{n * sfreq + i}\t"{255 - i}"\n'
            for n in range(sfreq == 256, 30)
            for i in (0, 1)
        ]
        path.with_name(path.name + ".mrk").write_text("TL02\n" + "".join(marks))
    trials = load(tmp_path, duration=0.5)
    assert (trials.subjects, len(trials.ch_names)) == (["1"], 54)
    np.testing.assert_allclose(trials.signals()[:, 0, 0], 1024 * (3 + np.r_[1:30, 0:30]))
    assert trials.signals().shape == (59, 54, 512)
    assert trials.table["emotion"][[0, 1, 29, 30]].tolist() == [
        "negative",
        "calm",
        "positive",
        "calm",
    ]
    assert load(tmp_path, events=254, offset=0, duration=0.5).signals()[29, 0, 0] == pytest.approx(
        1
    )
    with pytest.raises(InputError, match="0 markers of code 7, not 30"):
        load(tmp_path, events=7).signals()


def test_eegmats_edfs_give_their_first_minute_at_any_rate(shared):
    import mne
    import scipy.signal

    trials = load(shared / "eegmat" / "edf", resample=128)
    assert trials.table[["subject", "y"]].to_numpy().tolist() == [
        ["0", 0],
        ["0", 1],
        ["1", 0],
        ["1", 1],
    ]
    first_minute = mne.io.read_raw(shared / "eegmat" / "edf" / "Subject01_1.edf").get_data()[
        :19, :30_000
    ]
    expected = scipy.signal.resample_poly(first_minute, 32, 125, axis=1)
    assert np.corrcoef(trials.signals()[2].ravel(), expected.ravel())[0, 1] > 0.999


def test_the_download_checks_every_file(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served, requested = tmp_path / "served", []
    served.mkdir()
    files = {f"Subject00_{task}.edf": bytes([task]) * 5000 for task in (1, 2)}
    (served / "SHA256SUMS.txt").write_text(
        "".join(
            f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items()
        )
    )
    (served / "Subject00_1.edf").write_bytes(files["Subject00_1.edf"])

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requested.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        fetch = partial(
            cli,
            "download",
            "eegmat",
            "--out",
            "got",
            "--subjects",
            1,
            "--mirror",
            f"http://127.0.0.1:{server.server_port}",
        )
        assert "cannot download" in fetch().stderr
        (served / "Subject00_2.edf").write_bytes(b"damaged")
        assert "does not match its checksum" in fetch().stderr
        assert not (tmp_path / "got" / "Subject00_2.edf").exists()
        (served / "Subject00_2.edf").write_bytes(files["Subject00_2.edf"])
        assert "Zyma" in fetch().stdout
        server.shutdown()
    assert {name: (tmp_path / "got" / name).read_bytes() for name in files} == files
    assert requested.count("/Subject00_1.edf") == 1
