import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from tests.signals import eeg_like, save_npz
from torcheeg_feats import load, reference


def test_help_imports_nothing_heavy():
    code = "import sys; from torcheeg_feats import cli; print(sorted({'torch', 'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "[]\n"
    )


def test_the_demo_finds_the_planted_effect(cli, tmp_path):
    result = cli("run", "demo", "--jobs", 1, "data.simulate.subjects=3", "classifiers.forest=null")
    assert result.returncode == 0
    assert "simulated data" in result.stderr
    assert result.stdout.count("The score is above the baseline") == 2
    folder = tmp_path / "runs" / "demo"
    assert {"config.yaml", "run.json", "predictions.csv", "summary.csv", "report.html"} <= {
        f.name for f in folder.iterdir()
    }
    assert (
        "band_power.mean.alpha.F4"
        in pd.read_csv(folder / "selected.csv").query("target == 'valence'")["column"].tolist()
    )
    assert cli("report", folder).returncode == 0


def test_simulate_info_and_extract(cli, tmp_path):
    assert (
        cli("simulate", "--out", "sim", "--subjects", 2, "--trials", 3, "--seconds", 4).returncode
        == 0
    )
    described = cli("info", "sim").stdout
    assert all(
        text in described for text in ("deap (simulated)", "128 Hz", "6, 3 per subject", "valence")
    )
    assert cli("extract", "sim", "--features", "liu2018", "--out", "a.parquet").returncode == 0
    assert pd.read_parquet("a.parquet").shape == (6, 3 + 4 + 2944)
    assert (
        json.loads(pyarrow.parquet.read_schema("a.parquet").metadata[b"torcheeg_feats"])[
            "format_version"
        ]
        == 1
    )

    assert (
        cli(
            "extract",
            "sim",
            "--features",
            "hjorth, {hoc: {order: 2}}",
            "--window",
            2,
            "--overlap",
            0.5,
            "--out",
            "a.csv",
        ).returncode
        == 0
    )
    table = pd.read_csv("a.csv")
    assert table["window_start"].tolist() == [0, 1, 2] * 6
    x = load("sim").signals()
    assert table["hjorth.mobility.AF3"].iloc[-2] == pytest.approx(
        reference.hjorth(x[-1, 1, 128:384])[0], rel=1e-5
    )
    assert json.loads((tmp_path / "a.csv.json").read_text())["simulated"]


def test_list_names_everything(cli):
    assert all(
        name in cli("list").stdout
        for name in ("jenke2014", "hilbert_huang", "relieff", "naive_bayes", "subject_splits")
    )


def test_info_flags_what_would_spoil_a_run(cli, tmp_path):
    x = eeg_like(24, 4, 256) * 1e-6
    x[0, 0], x[1, 1, 5], x[2, 2] = 0, np.inf, x[2, 2].clip(-5e-6, 5e-6)
    out = cli("info", save_npz(tmp_path / "a.npz", X=x)).stdout
    for flag in (
        "F3 is flat in trial 0",
        "F4 is not finite in trial 1",
        "O1 is clipped in trial 2",
        "look like volts",
    ):
        assert flag in out


NAN = np.where(np.arange(256) == 7, np.nan, eeg_like(24, 4, 256))


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ("info absent.npz", {}, "absent.npz: no such file"),
        ("info cut.npz", {}, "truncated"),
        ("info a.npz", {"X": np.ones((24, 256, 4))}, "swapped"),
        (
            "extract a.npz --features hjorth --out t.csv",
            {"X": NAN},
            "trial 0: channel F3 has a NaN",
        ),
        (
            "extract a.npz --features coherence --out t.csv --window 1",
            {},
            "coherence: .* needs at least 192 samples",
        ),
        ("extract a.npz --features liu2018 --out t.csv", {"sfreq": 64}, "Nyquist"),
        ("extract a.npz --features hjorth --out t.xlsx", {}, ".parquet or .csv"),
        ("extract a.npz --features csp --out t.csv", {}, "would leak"),
        ("extract a.npz --features hjorth --out a.npz/t.csv", {}, "cannot write"),
        ("run petrantonakis2010 --data a.npz", {}, "unknown channel 'Fp1'"),
        ("run demo --data a.npz --jobs 1", {"y": None}, "no labels"),
        ("run liu2019", {}, "Did you mean 'liu2018'"),
        ("run demo --device cuda:99", {}, "no device"),
        ("run demo --out .", {}, "other files"),
        ("run demo --out . --overwrite", {}, "other files"),
        ("simulate --out . --subjects 1", {}, "other files"),
        ("simulate --out new --subjects 0", {}, "subjects"),
    ],
)
def test_bad_input_ends_in_one_message(cli, tmp_path, arguments, changes, message):
    import re

    (tmp_path / "cut.npz").write_bytes(save_npz(tmp_path / "a.npz", **changes).read_bytes()[:9000])
    result = cli(*arguments.split())
    assert result.returncode == 1
    assert result.stderr.count("Error:") == 1
    assert re.search(message, result.stderr)
    assert not list(tmp_path.glob("*t.csv*"))
