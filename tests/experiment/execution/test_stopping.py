"""SIGTERM and Ctrl-C stop a run and its workers."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.experiment.helpers import wait_for
from torcheeg_feats._base.interruptions import stoppable

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# Each process that trains says so, by a file with its ID.
ENDLESS_RUN = """
import os, pathlib, sys
from torcheeg_feats import run, simulate
from torcheeg_feats._base.interruptions import stoppable

def augment(x):
    pathlib.Path(f"{os.getpid()}.training").touch()
    return x

network = {"model": "neural", "epochs": 10**6, "patience": 10**6, "augment": augment}
config = {"features": ["statistics"], "targets": ["arousal"], "classifiers": {"net": network}}
with stoppable("", exit_on_ctrl_c=True):
    run(config, data=simulate(subjects=2, seconds=1), jobs=int(sys.argv[1]), quiet=True)
"""
IN_COMPILED_CODE = """
import hashlib, pathlib
from torcheeg_feats._base.interruptions import stoppable
with stoppable("To resume, run it again."):
    pathlib.Path("1.training").touch()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2 * 10**9)
"""


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def stop(folder, program, n_jobs, number, *, whole_group):
    """Signal a program once it trains. Return its status and messages, when all its processes are gone."""
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, "-c", program, str(n_jobs)],
            cwd=folder,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_for(lambda: len(list(folder.glob("*.training"))) >= n_jobs, 300)
        time.sleep(0.2)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        (os.killpg if whole_group else os.kill)(process.pid, number)
        wait_for(lambda: not any(map(is_alive, family)), 60)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.wait(), (folder / "log").read_text().splitlines()


@pytest.mark.parametrize(
    ("number", "n_jobs", "whole_group"),
    [(signal.SIGTERM, 1, False), (signal.SIGTERM, 2, True), (signal.SIGINT, 2, True)],
)
def test_a_signal_ends_every_process_with_one_line(tmp_path, number, n_jobs, whole_group):
    status, lines = stop(tmp_path, ENDLESS_RUN, n_jobs, number, whole_group=whole_group)
    assert status == 128 + number
    assert len(lines) == 1 and "To resume, run the same command again" in lines[0]


def test_workers_do_not_outlive_a_killed_run(tmp_path):
    status, _ = stop(tmp_path, ENDLESS_RUN, 2, signal.SIGKILL, whole_group=False)
    assert status == -signal.SIGKILL


def test_a_process_stops_even_inside_compiled_code(tmp_path):
    status, lines = stop(tmp_path, IN_COMPILED_CODE, 1, signal.SIGTERM, whole_group=False)
    assert (status, lines) == (143, ["Stopped by SIGTERM. To resume, run it again."])


@pytest.fixture
def default_handlers():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_in_python_ctrl_c_is_a_keyboard_interrupt_each_time(default_handlers, capsys):
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), stoppable("Again."), contextlib.suppress(Exception):
            signal.raise_signal(signal.SIGINT)
    assert capsys.readouterr().err == "Stopped by Ctrl-C. Again.\n" * 2
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_handler_of_the_users_is_left_alone(default_handlers):
    received = []
    signal.signal(signal.SIGINT, lambda *_: received.append(True))
    with stoppable("Again."):
        signal.raise_signal(signal.SIGINT)
    assert received == [True]


def test_the_command_line_exits_on_ctrl_c(cli, default_handlers, monkeypatch):
    monkeypatch.setattr(
        "torcheeg_feats.experiment.runner.plan_study", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    done = cli("run", "demo")
    assert done.returncode == 130
    assert done.stderr.startswith("Stopped by Ctrl-C. To resume")
