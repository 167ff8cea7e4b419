"""What the commands print about many files, and about names with control characters."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.signals import NAMES, eeg_like
from torcheeg_feats import load, load_model

N_FILES = 12
CONFIG = {
    "features": ["hjorth"],
    "classifiers": ["naive_bayes"],
    "split": {"scheme": "subject_kfold", "folds": 2},
    "save_model": True,
}


@pytest.fixture
def flawed(cli):
    """Recordings that each have another flat channel and another remainder."""
    for n in range(N_FILES):
        x = eeg_like(4, 260 + n, seed=n)
        x[n % 4] = 0
        table = pd.DataFrame(x.T, columns=NAMES).assign(time=np.arange(260 + n) / 128)
        Path(f"data/{n % 2}").mkdir(parents=True, exist_ok=True)
        table.to_csv(f"data/{n % 2}/s{n:02}.csv", index=False)
    return {"pattern": "{mood}/{subject}.csv", "duration": 1}


def assert_told_once(text):
    for words in ("is flat", "fill no whole trial"):
        (line,) = [line for line in text.splitlines() if words in line]
        assert line.count(words) == 1 and f"{N_FILES} cases" in line and "s02" in line


def test_each_command_gives_one_warning_per_kind(cli, flawed, no_report):
    options = [f"{key}={value}" for key, value in flawed.items()]
    Path("c.yaml").write_text(json.dumps(CONFIG | {"data": {"options": flawed}}))
    for command in (
        ["info", "data", *options],
        ["extract", "data", *options, "--features", "hjorth", "--out", "f.csv"],
        ["run", "c.yaml", "--data", "data", "--out", "out", "--jobs", 1],
        ["predict", "out", "data", *options],
    ):
        done = cli(*command)
        assert done.returncode == 0, done.stderr
        assert_told_once(done.stdout + done.stderr)
    assert len(json.loads(Path("out/run.json").read_text())["details"]) == 2 * N_FILES
    for read, n_kinds in ((load_model("out").predict, 2), (lambda trials: trials.signals(), 1)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            read(load("data", **flawed))
        assert len(caught) == n_kinds


def test_many_unreadable_files_are_one_warning(cli, flawed, no_report):
    for n in range(N_FILES):
        Path(f"data/1/t{n:02}.csv").write_text("time,F3,F4,O1,O2\n")
    Path("c.yaml").write_text(
        json.dumps(CONFIG | {"data": {"options": flawed, "bad_trials": "drop"}})
    )
    done = cli("run", "c.yaml", "--data", "data", "--out", "out", "--jobs", 1)
    assert re.findall(r"skipped \d+ \w+", done.stdout) == [f"skipped {N_FILES} subjects"]
    assert len(pd.read_csv("out/skipped.csv")) == N_FILES


def test_no_command_prints_the_control_characters_of_a_name(cli, no_report):
    evil = "\x1b[2J\x07\r\nFORGED\x9b"
    x = eeg_like(16, 4, 256)
    x[:, 1] = 0
    columns = {"subject": np.repeat([f"a{evil}", f"b{evil}"], 8), f"y{evil}": [f"p{evil}", "q"] * 8}
    np.savez("x.npz", X=x, sfreq=128, ch_names=NAMES, **columns)
    Path("c.yaml").write_text(json.dumps(CONFIG))
    for command in (
        ["info", "x.npz"],
        ["extract", "x.npz", "--features", "hjorth", "--out", "f.csv"],
        ["run", "c.yaml", "--data", "x.npz", "--out", "out", "--jobs", 1],
        ["run", "c.yaml", "--data", "x.npz", "data.subjects=[c]"],
        ["predict", "out", "x.npz"],
    ):
        done = cli(*command)
        printed = done.stdout + done.stderr
        assert "\\x1b[2J" in printed
        assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]|^FORGED", printed, re.MULTILINE)
