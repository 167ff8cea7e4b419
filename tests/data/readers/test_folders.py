"""BIDS, patterns of paths, side files, and subjects whose names look alike."""

import numpy as np
import pandas as pd
import pytest

from tests.data import writers
from tests.data.cases import write_bids
from tests.data.sines import PLAIN, assert_sines, cued, sines, told
from tests.data.writers import write_csv, write_edf, write_text
from torcheeg_feats import InputError, Trials, load, run

pytestmark = pytest.mark.filterwarnings("ignore::torcheeg_feats.data.DataWarning")


def test_bids_with_runs_tasks_and_inherited_tables(tmp_path):
    for name in ("task-film_run-1", "task-film_run-2", "task-rest"):
        markers = [(1, "Stimulus", "S  9")]
        writers.write_brainvision(
            tmp_path / f"sub-07/eeg/sub-07_{name}_eeg.vhdr", cued(), markers=markers
        )
    write_edf(tmp_path / "derivatives/sub-07/eeg/sub-07_task-film_run-1_eeg.edf", cued())
    events = "onset\tduration\ttrial_type\tvalue\trating\ttrial\n2\t2\tcalm\t11\t7.5\t1\n6\t2\ttense\t12\tn/a\t2\nn/a\t1\tx\t1\t1\t3\n"
    write_text(tmp_path / "task-film_events.tsv", events)
    write_text(
        tmp_path / "sub-07/eeg/sub-07_task-film_run-2_events.tsv",
        "onset\tduration\ttrial_type\n6\t2\ttense\n",
    )
    write_text(tmp_path / "sub-07/sub-07_channels.tsv", "name\ttype\tstatus\nF3\tEEG\tbad\n")
    trials, signals, said = told(tmp_path, task="film", events="all")
    assert_sines(signals, [6, 14, 14])
    assert trials.table.fillna(0)[
        ["trial", "run", "event", "rating", "event_trial"]
    ].to_numpy().tolist() == [
        [0, "1", "calm", 7.5, 1],
        [1, "1", "tense", 0, 2],
        [2, "2", "tense", 0, 0],
    ]
    assert (
        "line 4 of task-film_events.tsv has no onset" in said
        and "marked as bad, but kept: F3" in said
    )
    assert load(tmp_path).table["task"].tolist() == ["film", "film", "rest"]
    one = tmp_path / "sub-07/eeg/sub-07_task-film_run-1_eeg.vhdr"
    assert_sines(load(one, events=12).signals(), [14])
    assert len(load(one, events="S9", duration=1).signals()) == 1
    with pytest.raises(InputError, match="unknown task 'flim'. Did you mean 'film'"):
        load(tmp_path, task="flim")


def test_a_bids_subjects_folder_finds_the_participants_and_an_unlisted_one_is_named(tmp_path):
    write_bids(tmp_path, [("02", "a"), ("03", "a")])
    assert load(tmp_path / "sub-02").table["group"].tolist() == ["patient"]
    assert "lacks the subject 03" in told(tmp_path)[2]


def test_bids_labels_that_differ_between_subjects_reach_one_table(tmp_path, cli):
    write_bids(tmp_path / "b", [("01", "a"), ("02", "a")])
    tables = sorted(tmp_path.rglob("*_events.tsv"))
    write_text(tables[0], "onset\tduration\ttrial_type\tkey\n2\t2\tcalm\t1\n")
    write_text(tables[1], "onset\tduration\ttrial_type\tkey\textra\n2\t2\tcalm\tleft\t4\n")
    assert (
        cli("extract", "b", "events=all", "--features", "hjorth", "--out", "a.parquet").returncode
        == 0
    )
    assert pd.read_parquet("a.parquet")[["key", "extra"]].fillna(0).to_numpy().tolist() == [
        ["1", 0],
        ["left", 4],
    ]


def test_a_pattern_with_sessions_numbers_wildcards_and_a_file_left_over(tmp_path, cli):
    for name in (
        "Ann/day1/Ann_v7_x.EDF",
        "ann/day2/ann_v2_y.edf",
        "Ben/day1/Ben_v3_z.edf",
        "Ben/day1/test.edf",
    ):
        write_edf(tmp_path / "lab" / name, sines(seconds=4))
    pattern = "{subject}/day{session}/{subject}_v{valence}_*.edf"
    trials, _, said = told(tmp_path / "lab", pattern=pattern, duration=2)
    assert trials.table[["subject", "session", "valence"]][::2].to_numpy().tolist() == [
        ["Ann", "1", 7],
        ["Ann", "2", 2],
        ["Ben", "1", 3],
    ]
    assert trials.table["block"].nunique() == 3
    assert "read ann as Ann" in said and "left out: Ben/day1/test.edf" in said
    assert "2: Ann, Ben" in cli("info", "lab", f"pattern={pattern}").stdout
    with pytest.raises(
        InputError, match="no recording matches '{subject}.edf'. Its files are Ann/day1"
    ):
        load(tmp_path / "lab", pattern="{subject}.edf")
    with pytest.raises(InputError, match="{file} cannot name a label"):
        load(tmp_path / "lab", pattern="{file}.edf")


