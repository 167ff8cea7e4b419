"""Feature tables from `extract`."""

import numpy as np
import pandas as pd
import pytest

from tests.signals import eeg_like, save_npz


def extract(cli, path, *options):
    return cli("extract", path, "--features", "line_length", "--out", "a.csv", *options)


def test_windows_are_numbered_within_their_trial(cli, tmp_path):
    extract(cli, save_npz(tmp_path / "a.npz"), "--window", 1, "--overlap", 0.5)
    table = pd.read_csv("a.csv")
    assert list(table)[:6] == ["subject", "session", "trial", "window", "window_start", "y"]
    assert table["window"].tolist() == [0, 1, 2] * 24


@pytest.mark.parametrize("label", ["window", "line_length.F3"])
def test_a_label_named_like_an_output_column_is_refused(cli, tmp_path, label):
    result = extract(cli, save_npz(tmp_path / "a.npz", **{label: np.arange(24)}), "--window", 1)
    assert "rename it" in result.stderr


def test_a_subject_without_a_usable_trial_stops_the_table_or_is_dropped(cli, tmp_path):
    x = eeg_like(24, 4, 256)
    x[:12] = 0
    path = save_npz(tmp_path / "a.npz", X=x)
    assert extract(cli, path).returncode == 1
    assert "dropped" in extract(cli, path, "--drop-bad").stderr
    assert pd.read_csv("a.csv")["trial"].tolist() == list(range(12, 24))
    assert "nothing to write" in extract(cli, save_npz(path, X=0 * x), "--drop-bad").stderr
