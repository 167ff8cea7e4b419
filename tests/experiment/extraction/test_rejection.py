"""Leaving out trials and windows with artefacts or breaks, and counting them."""

import json
import re

import mne
import numpy as np
import pandas as pd
import pytest

from tests.data.sines import joined, sines
from tests.data.writers import NAMES, as_raw, write_edf, write_with_mne
from tests.signals import eeg_like, save_npz
from torcheeg_feats import InputError, Trials, load, load_model, run
from torcheeg_feats.data import DataWarning, subject
from torcheeg_feats.experiment import EEGDataModule
from torcheeg_feats.experiment.validation import tasks
from torcheeg_feats.report import write_report

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")
Y, SUBJECTS = np.tile([0, 1], 20), np.repeat(["a", "b"], 20)
LIGHT = {
    "features": ["line_length"],
    "classifiers": ["logistic"],
    "split": {"scheme": "kfold", "folds": 3},
}


def with_blinks(*places):
    """Trials of 4 s, with a blink in each (trial, second)."""
    x = eeg_like(40, 4, 512)
    for trial, second in places:
        x[trial, 1, 128 * second + 40 : 128 * second + 80] += 400
    return x


def extracted(cli, *arguments):
    result = cli("extract", *arguments, "--features", "line_length", "--out", "a.csv")
    assert result.returncode == 0, result.stderr
    return pd.read_csv("a.csv"), result.stderr


def test_the_trials_that_go_are_those_that_mne_rejects(tmp_path, cli):
    x = eeg_like(24, 4, 256) * np.linspace(0.5, 1.5, 24)[:, None, None]
    table, said = extracted(
        cli, save_npz(tmp_path / "a.npz", X=x), "--reject", "{peak_to_peak: 60, flat: 30}"
    )
    info = mne.create_info(NAMES, 128, "eeg")
    epochs = mne.EpochsArray(
        x * 1e-6, info, reject={"eeg": 60e-6}, flat={"eeg": 30e-6}, verbose="error"
    )
    assert 3 < len(epochs) < 20 and table["trial"].tolist() == epochs.selection.tolist()
    np.testing.assert_allclose(
        table["line_length.F3"], np.abs(np.diff(x[epochs.selection, 0])).mean(-1), rtol=1e-5
    )
    assert re.search(r"subject 0: left out \d+ of 12 trials; the first in trial 0, channel", said)
    assert json.loads((tmp_path / "a.csv.json").read_text())["reject"]["flat"] == 30


def test_windows_go_alone_and_keep_their_numbers_unless_whole_trials_are_asked_for(tmp_path, cli):
    path = save_npz(tmp_path / "a.npz", X=with_blinks((0, 1), (0, 3), (2, 0))[:24])
    everything, _ = extracted(cli, path, "--window", 1)
    table, said = extracted(cli, path, "--window", 1, "--reject", 200)
    pd.testing.assert_frame_equal(table, everything.drop([1, 3, 8]).reset_index(drop=True))
    assert "left out 3 of 48 windows" in said
    table, _ = extracted(cli, path, "--window", 1, "--reject", "{peak_to_peak: 200, per: trial}")
    pd.testing.assert_frame_equal(
        table, everything.query("trial not in [0, 2]").reset_index(drop=True)
    )


def test_the_limits_apply_after_preprocessing(run_on):
    x = with_blinks((0, 0), (1, 3)) + 300 * np.sin(2 * np.pi * 50 * np.arange(512) / 128)
    x[2, 3, 300] = 9000
    steps = [
        {"pick": {"channels": NAMES[:3]}},
        {"filter": {"band": [1, 30]}},
        {"crop": {"span": [1, 3.9]}},
    ]
    rejected = run_on(x, LIGHT | {"preprocess": steps, "reject": 300}, y=Y, subject=SUBJECTS).table(
        "rejected"
    )
    assert rejected["trials_left_out"].tolist() == [0, 1, 0, 0]


