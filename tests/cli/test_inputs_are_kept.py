"""No command writes over a file that it reads."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.experiment.helpers import BASE
from tests.signals import NAMES, eeg_like, save_npz
from torcheeg_feats import run, simulate

MODEL = ROOT / "tests/release/0a5969b/models/knn.zip"
EXTRACT = ("--features", "hjorth", "--out")


def write_recording(path, seed=0):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame(eeg_like(4, 512, seed=seed).T, columns=NAMES)
    table.insert(0, "time", np.arange(512) / 128)
    table.to_csv(path, index=False)


def every_file():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(cli, *arguments, because="is a file that this command reads"):
    before = every_file()
    done = cli(*arguments)
    assert done.returncode == 1
    assert because in done.stderr
    assert every_file() == before


@pytest.mark.parametrize(
    ("source", "out"),
    [
        ("data/a.csv", "data/a.csv"),
        ("data/a.csv", "data/../data/./a.csv"),
        ("data/a.csv", "missing/../data/a.csv"),
        ("data/a.csv", "linked_folder/a.csv"),
        ("data/a.csv", "link.csv"),
        ("data/a.csv", "hard_link.csv"),
        ("link.csv", "data/a.csv"),
        ("data", "data/b.csv"),
        ("manifest.csv", "manifest.csv"),
        ("manifest.csv", "data/b.csv"),
    ],
)
def test_extract_keeps_its_recordings(cli, source, out):
    write_recording("data/a.csv")
    write_recording("data/b.csv", seed=1)
    Path("manifest.csv").write_text("file,subject\ndata/a.csv,1\ndata/b.csv,2\n")
    Path("link.csv").symlink_to("data/a.csv")
    Path("hard_link.csv").hardlink_to("data/a.csv")
    Path("linked_folder").symlink_to("data")
    assert_refused(cli, "extract", source, *EXTRACT, out)


def test_the_settings_beside_a_table_and_a_picture_are_outputs_too(cli):
    write_recording("a.csv")
    Path("f.csv.json").symlink_to("a.csv")
    Path("a.png").symlink_to("a.csv")
    assert_refused(cli, "extract", "a.csv", *EXTRACT, "f.csv")
    assert_refused(cli, "info", "a.csv", "--plot", "a.png")


@pytest.mark.parametrize("out", ["rec.vhdr", "rec.eeg", "rec.vmrk", "run/models/knn.zip"])
def test_predict_keeps_its_model_and_the_files_that_a_reader_finds(cli, out):
    info = mne.create_info(["F3", "F4", "C3", "C4"], 128, "eeg")
    mne.export.export_raw("rec.vhdr", mne.io.RawArray(1e-6 * eeg_like(4, 256), info))
    Path("run/models").mkdir(parents=True)
    shutil.copy(MODEL, "run/models")
    assert_refused(cli, "predict", "run", "rec.vhdr", "--out", out)


def test_results_beside_the_recordings_can_be_written_again(cli, no_report):
    for number in range(2):
        write_recording(f"data/s{number}.csv", seed=number)
    assert cli("extract", "data", *EXTRACT, "data/features.csv").returncode == 0
    first = every_file()
    assert cli("extract", "data", *EXTRACT, "data/features.csv").returncode == 0
    assert every_file() == first

    Path("study").mkdir()
    save_npz("study/trials.npz")
    Path("c.yaml").write_text("{features: [nsi], split: {scheme: kfold}}")
    for _ in range(2):  # the run's cache holds more .npz files
        assert (
            cli("run", "c.yaml", "--data", "study", "--out", "study/run", "--jobs", 1).returncode
            == 0
        )


def test_a_run_keeps_the_config_that_it_reads(cli, no_report):
    save_npz("a.npz")
    Path("c.yaml").write_text("{features: [nsi], split: {scheme: kfold}, data: {path: a.npz}}")
    into_out = ("--out", "out", "--jobs", 1, "--overwrite")
    assert cli("run", "c.yaml", *into_out).returncode == 0
    assert_refused(cli, "run", "out/config.yaml", "seed=1", *into_out)
    Path("child.yaml").write_text("{extends: out/config.yaml, seed: 1}")
    assert_refused(cli, "run", "child.yaml", *into_out)

    edited = "# my note\n" + Path("out/config.yaml").read_text().replace("seed: 0", "seed: 1")
    Path("out/config.yaml").write_text(edited)
    assert cli("run", "out/config.yaml", *into_out).returncode == 0
    assert Path("out/config.yaml").read_text() == edited
    assert '"seed": 1' in Path("out/run.json").read_text()


def test_no_other_command_replaces_the_results_of_a_run(cli):
    write_recording("rec.csv")
    run(
        BASE, data=simulate(subjects=1, trials=12, seconds=1, classes=["a", "b"]), out="run", jobs=1
    )
    Path("link").symlink_to("run")
    for arguments in (
        ("extract", "rec.csv", *EXTRACT, "link/summary.csv"),
        ("predict", MODEL, "rec.csv", "--out", "run/predictions.csv"),
        ("predict", MODEL, "rec.csv", "--out", "run/run.json"),
        ("info", "rec.csv", "--plot", "run/figures/confusion.png"),
    ):
        assert_refused(cli, *arguments, because="is one of a run's results")
    assert cli("extract", "rec.csv", *EXTRACT, "run/mine.csv").returncode == 0