SIDE_FILES = {
    "ratings.csv": "trial,valence,arousal\n" + "1,5.5,3.2\n" * 40,
    "scores.csv": "age,score\n" + "31,5.5\n" * 20,
    "labels.txt": "0\n1\n" * 20,
    "s01_acc.csv": "accX,accY,accZ\n" + "0.1,0.2,9.8\n" * 5000,
    "empty.txt": "",
    "protocol.txt": "Step 1: sit down, 2 minutes.\n",
}


@pytest.mark.parametrize("kind", ["named", "bare", "npy", "edf"])
def test_side_files_do_not_stop_a_folder(tmp_path, kind):
    for name in ("s01", "s02"):
        if kind == "npy":
            np.save(tmp_path / f"{name}.npy", sines())
        elif kind == "edf":
            write_edf(tmp_path / f"{name}.edf", sines())
            writers.write_xdf(tmp_path / f"{name}.xdf", writers.eeg_stream(sines()))
            write_text(tmp_path / f"{name}-ica.fif", "")
        else:
            write_csv(tmp_path / f"{name}.csv", sines(), writers.NAMES if kind == "named" else None)
    for name, text in SIDE_FILES.items():
        write_text(tmp_path / name, text)
    np.save(tmp_path / "y.npy", np.arange(2))
    trials, signals, said = told(tmp_path, **{} if kind == "edf" else {"sfreq": 128})
    assert trials.subjects == ["s01", "s02"] and "left out: empty.txt" in said
    assert_sines(signals, [PLAIN] * 2)


def test_a_damaged_recording_is_no_side_file(tmp_path):
    write_csv(tmp_path / "s01.csv", sines())
    write_text(tmp_path / "s02.csv", "")
    with pytest.raises(InputError, match="s02.csv: it is empty"):
        load(tmp_path, sfreq=128).signals()


@pytest.mark.parametrize("twin", ["zo\xe9", "\uff3ao\xe9", "Zo\xe9\u200b", "Zoe\u0301"])
def test_subjects_that_look_alike_are_never_two(tmp_path, twin):
    names, x = ["Zo\xe9", twin], np.array([sines()] * 2)
    for name in names:
        write_edf(tmp_path / "lab" / f"{name}.edf", sines())
    if len(list((tmp_path / "lab").iterdir())) == 2:  # some file systems take them for one name
        with pytest.raises(InputError, match="spell"):
            load(tmp_path / "lab")
    assert len(load(tmp_path / "lab", pattern="{subject}.edf").subjects) == 1
    if twin == "Zoe\u0301":
        trials = Trials.from_arrays(x, sfreq=128, ch_names=writers.NAMES, subject=names)
        assert len(trials.select(twin).table) == 2
    else:
        with pytest.raises(InputError, match="is also spelled"):
            Trials.from_arrays(x, sfreq=128, ch_names=writers.NAMES, subject=names)


def test_a_bids_run_predicts_neither_its_only_task_nor_its_run(tmp_path, no_report):
    for number in (1, 2, 3):
        write_edf(tmp_path / f"b/sub-01/eeg/sub-01_task-a_run-{number}_eeg.edf", cued() * number)
    write_text(tmp_path / "b/events.tsv", "onset\tduration\ttrial_type\n2\t2\tcalm\n6\t2\ttense\n")
    config = {
        "features": ["hjorth"],
        "classifiers": ["logistic"],
        "data": {"options": {"events": "all"}},
    }
    finished = run(config, data=tmp_path / "b", out=tmp_path / "run", jobs=1, quiet=True)
    assert finished.summary["target"].tolist() == ["event"]


@pytest.mark.parametrize("source", ["data", "manifest.csv"])
def test_an_unreadable_first_file_is_dropped_like_any_other(cli, tmp_path, source):
    write_text(tmp_path / "data/p0.edf", "no recording")
    write_edf(tmp_path / "data/p1.edf", cued())
    write_text(tmp_path / "manifest.csv", "file,subject\ndata/p0.edf,p0\ndata/p1.edf,p1\n")
    extract = ("extract", tmp_path / source, "--features", "hjorth", "--out", tmp_path / "x.csv")
    refused = cli(*extract)
    assert refused.returncode == 1
    assert "p0.edf" in refused.stderr
    assert cli(*extract, "--drop-bad").returncode == 0
    assert list(pd.read_csv(tmp_path / "x.csv")["subject"]) == ["p1"]


def test_a_folders_only_recording_is_named_if_it_cannot_be_read(tmp_path):
    write_text(tmp_path / "broken.edf", "no recording")
    with pytest.raises(InputError, match="broken: "):
        load(tmp_path)