def test_counts_by_subject_and_class_reach_the_report_with_a_warning(tmp_path):
    x = with_blinks(
        *((trial, 2) for trial in range(1, 40, 2)), *((3, second) for second in range(4))
    )
    labels = np.array(["calm", "tense<b>"])[Y]
    trials = Trials.from_arrays(x, sfreq=128, ch_names=NAMES, mood=labels, subject=SUBJECTS)
    config = LIGHT | {"window": 1, "reject": {"peak_to_peak": 200}, "save_model": True}
    finished = run(config, data=trials, out=tmp_path / "run", jobs=1, quiet=True)
    assert finished.table("rejected").to_numpy().tolist() == [
        ["mood", "a", "calm", 10, 0, 40, 0, 0],
        ["mood", "a", "tense<b>", 10, 1, 40, 13, 0.325],
        ["mood", "b", "calm", 10, 0, 40, 0, 0],
        ["mood", "b", "tense<b>", 10, 0, 40, 10, 0.25],
    ]
    assert any("29 % of 'tense<b>' and 0 % of 'calm'" in warning for warning in finished.warnings)
    assert 3 not in finished.table("predictions")["trial"].astype(int).tolist()
    page = (finished.folder / "report.html").read_text(encoding="utf-8")
    assert "23 of 80" in page and "tense<b>" not in page
    with pytest.warns(DataWarning, match="left out 13 of 80 windows and 1 of 20 trials"):
        predicted = load_model(finished.folder).predict(trials)
    assert predicted["trial"].tolist() == [trial for trial in range(40) if trial != 3]


def test_even_rejection_gives_no_warning_but_opposite_subjects_do(run_on):
    def warnings_of(*trials):
        x = with_blinks(*((trial, second) for trial in trials for second in (0, 1)))
        return " ".join(
            run_on(x, LIGHT | {"window": 1, "reject": 200}, y=Y, subject=SUBJECTS).warnings
        )

    assert "differs" not in warnings_of(0, 1, 22, 23)
    assert "of subject a, 50 % of '0' and 0 % of '1'" in warnings_of(
        *range(0, 20, 2), *range(21, 40, 2)
    )


def test_a_subject_with_nothing_left_is_counted_and_the_others_are_scored(run_on):
    x = with_blinks(*((trial, 0) for trial in range(20)))
    finished = run_on(x, LIGHT | {"reject": 200}, y=Y, subject=SUBJECTS)
    assert finished.table("rejected")["trials_left_out"].tolist() == [10, 10, 0, 0]
    assert finished.table("subjects")["subject"].tolist() == ["b"]
    with pytest.raises(InputError, match="Nothing of this subject is left"):
        run_on(x, LIGHT | {"reject": 2}, y=Y, subject=SUBJECTS)


def test_a_flat_trial_is_rejected_and_does_not_stop_the_run(run_on):
    x = with_blinks()
    x[4] = 7
    assert run_on(x, LIGHT | {"reject": {"flat": 1}}, y=Y).table("rejected")[
        "trials_left_out"
    ].tolist() == [1, 0]


