"""What a Dask cluster is sent, and what a run says about a cluster that cannot serve it."""

import pickle
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin

from tests.experiment.helpers import small, wait_for
from tests.signals import save_npz
from torcheeg_feats import InputError
from torcheeg_feats.experiment.execution import cluster as cluster_module
from torcheeg_feats.experiment.execution.shipping import Packer, unpack
from torcheeg_feats.experiment.execution.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore")
LOCAL = {
    "threads_per_worker": 1,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": None,
}


@pytest.fixture
def threads():
    with LocalCluster(n_workers=1, processes=False, **LOCAL) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def process():
    """A client of a cluster whose worker is another process."""
    with (
        LocalCluster(n_workers=1, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


class Received(SchedulerPlugin):
    n_bytes = 0

    def update_graph(self, scheduler, *, tasks, **_):
        self.n_bytes += sum(len(pickle.dumps(scheduler.tasks[key].run_spec)) for key in tasks)


@pytest.mark.parametrize("scheme", ["kfold", "leave_one_subject_out"])
def test_permutations_do_not_send_the_features_again(study, threads, scheme):
    received, totals = Received(), []
    threads.scheduler.add_plugin(received)
    trials = small(subjects=2, seconds=30)
    config = {"window": 1, "classifiers": ["naive_bayes"], "split": {"scheme": scheme, "folds": 3}}
    for permutations in (0, 19):
        received.n_bytes = 0
        config["permutations"] = permutations
        finished = study(config, trials, scheduler=threads.scheduler_address)
        totals.append(received.n_bytes)
    assert totals[1] < 2 * totals[0]
    pd.testing.assert_frame_equal(finished.summary, study(config, trials).summary)


@dataclass
class Job:
    values: np.ndarray
    table: pd.DataFrame


def test_equal_arrays_are_packed_once_and_each_job_gets_its_own(rng):
    values, table = rng.standard_normal(10**4), pd.DataFrame({"a": [1]})
    jobs = [Job(values, table), Job(values.copy(), table)]
    packer = Packer(jobs)
    packed = [packer.pack(job) for job in jobs]
    assert len(packer.pieces) == 2
    first, second = (unpack(each, packer.pieces) for each in packed)
    first.values[:] = 0
    np.testing.assert_array_equal(second.values, values)
    assert second.table.equals(table)


def test_without_workers_a_run_says_so_and_goes_on_when_one_comes(study, monkeypatch):
    monkeypatch.setattr(cluster_module, "_SECONDS_TO_FIRST_REMINDER", 0)
    alerts = []
    with LocalCluster(n_workers=0, processes=False, **LOCAL) as cluster:

        def alert(reporter, text):
            alerts.append(text)
            cluster.scale(1)

        monkeypatch.setattr("torcheeg_feats.experiment.execution.reporter.Reporter.alert", alert)
        assert len(study({}, small(subjects=1), scheduler=cluster.scheduler_address).summary) == 1
    assert len(alerts) == 1 and "has no workers" in alerts[0]


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ("patch('torcheeg_feats.__version__', '0.0.1')", "torcheeg-feats is 0.0.1 .* there, but"),
        ("patch.dict('sys.modules', torcheeg_feats=None)", "torcheeg-feats is missing there"),
        ("patch('importlib.metadata.version', lambda name: '1.0')", "torch is 1.0 there"),
        ("patch('sysconfig.get_python_version', lambda: '3.9')", "Python is 3.9 there"),
        (
            "patch('os.access', lambda path, mode: 'a.npz' not in path)",
            "cannot see the data .*a.npz",
        ),
        ("patch('os.access', lambda path, mode: 'cache' not in path)", "cannot see the cache"),
    ],
)
def test_a_worker_that_cannot_serve_is_named(study, process, tmp_path, monkeypatch, patch, message):
    monkeypatch.setattr(cluster_module, "_SECONDS_BETWEEN_FILE_CHECKS", 0)
    process.run(lambda code: exec(code, {}), f"from unittest.mock import patch; {patch}.start()")
    try:
        with pytest.raises(InputError, match=f"the Dask worker tcp://127.0.0.1:.*{message}"):
            study({}, save_npz(tmp_path / "a.npz"), scheduler=process.scheduler.address)
    finally:
        process.run(lambda code: exec(code, {}), "from unittest.mock import patch; patch.stopall()")


def test_a_relative_path_reaches_a_worker_in_another_directory(
    study, process, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    finished = study({}, save_npz("a.npz"), scheduler=process.scheduler.address)
    assert finished.summary["n_subjects"].item() == 2


def test_a_stopped_run_frees_the_workers(threads, tmp_path):
    def work(job, device):
        if job == "short":
            return
        (tmp_path / "began").touch()
        try:
            for _ in range(6000):
                time.sleep(0.01)
        except BaseException:
            (tmp_path / "stopped").touch()
            raise

    workers = Workers("cpu", scheduler=threads.scheduler_address)
    with pytest.raises(KeyboardInterrupt), workers.connected([], print) as connected:
        finished = connected.map(work, ["short", "long"])
        next(finished)
        wait_for((tmp_path / "began").exists)
        raise KeyboardInterrupt
    wait_for((tmp_path / "stopped").exists, 30)


def test_a_scheduler_that_goes_away_is_reported_with_how_to_resume(threads, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)
    workers = Workers("cpu", scheduler=threads.scheduler_address)
    with (
        pytest.raises(InputError, match="is gone. Start it again"),
        workers.connected([], print) as connected,
    ):
        finished = connected.map(lambda seconds, device: time.sleep(seconds), [0, 2])
        next(finished)
        threads.close()
        next(finished)
