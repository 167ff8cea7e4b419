import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import HealthCheck, settings

from tests.signals import NAMES, eeg_like
from torcheeg_feats import Trials, run
from torcheeg_feats.features._core import family

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")
if "PYTEST_XDIST_WORKER" in os.environ:
    torch.set_num_threads(1)  # beside a busy neighbour, threaded torch is many times slower

if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("TORCHEEG_FEATS_TEST_DATA", ROOT.parent / "shared" / "data"))
DEVICES = (
    ["cpu"] + ["cuda"] * torch.cuda.is_available() + ["mps"] * torch.backends.mps.is_available()
)


@pytest.fixture(params=DEVICES)
def device(request):
    return request.param


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real EEG files are absent: set TORCHEEG_FEATS_TEST_DATA to their folder")
    return SHARED


@pytest.fixture(scope="session")
def eegmat(shared):
    with np.load(shared / "eegmat" / "eegmat_128hz.npz") as archive:
        return dict(archive)


@pytest.fixture(params=["generated", "real"])
def recorded(request):
    """EEG `(20, 19, 2048)` at 128 Hz. The generated kind keeps a test running without the files."""
    if request.param == "real":
        return request.getfixturevalue("eegmat")["X"][:20, :, :2048].astype(float)
    return eeg_like(20, 19, 2048)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, from an empty folder."""
    from torcheeg_feats.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["torcheeg-feats", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, out, err)

    return run


@pytest.fixture
def no_report(monkeypatch):
    """Skip drawing a run's report, which takes longer than a small run."""
    monkeypatch.setattr("torcheeg_feats.report.write_report", lambda folder: None)


@pytest.fixture
def noise(rng):
    """So many trials of white noise."""
    return lambda n: 10 * rng.standard_normal((n, 4, 128))


@pytest.fixture
def run_on(tmp_path, no_report):
    """Run a light config on signals, without a report. The keywords are subjects and labels."""
    folders = (tmp_path / str(number) for number in count())

    def go(x, config, cache=None, **columns):
        trials = Trials.from_arrays(x, sfreq=128, ch_names=NAMES, **columns)
        config = {"features": ["line_length"], "classifiers": ["logistic"]} | config
        return run(config, data=trials, out=next(folders), cache=cache, jobs=1, quiet=True)

    return go


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(family, "FAMILIES", dict(family.FAMILIES))


@pytest.fixture(params=[True, False], ids=["like_cuda", "like_mps"])
def has_float64(request):
    return request.param


@pytest.fixture
def gpu(monkeypatch, has_float64):
    """Offers the stand-in device, and counts the operators that run on it."""
    from tests.stand_in_device import stand_in

    with stand_in(monkeypatch, has_float64=has_float64) as calls:
        yield calls