def test_rejection_comes_before_averaging(run_on, tmp_path):
    config = LIGHT | {
        "average_trials": True,
        "reject": 200,
        "split": {"scheme": "leave_one_subject_out"},
    }
    columns = {"y": Y, "subject": np.arange(40) // 4}
    records = []
    for size in (1, 2):
        x = with_blinks((0, 0), (1, 0))
        x[:2] *= size
        records.append(json.loads((run_on(x, config, **columns).folder / "run.json").read_text()))
    assert records[0]["data"]["content"] == records[1]["data"]["content"]


def test_a_network_gets_the_windows_that_are_left(run_on):
    network = {"net": {"model": "neural", "encoder": "compact", "epochs": 1}}
    config = LIGHT | {"classifiers": network, "window": 1, "reject": 200}
    assert (
        run_on(with_blinks((0, 1), (5, 2)), config, y=Y).table("rejected")["windows_left_out"].sum()
        == 2
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reject": {}}, "give peak_to_peak or flat"),
        ({"reject": True}, "give microvolts"),
        ({"reject": 150e-6}, "in microvolts, not volts"),
        ({"reject": {"flat": 9, "peak_to_peak": 5}}, "flat must be below"),
        ({"reject": {"flat": 1, "per": "window"}}, "there are no windows"),
        (
            {"reject": {"flat": 1, "per": "window"}, "window": 1, "average_trials": True},
            "set per: trial",
        ),
    ],
)
def test_limits_that_cannot_be_meant_are_refused(run_on, changes, message):
    with pytest.raises(InputError, match=message):
        run_on(with_blinks(), LIGHT | changes, y=Y)


def test_no_window_of_features_spans_a_break_or_a_bad_span(tmp_path, cli):
    path = write_with_mne(
        tmp_path / "a_raw.fif",
        joined(),
        events=[(5, 0, "boundary"), (8.5, 0.5, "BAD_x"), (1, 9, "go")],
    )
    windows = ("--window", 2, "--overlap", 0.5)
    table, said = extracted(cli, path, *windows)
    assert (
        table["window_start"].tolist() == [0, 1, 2, 3, 5, 6] and "left out 3 of 9 windows" in said
    )
    assert extracted(cli, path, "events=go", "breaks=windows", *windows)[0]["window"].tolist() == [
        0,
        1,
        2,
        4,
        5,
    ]
    assert len(extracted(cli, path, "breaks=keep", *windows)[0]) == 9


def test_breaks_are_counted_in_a_run_where_a_crop_moves_the_windows(tmp_path, no_report):
    events = [(4 * i, 4, "ab"[i % 2]) for i in range(12)] + [(2.25, 0.5, "BAD_x")]
    raw = as_raw(sines(seconds=48), events=events)
    config = LIGHT | {"window": 1, "preprocess": [{"crop": {"span": [1.5, 3.5]}}]}
    for breaks, counts in {"drop": [1, 0], "windows": [1, 2]}.items():
        data = load(raw, events="all", breaks=breaks)
        rejected = run(config, data=data, out=tmp_path / breaks, jobs=1, quiet=True).table(
            "rejected"
        )
        assert rejected.loc[0, ["trials_left_out", "windows_left_out"]].tolist() == counts
        assert rejected.loc[1, "windows"] == 12  # of six intact trials
    module = EEGDataModule(data, target="event", window=1)
    with pytest.warns(DataWarning, match="left out 1 of 48 windows"):
        module.setup("fit")
    assert len(module.table) == 47


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_long_recording_is_read_in_pieces_and_gives_the_same_table(
    tmp_path, cli, monkeypatch, suffix
):
    path = write_edf(tmp_path / "a.edf", np.hstack(with_blinks((7, 1), (30, 0))))
    arguments = (
        "extract",
        path,
        "duration=4",
        "baseline=1",
        "offset=4",
        "--window",
        2,
        "--reject",
        200,
        "--features",
        "hjorth",
        "--out",
    )
    read = getattr(pd, f"read_{suffix}")
    assert cli(*arguments, f"whole.{suffix}").returncode == 0
    monkeypatch.setattr(subject, "PIECE_VALUES", 3 * 4 * 512)
    monkeypatch.setattr("torcheeg_feats.experiment.extraction.feature_files._ROW_GROUP_BYTES", 500)
    held = []
    original = subject.lazy.in_memory
    monkeypatch.setattr(
        subject.lazy, "in_memory", lambda trials: held.append(len(trials)) or original(trials)
    )
    assert cli(*arguments, f"pieces.{suffix}").returncode == 0
    pd.testing.assert_frame_equal(read(f"pieces.{suffix}"), read(f"whole.{suffix}"))
    assert max(held) == 3 and len(read(f"whole.{suffix}")) == 76


def test_a_run_in_pieces_resumes_the_run_that_read_everything_at_once(
    tmp_path, monkeypatch, no_report
):
    raw = as_raw(np.hstack(with_blinks()), events=[(4 * i, 4, "ab"[i % 2]) for i in range(40)])
    summaries = []
    for cache in ("one", "two"):
        finished = run(
            LIGHT,
            data=load(raw, events="all"),
            out=tmp_path / "run",
            cache=tmp_path / cache,
            jobs=1,
            quiet=True,
        )
        summaries.append(finished.summary)
        monkeypatch.setattr(subject, "PIECE_VALUES", 5000)
    pd.testing.assert_frame_equal(*summaries)


def test_a_run_from_before_the_table_of_rejections_opens(tmp_path):
    trials = Trials.from_arrays(with_blinks(), sfreq=128, ch_names=NAMES, y=Y)
    finished = run(LIGHT, data=trials, out=tmp_path / "run", jobs=1, quiet=True)
    assert "reject" not in (finished.folder / "config.yaml").read_text()
    record = finished.folder / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    (finished.folder / "rejected.csv").unlink()
    assert finished.table("rejected").empty
    assert "What was left out" not in write_report(finished.folder).read_text(encoding="utf-8")


def test_a_model_that_knows_the_files_labels_still_finds_its_channels(tmp_path, no_report):
    labels = [f"EEG {name}-Pz" for name in NAMES]
    trials = Trials.from_arrays(with_blinks(), sfreq=128, ch_names=labels, y=Y)
    model = load_model(
        run(
            LIGHT | {"save_model": True}, data=trials, out=tmp_path / "run", jobs=1, quiet=True
        ).folder
    )
    recorded = load(write_edf(tmp_path / "a.bdf", np.hstack(with_blinks()), labels), duration=4)
    np.testing.assert_allclose(
        model.predict(recorded)["p_1"], model.predict(trials)["p_1"], atol=1e-4
    )


def test_the_shares_above_100_microvolts_in_the_real_oddball(shared, cli):
    table, _ = extracted(cli, shared / "p300" / "muse_p300.npz", "--reject", 100)
    kept = table.groupby("subject").size() / [3089, 1548, 2938, 984]
    assert (100 - 100 * kept).round().tolist() == [2, 3, 22, 62]  # as its README gives them


@pytest.mark.filterwarnings("ignore")
def test_a_model_of_means_rejects_whole_trials_as_its_run_did(run_on):
    x, split = with_blinks((1, 2)), {"scheme": "leave_one_subject_out"}
    config = {"window": 1, "reject": 200, "average_trials": True, "save_model": True}
    finished = run_on(x, config | {"split": split}, mood=Y, subject=SUBJECTS)
    answers = load_model(finished.folder).predict(Trials.from_arrays(x, sfreq=128, ch_names=NAMES))
    assert set(range(40)) - set(answers["trial"]) == {1}


def test_a_network_gets_the_signals_of_the_kept_windows_beside_their_features(
    run_on, noise, monkeypatch
):
    seen, start = [], tasks.start
    monkeypatch.setattr(tasks, "start", lambda task, *rest: seen.append(task) or start(task, *rest))
    x = noise(8)
    x[1, 2, 10] = x[4, 0, 100] = 900
    network = {"model": "neural", "encoder": "compact", "epochs": 1}
    config = {"window": 0.5, "reject": 500, "classifiers": {"n": network}}
    run_on(x, config | {"split": {"scheme": "kfold", "folds": 2}}, y=np.arange(8) % 2)
    windows = np.stack(np.split(x, 2, -1), 1).reshape(16, 4, 64)
    np.testing.assert_allclose(seen[0].data.rows.signals, np.delete(windows, [2, 9], 0), rtol=1e-6)
